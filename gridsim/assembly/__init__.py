"""Makes the model from what was read: the network, its units and plants, and the periods."""
