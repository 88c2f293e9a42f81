"""Replications, sweeps, executors and the result folder."""

from simulator.errors import require_own_analysis

require_own_analysis()
