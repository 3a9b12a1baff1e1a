"""The statistics that a fit minimises. They need only NumPy."""
