"""Solvers compared over many seeds on one dispatch."""

from gridsim.studies.solver_comparison import pages as pages  # which registers the report
