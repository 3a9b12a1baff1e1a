"""Solve an explicit problem: its minimum, covariance and intervals. Only `strategy` goes back to reading."""
