"""The pieces' LPs, and solving them at an estimate of the linking prices or values."""
