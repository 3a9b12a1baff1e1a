"""The model families of bench_starts.py, and the oracle for their errors."""
