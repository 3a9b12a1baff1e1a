"""Explicit data, free of guesses: histograms, points, and the statistics of each kind of bins."""
