"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Study = Annotated[Path, Argument(metavar="STUDY", help="The study file (TOML).")]
Out = Annotated[
    str | None,
    Option("--out", "-o", metavar="DIR", help="Folder or s3:// address for the results.  [default: results/STUDY]"),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key of the study, as in design.size=320.")
]
Cluster = Annotated[
    str | None, Option(metavar="NAME|ADDRESS", help="A scheduler's address or a cluster profile.  [default: embedded]")
]
Workers = Annotated[int | None, Option(min=1, help="Cores that the embedded cluster uses.  [default: all]")]
Report = Annotated[bool, Option("--report/--no-report", help="Appraise the design and write report.html.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


def default_out(out: str | None, study: Path) -> str:
    return out or str(Path("results") / study.stem)
