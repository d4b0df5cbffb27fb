"""The search as a stage, whose answer is kept beside the factor that gave it."""

import contextlib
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
    key = fingerprint(request, rows.nuisance, sites_key)
    record = rows.arrays.location / f"choice-{key}.json"
    with contextlib.suppress(TypeError, KeyError):
        content = record.read_json() or {}
        if content["check"] == fingerprint(kept := Choice(**content["choice"])):
            return kept
    solution = solve(open_candidates(rows, workspace.tasks), request, workspace.monitor.pulse)
    choice = Choice(solution.new_ids(request).tolist(), solution.upper_bound)
    record.write_json({"choice": asdict(choice), "check": fingerprint(choice)})
    return choice
