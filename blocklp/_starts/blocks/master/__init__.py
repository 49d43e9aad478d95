"""The master, which chooses the trial point of each major iteration."""
