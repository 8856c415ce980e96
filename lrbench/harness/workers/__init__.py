"""Where a run takes place: processes on this machine, or a Dask cluster."""
