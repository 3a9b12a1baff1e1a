"""The first step of a fit turns the user's arguments into a checked problem with start values."""
