"""What the studies of sites share: the base case, the evaluator and the sweep."""
