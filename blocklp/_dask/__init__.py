"""Work on a Dask cluster, any of whose workers may go at any time."""
