"""The factor, joined to the search."""
