"""The measures: each is a file of its name, whose `MEASURE` turns groups of runs into tables.

Nothing else ranks methods. This file imports nothing, so that `--help` can list them.
"""

MEASURES = (
    *("time", "counts", "accuracy", "success", "threshold", "paired", "scaling", "cost"),
    *("overall", "anytime"),
)
