"""The trade-off between cost and emission."""

from gridsim.studies.pareto import pages as pages  # which registers the report
