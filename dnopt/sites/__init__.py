"""Candidate sets."""

from dnopt.sites.grid import grid_axis, grid_positions
from dnopt.sites.sites import MAX_SITES, Sites

__all__ = ["MAX_SITES", "Sites", "grid_axis", "grid_positions"]
