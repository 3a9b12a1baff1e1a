"""These are the statistics that a fit minimises. They need only NumPy."""
