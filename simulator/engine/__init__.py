"""The physics, in SimPy: users, uplinks, servers and their ledger. It decides nothing."""
