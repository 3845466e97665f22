"""Compiled code of the swarms and the polish."""
