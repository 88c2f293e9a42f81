"""SimPy processes: users, uplinks, servers and the controller, and the ledger they fill."""
