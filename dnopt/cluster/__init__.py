"""Dask clients, and the tasks that run through them."""
