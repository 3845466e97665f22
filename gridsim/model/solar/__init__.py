"""Irradiance, PV models, and seasons as weighted periods."""
