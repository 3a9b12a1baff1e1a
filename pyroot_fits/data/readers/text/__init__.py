"""One-dimensional histograms and points saved as text tables."""

from .reader import TableColumn, count_columns, read_column

__all__ = ["TableColumn", "count_columns", "read_column"]
