"""[[data]]"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dnopt.study.schema.base import Length, Number, Quantity, Section, Time, Velocity, key


class NoiseKeys(Section):
    """σ² = floor² + (sigma · (r / distance)^power)², in the unit of the data. A bare value is the floor."""

    floor: Quantity = key(0.0, "Noise that does not depend on the event.", ge=0)
    sigma: Quantity = key(0.0, "Noise at the reference distance.", ge=0)
    distance: Length | None = key(None, "The reference distance; needed with `power`.", gt=0)
    power: Number | None = key(None, "How fast the noise grows with the distance r from event to site.", ge=0, le=20)
    column: str | None = key(None, "A column of the candidates' table with each site's own floor, added in quadrature.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.floor or self.sigma or self.column):
            raise ValueError("the noise is zero, which would make every site infinitely good. Set `floor` or `sigma`.")
        if self.power and (self.distance is None or not self.sigma):
            raise ValueError("`power` needs `sigma` and the `distance` at which that noise holds.")
        if self.distance is not None and self.power is None:
            raise ValueError("`distance` has no effect without `power`. Set `power`, or leave both out.")
        return self


class TimeNoiseKeys(NoiseKeys):
    floor: Time = key(0.0, "Noise that does not depend on the event.", ge=0)
    sigma: Time = key(0.0, "Noise at the reference distance.", ge=0)


_BARE_FLOOR = BeforeValidator(lambda value: value if isinstance(value, dict) else {"floor": value})
AnyNoise = Annotated[NoiseKeys, _BARE_FLOOR]
TimeNoise = Annotated[TimeNoiseKeys, _BARE_FLOOR]


class ArrivalData(Section):
    """First-arrival times, in seconds."""

    kind: Literal["arrival"]
    velocity: Velocity = key(..., "The speed of the wave.", gt=0)
    noise: TimeNoise = key(..., "The picking and modelling error.")


class FunctionData(Section):
    """Your own forward function."""

    kind: Literal["function"]
    function: str = key(..., "`file.py:name`, relative to the study file.")
    vectorized: bool = key(True, "Whether it takes many models at once.")
    noise: AnyNoise | None = key(None, "Needed unless the function returns (values, sigma); with both, they add.")
    options: dict[str, Any] = key({}, "Keyword arguments for the function.")
    site_columns: list[str] = key([], "Columns of the candidates' table that follow x, y and z in `sites`.")
    files: list[str] = key([], "Files that the function reads, so that a change to one runs it again.")
    arrival_times: bool = key(False, "Whether its data are arrival times, which an unknown origin time shifts.")


AnyData = Annotated[ArrivalData | FunctionData, Field(discriminator="kind")]
