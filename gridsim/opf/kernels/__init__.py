"""Compiled code that evaluates a subproblem."""
