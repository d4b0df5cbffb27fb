"""Unknowns that affect the data but are not worth learning, as extra columns of the factor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dnopt.arrays import FloatArray
from dnopt.sites import Sites


@dataclass(frozen=True)
class Nuisance:
    """`timed` says which of a site's data an unknown origin time shifts; all false if it is known.

    The search gives the origin time the standard deviation `origin_spread`, far above that of the travel times.
    Reported values take the exact limit.
    """

    timed: tuple[bool, ...]
    origin_spread: float = 1.0

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Nuisance":
        return cls(tuple(content["timed"]), content["origin_spread"])

    @property
    def flat(self) -> int:
        """How many leading columns stand for terms with no prior at all."""
        return int(any(self.timed))

    def columns(self, sites: Sites, mean: FloatArray, sigma: FloatArray) -> FloatArray:
        """Whitened sensitivities, sites × data × terms, from the data's means and noise."""
        terms = np.zeros((*sigma.shape, self.flat))
        if self.flat:
            terms[..., 0] = self.origin_spread * np.array(self.timed) / sigma
        return terms
