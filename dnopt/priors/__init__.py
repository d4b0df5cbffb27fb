"""Priors, each a map from the unit cube to models, and the sampler that feeds them."""

from dnopt.priors.parametric import Box, Gaussian, Independent, Mixture
from dnopt.priors.sampler import MAX_SAMPLES, POSITION, Prior, Sampler
from dnopt.priors.seismicity import Catalogue, Faults

__all__ = [
    "MAX_SAMPLES",
    "POSITION",
    "Box",
    "Catalogue",
    "Faults",
    "Gaussian",
    "Independent",
    "Mixture",
    "Prior",
    "Sampler",
]
