"""The block start: most pivots are made in small subproblems, whose bases are then joined."""
