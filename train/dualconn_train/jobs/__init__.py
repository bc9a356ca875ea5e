"""Long jobs that can be resumed, on this machine or on Dask."""
