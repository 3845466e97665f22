"""Searches for costs that are not convex: the swarms, and the polish of their best."""
