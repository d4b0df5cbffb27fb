"""The top level of a study, [ensemble] and [design]."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from dnopt.physics.datum import NoiseAverage
from dnopt.priors import MAX_SAMPLES
from dnopt.search.criteria import Criterion
from dnopt.search.request import Algorithm
from dnopt.study.schema.base import Latitude, Length, Longitude, Number, Pair, Section, TableFile, file_shorthand, key
from dnopt.study.schema.candidates import AnyCandidates
from dnopt.study.schema.data import AnyData
from dnopt.study.schema.prior import AnyPrior

MAX_DESIGN_SIZE = 20_000


class EnsembleKeys(Section):
    """How the prior is sampled and the result compressed."""

    samples: int = key(2048, "Samples of the prior. Powers of two are the most even.", ge=2, le=MAX_SAMPLES)
    converge: Number | None = key(
        None,
        "Double the samples, up to `samples`, until the covariance and the design's value change by less than this "
        'share, such as `"1%"`.',
        gt=0,
        lt=1,
    )
    method: Literal["auto", "chunked", "recursive"] = key("auto", "The kind of PCA.")
    batch: int = key(4096, "Samples in one fold of recursive PCA.", ge=2, le=2**16)
    tolerance: Number | None = key(
        None, "Whitened variance that a row may lose; by default 0.1 over the number of data in a design.", ge=0
    )
    noise_average: NoiseAverage = key("precision", "What is averaged over the events where the noise depends on them.")
    fresh_samples: int | None = key(
        None,
        "Independent samples on which the design is scored again; 0 for none. By default `samples`, or a quarter of "
        "it with a user function.",
        ge=0,
        le=MAX_SAMPLES,
    )


class ExistingKeys(TableFile):
    """Stations that stand already. A bare path will do."""

    z: Length | None = key(None, "The height of stations that have none.")


class DesignKeys(Section):
    """What to search for."""

    size: int = key(..., "The number of new sites.", ge=1, le=MAX_DESIGN_SIZE)
    existing: Annotated[ExistingKeys, BeforeValidator(file_shorthand)] | None = key(
        None, "Stations that stay in every design."
    )
    criterion: Criterion = key("dn-regularized", "What is maximized.")
    algorithm: Algorithm = key("exchange", "How it is maximized.")
    restarts: int | None = key(
        None, "Exchanges from perturbed designs; by default up to 100, fewer on big problems.", ge=0, le=100_000
    )


class NetworkStudy(Section):
    """The top level."""

    name: str = key("study", "Names the tasks and results; by default, the file's name.", min_length=1, max_length=200)
    seed: int = key(0, "Fixes the samples and the restarts.", ge=0)
    crs: str | None = key(None, 'The projected system of all x and y, such as `"EPSG:32633"`.')
    origin: Annotated[tuple[Longitude, Latitude], Pair] | None = key(
        None, "[longitude, latitude] of x = y = 0 in a local frame, in place of `crs`."
    )
    prior: AnyPrior
    candidates: AnyCandidates
    data: Annotated[list[AnyData], BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)] = key(
        ..., "One table for each kind of measurement.", min_length=1
    )
    ensemble: EnsembleKeys = key({}, "", validate_default=True)
    design: DesignKeys
