"""Compiled code of the interior-point method."""
