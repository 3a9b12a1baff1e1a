"""The statistics that a fit minimises. NumPy only."""
