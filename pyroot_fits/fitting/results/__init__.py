"""The result of a fit is kept here, with its intervals and its stored form."""
