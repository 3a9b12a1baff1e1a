"""Models that are ROOT formulas or TF1 objects, and what can be read from their syntax."""
