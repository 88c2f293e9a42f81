"""Tables as people save them: headers, numbers, units and timestamps."""
