"""The methods that solve a problem."""
