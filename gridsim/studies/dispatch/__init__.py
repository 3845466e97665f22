"""The dispatch of one period."""
