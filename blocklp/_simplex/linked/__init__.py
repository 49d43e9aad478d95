"""The Schur-complement dual simplex, for linking columns. docs/method.md explains it."""
