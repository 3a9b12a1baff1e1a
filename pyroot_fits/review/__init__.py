"""Judge a finished fit: its p-values and its warnings. Nothing here changes one of its numbers."""
