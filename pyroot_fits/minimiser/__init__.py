"""TMinuit on any objective. It knows nothing of bins."""
