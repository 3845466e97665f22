"""Hosting capacity: the largest plant that each bus can take whole."""
