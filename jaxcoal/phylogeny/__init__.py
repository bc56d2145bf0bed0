"""Trees from sequences and dates, without a model of N(t). NumPy and SciPy only."""
