"""What designs achieve on events that they were not fitted to."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dnopt.appraise.coverage import azimuthal_gaps
from dnopt.appraise.information import Trials, run_trials
from dnopt.appraise.linearized import Linearized
from dnopt.appraise.simulation import Simulated
from dnopt.arrays import IntArray
from dnopt.errors import InputError
from dnopt.pipeline.network.simulator import Simulator
from dnopt.priors import Sampler, Stream, is_bare_catalogue
from dnopt.reduce.tasks import spans
from dnopt.sites import Sites

_EVENTS_PER_TASK = 512
_SATURATED = 0.5  # nats between the lower and upper estimates


@dataclass(frozen=True)
class Evaluation:
    """All designs meet the same events, so that their differences are surer than their figures."""

    simulator: Simulator
    members: Mapping[str, IntArray]  # each design's place among the sites
    events: Simulated
    samples: Callable[[], Simulated]
    sample_count: int

    @classmethod
    def prepare(cls, simulator: Simulator, designs: Mapping[str, Sites], events: int, samples: int) -> "Evaluation":
        sites, ends = Sites.concatenate([each.unnamed() for each in designs.values()]), [0]
        ends += np.cumsum([len(each) for each in designs.values()]).tolist()
        members = {name: np.arange(start, stop) for name, start, stop in zip(designs, ends, ends[1:], strict=False)}
        models = simulator.draw(Stream.TEST, events)
        try:
            simulated = simulator.simulate(models, sites, simulator.can_linearize)
        except InputError:  # a function of whole numbers, say, has no derivative
            simulated = simulator.simulate(models, sites)
        sampler = Sampler(simulator.network.prior, simulator.network.study.seed, Stream.FRESH)
        return cls(
            simulator,
            members,
            simulated,
            simulator.deferred(functools.partial(sampler.draw, 0, samples), sites),
            samples,
        )

    def linearized(self, name: str) -> Linearized | None:
        if self.events.jacobian is None:
            return None
        return Linearized.of(self.events.at(self.members[name]), self.simulator.nuisance, self.simulator.prior)

    def values(self, jobs: list[tuple[str, int]]) -> list[float | None]:
        """The criterion for each design and number of fresh samples; None for a singular one."""
        network, members, samples = self.simulator.network, self.members, self.samples
        how = network.request.criterion, self.simulator.nuisance, network.study.ensemble.noise_average

        def value(job: tuple[str, int]) -> float:
            return samples().part(slice(job[1])).at(members[job[0]]).value(*how)

        return [found if math.isfinite(found) else None for found in self.simulator.tasks.map("value", value, jobs)]

    def figures(self) -> list[dict[str, Any]]:
        simulator, members, events, samples = self.simulator, self.members, self.events, self.samples
        nuisance, prior, study = simulator.nuisance, simulator.prior, simulator.network.study
        leave_out = is_bare_catalogue(simulator.network.prior)

        def trials(job: tuple[str, slice]) -> Trials:
            sites, random = members[job[0]], np.random.default_rng([study.seed, job[1].start])
            return run_trials(events.part(job[1]).at(sites), samples().at(sites), nuisance, prior, random, leave_out)

        pieces = spans(0, len(events.models), _EVENTS_PER_TASK)
        found = iter(simulator.tasks.map("appraise", trials, [(name, piece) for name in members for piece in pieces]))
        values = self.values([(name, study.ensemble.samples) for name in members])
        return [
            self._figures(name, Trials.join([next(found) for _ in pieces]), value)
            for name, value in zip(members, values, strict=True)
        ]

    def _figures(self, name: str, trials: Trials, value: float | None) -> dict[str, Any]:
        simulator, stations = self.simulator, self.events.positions[self.members[name]]
        names, targets = simulator.network.prior.names, list(simulator.prior.targets)
        lower, upper, linearized = float(trials.lower.mean()), float(trials.upper.mean()), self.linearized(name)
        laplace = float(trials.starved.mean()) if linearized else 0.0
        figures = {
            "design": name,
            "stations": len(stations),
            "information_gain": float(np.clip(trials.gain.mean(), lower, max(lower, upper))),
            "information_gain_standard_error": float(trials.gain.std() / np.sqrt(len(trials.gain))),
            "information_gain_lower": lower,
            "information_gain_upper": upper,
            "information_gain_method": "laplace" if laplace > 0.5 else "nested-monte-carlo",
            "laplace_share": laplace,
            "rms_error": float(np.sqrt(np.square(trials.errors[:, targets]).sum(axis=1).mean())),
            "parameter_errors": dict(zip(names, np.sqrt(np.square(trials.errors).mean(axis=0)).tolist(), strict=True)),
            "linearized": None,
            "linearized_rms_error": None,
            "azimuthal_gap": None,
            "criterion": simulator.network.request.criterion,
            "value": value,
            "events": len(trials.gain),
            "samples": self.sample_count,
            "warnings": self._warnings(lower, upper, laplace),
        }
        if linearized:
            spreads = np.sqrt(linearized.variances(linearized.precision())).mean(axis=0).tolist()
            axes = "xyz" if simulator.locator else names
            figures |= {
                "linearized": dict(zip(axes, spreads, strict=True)),
                "linearized_rms_error": linearized.rms_error(),
            }
        if simulator.locator:
            figures["azimuthal_gap"] = float(azimuthal_gaps(simulator.locator(self.events.models), stations).mean())
        return figures

    def _warnings(self, lower: float, upper: float, laplace: float) -> list[str]:
        if upper - lower < _SATURATED:
            return []
        outcome = "Gain and error are then too low and too high."
        if laplace:
            outcome = f"Laplace's method completes gain and error for {laplace:.0%} of the events."
        few, remedy = f"{self.sample_count:,} samples", "set appraisal.samples or --samples"
        if is_bare_catalogue(self.simulator.network.prior):
            few, remedy = f"{few} of the catalogue's own events", f"smooth the catalogue, or {remedy}"
        return [
            f"For posteriors this narrow, {few} are too few: nested Monte Carlo saturates at {lower:.1f} nats. "
            f"{outcome} For more, {remedy}."
        ]
