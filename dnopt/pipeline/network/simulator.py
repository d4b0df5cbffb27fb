"""A network study's physics on fresh samples, spread over the cluster where it is expensive."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dnopt.appraise.linearized import MAX_LINEARIZED, Linearized
from dnopt.appraise.simulation import Physics, PriorMoments, Simulated
from dnopt.arrays import FloatArray
from dnopt.physics.datum import Locator
from dnopt.physics.nuisance import Nuisance
from dnopt.physics.user_function import UserFunction
from dnopt.priors import Sampler, Stream
from dnopt.reduce.tasks import Tasks, spans
from dnopt.sites import Sites
from dnopt.study.network import Network

_TASKS = 32
_ENTRIES = 2**23  # of the largest array


@dataclass(frozen=True)
class Simulator:
    network: Network
    nuisance: Nuisance
    rows_per_site: int
    tasks: Tasks

    @functools.cached_property
    def locator(self) -> Locator | None:
        return Locator.among(self.network.prior.names)

    @functools.cached_property
    def prior(self) -> PriorMoments:
        return PriorMoments.of(self.draw(Stream.FITTED, 4096), self.locator)

    @property
    def has_function(self) -> bool:
        return any(isinstance(datum, UserFunction) for datum in self.network.data)

    @property
    def can_linearize(self) -> bool:
        return len(self.prior.mean) <= MAX_LINEARIZED

    def draw(self, stream: Stream, count: int) -> FloatArray:
        return Sampler(self.network.prior, self.network.study.seed, stream).draw(0, count)

    def affordable(self, wanted: int, sites: int, linearized: bool = True, fewest: int = 32) -> int:
        """How many models fit in memory at so many sites. Expensive physics gets a share of what the design took."""
        data, parameters = sites * self.rows_per_site, len(self.prior.mean) if linearized else 0
        unknowns = 1 + parameters + min(self.nuisance.terms, data + 8)
        count = min(wanted, _ENTRIES // (data * unknowns), 2**31 // unknowns**3)
        if self.network.is_expensive and (self.has_function or sites > count):
            count = min(count, self.network.study.ensemble.samples // (4 * (1 + parameters)))
        return int(2 ** int(np.log2(max(count, fewest)))) if count < wanted else wanted

    def deferred(self, models: Callable[[], FloatArray], sites: Sites) -> Callable[[], Simulated]:
        """For tasks to call: cheap physics is run again wherever it is needed, and expensive physics only now."""
        if self.network.is_expensive:
            ready = self.simulate(models(), sites)
            return lambda: ready
        physics = Physics(self.network.data, self.network.recorded)
        return lambda: physics.simulate(models(), sites)

    def simulate(
        self, models: FloatArray, sites: Sites, linearized: bool = False, spread: PriorMoments | None = None
    ) -> Simulated:
        """`spread` sets the steps of the finite differences, in place of the prior."""
        physics, prior, sites = Physics(self.network.data, self.network.recorded), spread or self.prior, sites.unnamed()

        def simulate_part(part: tuple[FloatArray, Sites]) -> Simulated:
            return physics.simulate(*part, prior.steps(part[0]) if linearized else None)

        if not self.network.is_expensive:
            return simulate_part((models, sites))
        # A user function costs by the model; the eikonal solver by the model or the site, whichever are fewer.
        axis = int(not self.has_function and len(sites) < len(models))
        count = len(sites) if axis else len(models)
        pieces = spans(0, count, -(-count // _TASKS))
        parts = [(models, sites.take(piece)) if axis else (models[piece], sites) for piece in pieces]
        return Simulated.join(self.tasks.map("simulate", simulate_part, parts), axis)

    def linearize(self, stream: Stream, wanted: int, sites: Sites) -> Linearized:
        models = self.draw(stream, self.affordable(wanted, len(sites)))
        return Linearized.of(self.simulate(models, sites, linearized=True), self.nuisance, self.prior)
