"""A network study, as the objects that the pipeline works with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnopt.arrays import IntArray
from dnopt.errors import InputError
from dnopt.formats.frames import Frame
from dnopt.physics.nuisance import Nuisance
from dnopt.physics.user_function import UserFunction
from dnopt.priors import Prior
from dnopt.search.request import Request
from dnopt.sites import Sites, append_existing
from dnopt.sites.sites import OPEN, SAME_PLACE
from dnopt.study.build_data import Measurement, build_measurement, wanted_columns
from dnopt.study.build_prior import build_prior
from dnopt.study.build_sites import build_candidates, build_existing
from dnopt.study.context import Context, MixedCoordinatesError
from dnopt.study.document import Document
from dnopt.study.schema.study import NetworkStudy


@dataclass(frozen=True)
class Network:
    study: NetworkStudy
    prior: Prior
    sites: Sites  # the candidates, then the existing stations
    candidate_names: Sequence[str] | None
    existing_names: Sequence[str]
    measurements: tuple[Measurement, ...]
    request: Request
    frame: Frame | None
    inputs: dict[str, str]
    notes: list[str]

    @property
    def candidate_count(self) -> int:
        return len(self.sites) - len(self.existing_names)

    @property
    def has_function(self) -> bool:
        return any(isinstance(measurement.datum, UserFunction) for measurement in self.measurements)

    def names(self, ids: IntArray) -> list[str]:
        """A site without a name of its own is called by its place in the list of candidates, from 1."""
        count, given = self.candidate_count, self.candidate_names
        width = len(str(count))
        return [
            self.existing_names[site - count] if site >= count else (given and given[site]) or f"S{site + 1:0{width}}"
            for site in ids
        ]

    def require_samples(self, rows_per_site: int, samples: int) -> None:
        rank = samples - 1 + self.nuisance([1] * len(self.measurements)).flat
        self.request.require_rank(rows_per_site, rank, f"{samples} samples give a rank of at most")

    def nuisance(self, rows: Sequence[int]) -> Nuisance:
        """`rows` is the number of data that each measurement gives at a site."""
        unknown = self.study.prior.origin_time != "known"
        return Nuisance(tuple(np.repeat([unknown and m.timed for m in self.measurements], rows).tolist()))


def build_network(document: Document) -> Network:
    study = document.validated(NetworkStudy)
    if study.crs and study.origin:
        raise InputError(f"{document.label}: `crs` and `origin` each fix the frame. Give one of them.")
    frame = Frame.named(study.crs) if study.crs else Frame.centred(*study.origin) if study.origin else None
    try:
        try:
            return _build(study, Context(document.folder, frame, prefer_geographic=frame is not None))
        except MixedCoordinatesError:
            # Tables with both kinds of coordinates can follow the other inputs.
            return _build(study, Context(document.folder, frame, prefer_geographic=True))
    except InputError as error:
        raise InputError(f"{document.label}: {error}") from None


def _build(study: NetworkStudy, context: Context) -> Network:
    wanted = wanted_columns(study.data)
    candidates = build_candidates(study.candidates, wanted, context)
    prior = build_prior(study.prior, context)
    measurements = tuple(
        build_measurement(section, f"data.{index}", prior.names, context) for index, section in enumerate(study.data)
    )
    if study.prior.origin_time == "unknown" and not any(measurement.timed for measurement in measurements):
        raise InputError(
            "prior.origin_time: no data are arrival times, so it has no effect. Leave it out, or set "
            "`arrival_times = true` for a function that gives them."
        )
    sites, names = candidates.unnamed(), []
    available = np.ones(len(candidates), dtype=bool)
    if study.design.existing is not None:
        existing = build_existing(study.design.existing, wanted, context)
        names = list(existing.names or (f"E{number}" for number in range(1, len(existing) + 1)))
        available = ~candidates.near(existing.positions, SAME_PLACE)
        sites = append_existing(candidates, existing)
        sites = replace(sites, columns={**sites.columns, OPEN: np.append(available, np.zeros(len(existing)))})
    design = study.design
    request = Request(
        design.size,
        design.criterion,
        design.algorithm,
        tuple(range(len(candidates), len(sites))),
        restarts=design.restarts,
        seed=study.seed,
    )
    request.require_possible(int(available.sum()))
    return Network(
        study,
        prior,
        sites,
        candidates.names,
        names,
        measurements,
        request,
        context.frame,
        context.inputs,
        context.notes,
    )
