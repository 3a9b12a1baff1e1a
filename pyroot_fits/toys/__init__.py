"""Toy data and ensembles: what each estimator does to a known truth."""
