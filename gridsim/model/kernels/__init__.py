"""Compiled code of the cost curves."""
