"""The Newton steps on a Dask cluster: a section for each worker, under a border that stays here."""
