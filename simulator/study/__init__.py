"""Replications, sweeps, executors and the result folder."""
