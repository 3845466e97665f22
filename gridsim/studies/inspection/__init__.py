"""What gridsim reads from an input, what it assumes, and what it ignores."""

from gridsim.studies.inspection import pages as pages  # which registers the report
