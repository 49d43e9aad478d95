"""The primal and dual simplex loops. They see the basis only through `_factor.basis`."""
