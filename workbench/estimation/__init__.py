"""From a plan and its samples to estimates and their variance. The equations' numbers are those of docs/methods.md.

`plan` says what is to be done, and `preparation` fits each sample by itself. One of the `methods` combines those fits
into a target, `estimators` calibrates to it, and `variance` adds up what each sample contributes.
"""
