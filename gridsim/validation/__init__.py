"""Published figures, each with the calculation that gives ours.

`run.py` lists the sources, which have a module each. `check.py` gives a figure its verdict.
"""

from gridsim.validation import pages as pages  # which registers the report
