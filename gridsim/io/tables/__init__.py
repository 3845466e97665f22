"""Tables of units, periods, hours and losses, as people write and save them."""
