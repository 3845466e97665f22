"""The ranking of sites, and what a planner asks next: how big, is it worth it, how sure."""
