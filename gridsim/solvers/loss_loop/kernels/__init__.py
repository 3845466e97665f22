"""Compiled code of the dispatch step."""
