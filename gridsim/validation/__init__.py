"""Published figures, each with the calculation that gives ours."""
