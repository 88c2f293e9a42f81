"""Numba kernels. Prices travel as one array: μ for each AP, then β last."""
