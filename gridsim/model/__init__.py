"""What a study solves, as arrays and plain types: the grid, units, plants and snapshots."""
