"""Where to put geophysical sensors."""
