"""What the studies of sites share: the base case, and what is said of it and of each site."""
