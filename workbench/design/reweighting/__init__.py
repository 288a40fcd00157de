"""Samples whose weights are computed from other samples: raked ones, and second phases.

`weighting` records how such weights follow from the samples as they were drawn, and `draws` sorts those into
independent draws. A variance engine sees only a draw, which is an ordinary design, so every engine counts every step.
"""
