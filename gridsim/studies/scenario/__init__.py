"""Scenario files: their keys, which derive from the specs, their reader, and their runner."""
