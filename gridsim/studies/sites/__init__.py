"""The machinery of the studies that put PV plants on a network."""
