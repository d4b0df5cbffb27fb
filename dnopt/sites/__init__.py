"""Candidate sets."""

from dnopt.sites.grid import grid_axis, grid_positions
from dnopt.sites.sites import MAX_SITES, Sites, append_existing

__all__ = ["MAX_SITES", "Sites", "append_existing", "grid_axis", "grid_positions"]
