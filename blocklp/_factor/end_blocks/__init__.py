"""One handler for each end-block tag: choose a basis, factor it, and solve with it."""
