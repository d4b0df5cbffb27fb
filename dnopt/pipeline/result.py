"""What `dnopt.run` gives back."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dnopt.store.location import Location

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Result:
    """`out` is the output folder, and `summary` the content of its summary.json.

    `unchanged` says that a dated run found nothing to do, so that these are the last run's results.
    """

    out: str
    summary: dict[str, Any]
    unchanged: bool = False

    @property
    def location(self) -> Location:
        return Location(self.out)

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def upper_bound(self) -> float | None:
        bound: float | None = self.summary["upper_bound"]
        return bound

    @property
    def indices(self) -> list[int]:
        """The new sites' places in the list of candidates, from 0."""
        return list(self.summary["indices"])

    @property
    def design(self) -> "pd.DataFrame":
        """design.csv as a table."""
        import pandas as pd

        content = (self.location / "design.csv").read()
        return pd.read_csv(io.BytesIO(content), converters={"name": str})
