"""The subproblems, and solving them at a trial point of the linking prices or values."""
