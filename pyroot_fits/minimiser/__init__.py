"""The minimiser finds and checks the minimum of any χ², with TMinuit. It knows nothing of bins."""
