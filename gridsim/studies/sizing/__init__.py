"""The best buses and sizes for several plants together."""
