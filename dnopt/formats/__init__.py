"""Readers of users' files, units and coordinate systems."""
