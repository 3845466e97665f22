"""Compiled code of the solvers."""
