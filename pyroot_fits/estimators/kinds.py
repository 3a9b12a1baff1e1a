"""The kinds of data. Each has estimators of its own."""

HISTOGRAM, RATIO, EFFICIENCY, POINTS = "histogram", "ratio", "efficiency", "points"
