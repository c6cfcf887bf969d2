"""Where jobs run: warm processes beside the server, or beside the workers of a Dask cluster."""
