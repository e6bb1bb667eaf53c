"""Many Sun directions: threads and Dask, resuming, error estimates and planet tables."""
