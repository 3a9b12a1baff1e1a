"""These models are ROOT formulas or TF1 objects. What can be read from their syntax is here too."""
