"""The array model of a network, its power flow, sensitivities and loss coefficients."""
