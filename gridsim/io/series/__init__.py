"""Time series of weather and load, as people download and save them."""
