"""Noise that grows with the distance between event and site."""

from dataclasses import dataclass

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.physics.datum import distances
from dnopt.sites import Sites


@dataclass(frozen=True)
class Noise:
    """σ² = floor² + (sigma · (r / distance)^power)², in the unit of the data.

    `column` names a number per site that adds to the floor in quadrature.
    """

    floor: float = 0.0
    sigma: float = 0.0
    distance: float = 1.0
    power: float = 0.0
    column: str | None = None

    @property
    def varies(self) -> bool:
        """Whether the noise depends on the event."""
        return self.sigma != 0 and self.power != 0

    def site_variance(self, sites: Sites) -> FloatArray:
        """The part that does not depend on the event."""
        constant = self.floor**2 + (0.0 if self.varies else self.sigma**2)
        return constant + (np.zeros(len(sites)) if self.column is None else sites.columns[self.column] ** 2)

    def variance(self, events: FloatArray, sites: Sites) -> FloatArray:
        """Sites × 1 × events, or sites × 1 × 1 where the event does not matter."""
        variance = self.site_variance(sites)[:, None]
        if self.varies:
            variance = variance + self.sigma**2 * (distances(events, sites) / self.distance) ** (2 * self.power)
        return variance[:, None, :]
