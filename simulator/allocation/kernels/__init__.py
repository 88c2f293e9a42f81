"""The solver, as Numba kernels. Start at `optimum.py`."""
