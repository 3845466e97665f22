"""Compiled code of the power flow."""
