"""One-dimensional histograms and points are read from text tables here."""

from .reader import TableColumn, count_columns, read_column

__all__ = ["TableColumn", "count_columns", "read_column"]
