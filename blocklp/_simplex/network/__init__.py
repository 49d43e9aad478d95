"""The primal simplex for LPs with at most two entries in each column. `solver` is the way in."""
