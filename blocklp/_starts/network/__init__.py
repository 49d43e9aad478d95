"""The network simplex as a start. The general simplex certifies its basis."""
