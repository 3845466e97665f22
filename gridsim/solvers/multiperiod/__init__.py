"""Programs over consecutive hours: ramps, commitment and batteries."""
