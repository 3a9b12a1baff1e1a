"""Counts, variances and edges, and the readers that produce them."""
