"""The dispatch of one period."""

from gridsim.studies.dispatch import pages as pages  # which registers the report
