"""Problem in, Allocation out. Arrays only: no SimPy, pandas or files."""
