"""An analysis makes many fits from one file: slices, variations and trends, with their report."""
