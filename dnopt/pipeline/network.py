"""The stages of a network study."""

from dataclasses import dataclass

import numpy as np

from dnopt.arrays import IntArray
from dnopt.factor.candidates import StoredRows, open_candidates, with_origin_spread
from dnopt.physics.nuisance import Nuisance
from dnopt.pipeline.monitor import Monitor
from dnopt.pipeline.sampling import Sampling, exact_values, prepare_sampling, reduction_goal
from dnopt.reduce.reduction import Reduction, reduce_rows
from dnopt.reduce.tasks import Tasks
from dnopt.search.solve import Solution, solve
from dnopt.store.location import Location
from dnopt.study.network import Network


@dataclass(frozen=True)
class Designed:
    """A network study with its answer."""

    network: Network
    sampling: Sampling
    reduction: Reduction
    nuisance: Nuisance
    solution: Solution
    value: float
    fresh_value: float | None

    @property
    def new_ids(self) -> IntArray:
        return self.solution.new_ids(self.network.request)

    @property
    def ids(self) -> IntArray:
        """The new sites, then the existing ones."""
        return np.concatenate([self.new_ids, np.array(self.network.request.existing, dtype=int)])


def design_network(network: Network, work: Location, tasks: Tasks, monitor: Monitor) -> Designed:
    samples = network.study.ensemble.samples
    with monitor.stage("sample"):
        sampling = prepare_sampling(network, samples, work, tasks)
    ensemble, nuisance = sampling.ensemble, network.nuisance(sampling.rows)
    network.require_samples(ensemble.rows_per_site, samples)
    with monitor.stage("reduce"):
        goal = reduction_goal(network, samples, ensemble.rows_per_site)
        reduction = reduce_rows(ensemble, goal, sampling.factor_folder, tasks)
    with monitor.stage("search"):
        arrays = reduction.edition.arrays
        nuisance = with_origin_spread(nuisance, arrays)
        candidates = open_candidates(StoredRows(arrays, ensemble.sites, nuisance), tasks)
        solution = solve(candidates, network.request, monitor.pulse)
    with monitor.stage("score"):
        value, fresh = exact_values(network, ensemble, nuisance, solution.design.ids, samples, tasks)
    return Designed(network, sampling, reduction, nuisance, solution, value, fresh)
