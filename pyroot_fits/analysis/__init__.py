"""Many fits from one file: slices, variations, systematic uncertainties, trends and their report."""
