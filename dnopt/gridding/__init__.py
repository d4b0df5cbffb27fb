"""Binning, rougheners and gap filling."""
