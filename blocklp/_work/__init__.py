"""Counted work: what it costs, and how much of it each start is expected to need."""
