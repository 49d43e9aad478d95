"""The pipeline: hierarchy, presolve, block start, simplex, postsolve and the final check."""
