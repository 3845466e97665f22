"""Several variants of one dispatch, side by side."""

from gridsim.studies.cases import pages as pages  # which registers the report
