"""Methods on the full AC equations: our interior-point method, and IPOPT."""
