"""[candidates]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dnopt.study.schema.base import LatitudeRange, Length, LengthRange, LongitudeRange, Section, TableFile, key


class GridCandidates(Section):
    """The nodes of a regular grid, both ends included."""

    kind: Literal["grid"]
    x: LengthRange | None = key(None, "Range of eastings.")
    y: LengthRange | None = key(None, "Range of northings.")
    longitude: LongitudeRange | None = key(None, "West and east limits, in place of `x`.")
    latitude: LatitudeRange | None = key(None, "South and north limits, in place of `y`.")
    spacing: Length = key(..., "Distance between nodes.", gt=0)
    z: Length = key(0.0, "Height of the nodes above sea level.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.require_plane()
        return self


class TableCandidates(TableFile):
    """The rows of a table."""

    kind: Literal["table"]
    z: Length | None = key(None, "The height of sites that have none.")


AnyCandidates = Annotated[GridCandidates | TableCandidates, Field(discriminator="kind")]
