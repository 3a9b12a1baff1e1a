"""These are the models of two-particle correlation functions."""
