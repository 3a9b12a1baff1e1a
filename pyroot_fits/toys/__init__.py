"""Toy data and ensembles show what each estimator does to a known truth."""
