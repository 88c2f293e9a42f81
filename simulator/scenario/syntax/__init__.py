"""How a scenario is written: YAML, dotted keys, values, distributions and ranges."""
