"""How a run of pivots ended."""

OPTIMAL, INFEASIBLE, UNBOUNDED = 0, 1, 2
PAUSED = 3  # the allowance is spent; calling again resumes
TROUBLE = 4
DESCENDS = 5  # a start has found a ray, but no feasible point yet
