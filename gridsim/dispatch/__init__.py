"""Units, solvers, the lower bound, and the loop with the power flow."""
