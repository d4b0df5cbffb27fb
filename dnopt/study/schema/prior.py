"""[prior]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dnopt.study.schema.base import (
    LatitudeRange,
    Length,
    LengthRange,
    LongitudeRange,
    Number,
    Pair,
    Quantity,
    QuantityRange,
    Section,
    TableFile,
    key,
)


class PriorKeys(Section):
    """Keys of every prior."""

    origin_time: Literal["known", "unknown"] | None = key(
        None, "Whether the events' origin times are known. Left out, they are unknown wherever data are arrival times."
    )
    weight: Number | None = key(None, "The share of a mixture's component; 1 if left out.", gt=0)


class BoxPrior(PriorKeys):
    """Uniform between limits. A single value in place of a range fixes that parameter."""

    kind: Literal["box"]
    x: LengthRange | None = key(None, "Range of eastings.")
    y: LengthRange | None = key(None, "Range of northings.")
    longitude: LongitudeRange | None = key(None, "West and east limits, in place of `x`.")
    latitude: LatitudeRange | None = key(None, "South and north limits, in place of `y`.")
    depth: LengthRange | None = key(None, "Range of depths below sea level. Models hold it as z = -depth.")
    z: LengthRange | None = key(None, "Range of heights, in place of `depth`.")
    parameters: dict[str, QuantityRange] = key({}, "Ranges of further parameters, which follow x, y and z in a model.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.given("x", "y", "longitude", "latitude", "depth", "z") or not self.parameters:
            self.require_plane()
            self.require_one("depth", "z")
            if {"x", "y", "z", "depth"} & set(self.parameters):
                raise ValueError("`parameters` repeats a coordinate that the box already has.")
        return self


class IndependentPrior(PriorKeys):
    """A scipy.stats distribution for each parameter."""

    kind: Literal["independent"]
    parameters: dict[str, dict[str, str | float]] = key(
        ...,
        'For each name, `distribution` and its arguments: `v = { distribution = "norm", loc = 3000, scale = 200 }`.',
        min_length=1,
    )


class GaussianPrior(PriorKeys):
    """A multivariate normal distribution."""

    kind: Literal["gaussian"]
    mean: list[Quantity] | str = key(..., "The mean, or a `.npy` or text file that holds it.")
    covariance: list[list[Number]] | str = key(..., "The covariance in SI units, or a file that holds it.")
    names: list[str] | None = key(None, "The parameters' names; x, y and z if there are three and this is left out.")


class FaultsPrior(PriorKeys):
    """Events spread evenly over the area of faults."""

    kind: Literal["faults"]
    traces: list[Annotated[list[Annotated[tuple[Length, Length], Pair]], Field(min_length=2)]] = key(
        ..., "Each fault's trace, as a list of [x, y] points.", min_length=1
    )
    geographic: bool = key(False, "Whether the points of `traces` are [longitude, latitude].")
    depth: LengthRange = key(..., "Range of depths below sea level.")


class CataloguePrior(PriorKeys, TableFile):
    """Events like those of a catalogue."""

    kind: Literal["catalogue"]
    smoothing: Annotated[Length, Field(ge=0)] = key(0.0, "Standard deviation of a Gaussian around each event.")
    depth_smoothing: Annotated[Length, Field(ge=0)] | None = key(None, "The same for depth alone, if it differs.")
    depth: Length | None = key(None, "The depth of events that have none.")
    weight_column: str | None = key(None, "A column with each event's weight.")


class MixturePrior(PriorKeys):
    """A weighted mixture."""

    kind: Literal["mixture"]
    components: list["AnyPrior"] = key(..., "Priors over the same parameters, each with its `weight`.", min_length=1)


AnyPrior = Annotated[
    BoxPrior | IndependentPrior | GaussianPrior | FaultsPrior | CataloguePrior | MixturePrior,
    Field(discriminator="kind"),
]
