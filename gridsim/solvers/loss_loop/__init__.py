"""The loss-formula loop: dispatches against B-coefficients, in turns with the power flow."""
