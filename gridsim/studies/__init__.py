"""Studies: each takes checked inputs and returns a result object."""
