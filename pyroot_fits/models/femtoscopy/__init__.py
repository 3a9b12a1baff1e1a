"""Models of two-particle correlation functions."""
