"""Who solves the subproblems: this thread, a pool of threads, or a cluster."""
