"""Compiled code of the search over hours."""
