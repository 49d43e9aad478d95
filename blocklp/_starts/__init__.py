"""The ways to a basis, a folder for each. None knows another; `start.py` is what they share."""
