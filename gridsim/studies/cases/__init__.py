"""Several variants of one dispatch, side by side."""
