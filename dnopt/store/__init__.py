"""The Zarr layout, its version, and what makes a chunk count as written."""
