"""Start values for any model, from the data alone."""
