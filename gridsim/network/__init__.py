"""A network as arrays: its grid, its units and its snapshots."""
