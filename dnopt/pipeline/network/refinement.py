"""Improving a design on the linearized error or information, and finding the smallest that is good enough."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dnopt.appraise.linearized import Linearized, LinearizedScorer, Measure
from dnopt.arrays import IntArray
from dnopt.factor.candidates import site_pool, spread_ids
from dnopt.pipeline.network.simulator import Simulator
from dnopt.priors import Stream
from dnopt.search.local import LocalSearch
from dnopt.search.request import Request

_WHOLE_POOL = 2000
_FIT_EVENTS, _CHECK_EVENTS = 1024, 4096
_ROUNDS = 4
_MIN_GAIN = 1e-5
_RESTART_WORK = 3e8


def refine(
    simulator: Simulator, request: Request, new_ids: list[int], measure: Measure, pulse: Callable[[], None]
) -> tuple[list[int], dict[str, Any]]:
    """The better of the design and its refinement, judged on events that neither was fitted to, and the figures."""
    sites, locked, refined = simulator.network.sites, list(request.existing), new_ids
    whole = len(sites) <= _WHOLE_POOL
    spread = spread_ids(sites, _WHOLE_POOL if whole else _WHOLE_POOL // 2 + request.size)
    for turn in range(1 if whole else _ROUNDS):
        ids = np.unique([*locked, *refined, *spread, *([] if whole else _neighbours(simulator, refined))])
        pool = site_pool(ids, sites.take(ids))
        linearized = simulator.linearize(Stream.FITTED, _FIT_EVENTS, sites.take(ids))
        scorer = LinearizedScorer(measure, linearized, pool, pool.locate(np.array(locked, dtype=int)))
        search = LocalSearch(scorer, request.size, request.constraints, pulse)
        search.reset(pool.locate(np.array([*locked, *refined])))
        search.exchange(_MIN_GAIN)
        if not turn:
            fitting = int(min(30, _RESTART_WORK / (linearized.rows.size * request.size)))
            restarts = fitting if request.restarts is None else request.restarts
            search.restart(restarts, np.random.default_rng(request.seed), _MIN_GAIN)
        previous, refined = refined, sorted(ids[search.design[len(locked) :]].tolist())
        if refined == sorted(previous):
            break
    check, members = _fresh(simulator, [[*locked, *new_ids], [*locked, *refined]])
    before, after = (check.gain(each) if measure == "information" else check.rms_error(each) for each in members)
    kept = check.score(measure, members[1]) > check.score(measure, members[0]) + 1e-12
    return refined if kept else new_ids, {"measure": measure, "before": before, "after": after, "kept": kept}


def smallest_size(
    simulator: Simulator, request: Request, target: float, design: Callable[[Request], IntArray]
) -> tuple[Request, dict[str, Any]]:
    """Bisect for the fewest sites whose linearized rms error meets the target; `request.size` is the most."""
    errors: dict[int, float] = {}

    def meets(size: int) -> bool:
        check, (members,) = _fresh(simulator, [design(replace(request, size=size)).tolist()])
        errors[size] = check.rms_error(members)
        return errors[size] <= target

    too_few, enough = 0, request.size
    met = meets(enough)
    while met and enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if meets(middle) else (middle, enough)
    tried = [{"size": size, "error": error} for size, error in sorted(errors.items())]
    return replace(request, size=enough), {"target": target, "met": met, "error": errors[enough], "tried": tried}


def _fresh(simulator: Simulator, designs: list[list[int]]) -> tuple[Linearized, list[IntArray]]:
    ids = np.unique(np.concatenate(designs))
    linearized = simulator.linearize(Stream.CHECK, _CHECK_EVENTS, simulator.network.sites.take(ids))
    return linearized, [np.searchsorted(ids, np.sort(design)) for design in designs]


def _neighbours(simulator: Simulator, design: list[int]) -> list[int]:
    """Sites around the design's, thinning out with distance."""
    from scipy.spatial import KDTree

    positions, count = simulator.network.sites.positions, max(4, _WHOLE_POOL // (2 * len(design)))
    ranks = np.unique(np.geomspace(2, min(len(positions), max(2 * count, len(positions) // 500)), count).astype(int))
    found = KDTree(positions, balanced_tree=False).query(positions[design], ranks.tolist())[1]
    return list(np.ravel(found).tolist())
