"""The trade-off between cost and emission."""
