"""Hosting capacity: the largest plant that each bus can take whole."""

from gridsim.studies.hosting import pages as pages  # which registers the report
