"""One-dimensional histograms saved as text tables."""

from pyroot_fits.data.text.reader import TableColumn, count_columns, read_column

__all__ = ["TableColumn", "count_columns", "read_column"]
