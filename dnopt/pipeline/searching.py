"""The search as a stage, whose answer is kept beside the factor that gave it."""

import contextlib
from collections.abc import Callable
from dataclasses import asdict, dataclass

from dnopt.factor.candidates import StoredRows, open_candidates
from dnopt.pipeline.workspace import Workspace
from dnopt.search.request import Request
from dnopt.search.solve import solve
from dnopt.store.fingerprint import fingerprint


@dataclass(frozen=True)
class Choice:
    new_ids: list[int]
    upper_bound: float | None


def choose_sites(rows: StoredRows, request: Request, sites_key: str, workspace: Workspace) -> Choice:
    def search() -> Choice:
        solution = solve(open_candidates(rows, workspace.tasks), request, workspace.monitor.pulse)
        return Choice(solution.new_ids(request).tolist(), solution.upper_bound)

    return kept_choice(rows, fingerprint(request, rows.nuisance, sites_key), search)


def kept_choice(rows: StoredRows, key: str, search: Callable[[], Choice]) -> Choice:
    record = rows.arrays.location / f"choice-{key}.json"
    with contextlib.suppress(TypeError, KeyError):
        content = record.read_json() or {}
        if content["check"] == fingerprint(kept := Choice(**content["choice"])):
            return kept
    choice = search()
    record.write_json({"choice": asdict(choice), "check": fingerprint(choice)})
    return choice
