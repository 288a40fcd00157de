"""One audit of the intervals, tests and gains that the workbench prints. Run it with `python -m benchmarks.audit`.

| To add | Write |
|---|---|
| A choice, such as a design | A level in `cases.CHOICES`, and a function in `samples` that draws it |
| One case that is not crossed with the rest | A line in `cases.NAMED` |
| A family | A line in `population.OUTCOMES` |
| A kind of estimate or test | A function in `measures`, under `@measure` |
"""
