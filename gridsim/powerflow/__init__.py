"""The Newton-Raphson power flow, its sensitivities, loss coefficients and contingencies."""
