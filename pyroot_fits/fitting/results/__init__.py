"""The result of a fit, with its intervals and its stored form."""
