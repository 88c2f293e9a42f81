"""`state.search`: the best of many plans, and the baselines that stand on it."""
