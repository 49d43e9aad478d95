"""The block start: most pivots are made inside small pieces, and their bases are joined."""
