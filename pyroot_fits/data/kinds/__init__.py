"""Each kind of data is a subclass of `FitBins`, and knows all that depends on its statistics."""
