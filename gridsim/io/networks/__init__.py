"""The steps by which `read_network` finds, converts and checks a network."""
