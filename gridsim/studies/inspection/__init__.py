"""What gridsim reads from an input, what it assumes, and what it ignores."""
