"""Consecutive hours together: ramps, commitment and a battery."""
