"""A minimum is judged here: its p-value, its errors with weights, and what the user must be told."""
