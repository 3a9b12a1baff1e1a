"""Turn the pages in docs/ into a site, and run their examples."""
