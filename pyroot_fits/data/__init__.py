"""This layer holds counts, variances and edges, and the readers that produce them."""
