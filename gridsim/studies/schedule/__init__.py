"""Consecutive hours together: ramps, commitment and a battery."""

from gridsim.studies.schedule import pages as pages  # which registers the report
