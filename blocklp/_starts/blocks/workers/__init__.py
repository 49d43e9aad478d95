"""Who solves the pieces in a round: this thread, a pool of threads, or a cluster."""
