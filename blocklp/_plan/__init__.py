"""Which starts are tried, and who gets the work. Nothing else chooses a path."""
