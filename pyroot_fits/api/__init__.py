"""The public functions and results. They call the three steps of a fit: read, solve and review."""
