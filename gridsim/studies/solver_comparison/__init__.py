"""Solvers compared over many seeds on one dispatch."""
