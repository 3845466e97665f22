"""The best buses and sizes for several plants together."""

from gridsim.studies.sizing import pages as pages  # which registers the report
