"""Each channel's χ² and its derivatives are summed here, in blocks of bins."""
