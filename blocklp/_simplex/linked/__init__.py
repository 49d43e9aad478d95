"""The dual simplex by block, for LPs with linking columns. docs/method.md explains it."""
