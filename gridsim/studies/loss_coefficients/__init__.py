"""A network's loss coefficients, checked against its power flow."""
