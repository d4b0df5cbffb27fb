"""Gaussian likelihoods, with the nuisance terms integrated out."""

import numpy as np

from dnopt.appraise.simulation import Simulated
from dnopt.arrays import FloatArray
from dnopt.physics.nuisance import Nuisance


class Likelihood:
    """For each model, noise with a diagonal plus low-rank covariance, inverted by the Woodbury identity."""

    def __init__(self, simulated: Simulated, nuisance: Nuisance) -> None:
        self.heard = np.isfinite(simulated.variance[0])
        self.values = simulated.values[:, self.heard]
        self._weights = 1 / simulated.variance[:, self.heard]
        self._columns = simulated.nuisance_columns(nuisance)[:, self.heard]
        self._flat = nuisance.flat
        self._norm = 0.5 * np.log(self._weights).sum(axis=1)
        self._explained = np.swapaxes(self._columns * self._weights[..., None], 1, 2)
        if terms := self._columns.shape[2]:
            lower = np.linalg.cholesky(np.eye(terms) + self._explained @ self._columns)
            self._explained = np.linalg.inv(lower) @ self._explained
            self._norm -= np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)

    def draw(self, random: np.random.Generator) -> FloatArray:
        """Noisy data for each model. Terms without a prior are left at zero, since nothing depends on them."""
        shared = self._columns[..., self._flat :]
        noise = random.standard_normal(self.values.shape) / np.sqrt(self._weights)
        return np.asarray(
            self.values + noise + np.vecdot(shared, random.standard_normal((len(shared), 1, shared.shape[2])))
        )

    def weighted(self, vectors: FloatArray) -> FloatArray:
        """Each model's precision matrix times its own columns, models × data × columns."""
        shared = np.swapaxes(self._explained, 1, 2) @ (self._explained @ vectors)
        return np.asarray(self._weights[..., None] * vectors - shared)

    def own(self, data: FloatArray) -> FloatArray:
        """The log likelihood of each model for its own row of data, less a constant."""
        misfit = (data - self.values)[..., None]
        return np.asarray(self._norm - 0.5 * (misfit * self.weighted(misfit)).sum(axis=(1, 2)))

    def table(self, data: FloatArray) -> FloatArray:
        """The same for every row of data under every model. Expanding the square makes it a matrix product."""
        centre = self.values.mean(axis=0)
        data, values = data - centre, self.values - centre
        pulled = self._weights * values
        table = np.hstack([-0.5 * data**2, data]) @ np.hstack([self._weights, pulled]).T
        table += self._norm - 0.5 * np.vecdot(pulled, values)
        for term in np.moveaxis(self._explained, 1, 0):
            along = data @ term.T - np.vecdot(term, values)
            table += 0.5 * along * along
        return np.asarray(table)
