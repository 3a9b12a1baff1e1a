"""Explicit models: constants, formulas, TF1s and Python functions."""
