"""init, check and run."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from dnopt.cli import options
from dnopt.errors import InputError


def init(path: Annotated[Path, typer.Argument(help="The file or folder to write to.")] = Path("study.toml")) -> None:
    """Write a commented starter study."""
    from importlib import resources

    target = path if path.suffix == ".toml" else path / "study.toml"
    starter = resources.files("dnopt.study").joinpath("starter.toml").read_text("utf-8")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(starter)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already. Give another name, as in: dnopt init other.toml") from None
    print(f"Wrote {target}. Run it with: dnopt run {target} --out results")


def check(study: options.Study, settings: options.Settings = None, as_json: options.Json = False) -> None:
    """Validate a study and estimate its sizes, without running it."""
    from dnopt.pipeline.check import check_study, describe_estimate
    from dnopt.study.document import Document, parse_overrides

    estimate = check_study(Document.of(study, parse_overrides(settings or [])))
    print(json.dumps(estimate, indent=2) if as_json else describe_estimate(estimate))


def run(
    study: options.Study,
    out: options.Out = None,
    settings: options.Settings = None,
    cluster: options.Cluster = None,
    workers: options.Workers = None,
    report: options.Report = True,
    quiet: options.Quiet = False,
) -> None:
    """Design a network. Run it again to resume, or to change a setting without redoing what still holds."""
    from dnopt.pipeline.run import run as run_study
    from dnopt.study.document import parse_overrides

    result = run_study(
        study,
        options.default_out(out, study),
        cluster,
        overrides=parse_overrides(settings or []),
        report=report,
        workers=workers,
        progress=not quiet,
    )
    print(headline(result.summary))
    print(f"Results are in {result.out}")


def headline(summary: dict[str, Any]) -> str:
    line = f"{summary['name']}: {summary['size']:,} of {summary['candidates']:,} sites"
    line += f", beside {summary['existing']:,} existing" if summary["existing"] else ""
    line += f"; {summary['criterion']} = {summary['value']:.6g}"
    return line + ("." if summary["gap"] is None else f", within {summary['gap']:.2%} of the best possible.")
