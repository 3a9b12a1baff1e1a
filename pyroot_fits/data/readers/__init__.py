"""Each source of data has its module here."""
