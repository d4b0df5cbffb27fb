"""Expected information gain, and the error of the posterior mean, by nested Monte Carlo.

Where too few samples of the prior fit an event's data, the likelihood is split: a power β of it, weak enough to keep
a hundred samples in play, is integrated over them, and the rest by Laplace's method over the Gaussian that they form.
That keeps the prior's local shape, such as a fault plane, which a plain Laplace estimate loses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from dnopt.appraise.likelihood import Likelihood
from dnopt.appraise.simulation import PriorMoments, Simulated
from dnopt.arrays import FloatArray
from dnopt.physics.nuisance import Nuisance

_ENOUGH = 20  # effective samples
_TEMPERED = 100
_NEAREST = 1536
_LOCAL_DIMENSIONS = 6  # in more, samples say little about the prior's local shape
_TABLE_ENTRIES = 2**22


@dataclass(frozen=True)
class Trials:
    """One entry for each simulated event. In the mean, `lower` and `upper` lie on either side of the true gain."""

    gain: FloatArray
    lower: FloatArray
    upper: FloatArray
    errors: FloatArray  # of the posterior mean, by parameter
    starved: FloatArray  # 1 where too few samples fitted

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def run_trials(
    events: Simulated,
    samples: Simulated,
    nuisance: Nuisance,
    prior: PriorMoments,
    random: np.random.Generator,
    leave_out: bool = False,
) -> Trials:
    """`leave_out` is for a catalogue, which stands for future events.

    No event is then compared with itself, and a sample that was drawn many times is one sample with more weight.
    """
    shares, twins = np.full(len(samples.models), 1 / len(samples.models)), np.full(len(events.models), -1)
    if leave_out:
        _, first, counts = np.unique(samples.models, axis=0, return_index=True, return_counts=True)
        samples, shares = samples.part(first), counts / counts.sum()
        places = {model.tobytes(): place for place, model in enumerate(samples.models)}
        twins = np.array([places.get(model.tobytes(), -1) for model in events.models])
    inner, width, parts = Likelihood(samples, nuisance), max(1, _TABLE_ENTRIES // len(samples.models)), []
    for start in range(0, len(events.models), width):
        some = events.part(slice(start, start + width))
        outer = Likelihood(some, nuisance)
        data = outer.draw(random)
        table = inner.table(data) - outer.own(data)[:, None]
        twin = twins[start : start + width]
        table[twin >= 0, twin[twin >= 0]] = -np.inf
        parts.append(_trials(table, some, outer, data, samples.models, shares, prior))
    return Trials.join(parts)


def _trials(
    table: FloatArray,
    events: Simulated,
    outer: Likelihood,
    data: FloatArray,
    models: FloatArray,
    shares: FloatArray,
    prior: PriorMoments,
) -> Trials:
    """`table` holds log likelihoods relative to that of the true event."""
    peak = table.max(axis=1)
    weights = np.exp(np.maximum(table - peak[:, None], -60))  # the floor keeps clear of slow subnormal numbers
    weights *= shares
    total, effective = weights.sum(axis=1), 1 / (shares @ shares)
    upper = -peak - np.log(total)
    lower = np.log(effective + 1) - np.logaddexp(np.log(effective) - upper, 0)
    errors = weights @ models / total[:, None] - events.models
    starved = total**2 < _ENOUGH * np.vecdot(weights, weights)
    # The two biases are equal and opposite to first order.
    gain = np.where(starved, lower, (lower + upper) / 2)
    if starved.any() and events.jacobian is not None:
        jacobian = events.jacobian[:, outer.heard]
        weighted = np.swapaxes(outer.weighted(jacobian), 1, 2)
        slope, curvature = (weighted @ (data - outer.values)[..., None])[starved], (weighted @ jacobian)[starved]
        power, evidence, mean, root = _tempered(table[starved], models, shares, prior)
        rest, offset = _laplace(1 - power, slope, curvature, mean - events.models[starved], root)
        gain[starved], errors[starved] = -evidence - rest, offset
    return Trials(gain, lower, upper, errors, starved.astype(float))


def _tempered(table: FloatArray, models: FloatArray, shares: FloatArray, prior: PriorMoments) -> tuple[FloatArray, ...]:
    """The power β, the log evidence under it, and the mean and covariance root of the posterior that it gives."""
    count, nearest = len(table), min(_NEAREST, len(models))
    if prior.root.shape[1] > _LOCAL_DIMENSIONS:
        return np.zeros(count), np.zeros(count), np.tile(prior.mean, (count, 1)), np.tile(prior.root, (count, 1, 1))
    best = np.argpartition(table, -nearest, axis=1)[:, -nearest:]
    peak = table.max(axis=1)
    logs = np.maximum(np.take_along_axis(table, best, axis=1) - peak[:, None], -1e30)
    low, high, held = np.full(count, -40.0), np.zeros(count), shares[best]
    for _ in range(10):
        middle = (low + high) / 2
        weights = held * np.exp(np.maximum(np.exp(middle)[:, None] * logs, -60))
        plenty = weights.sum(axis=1) ** 2 > min(_TEMPERED, nearest / 2) * np.vecdot(weights, weights)
        low, high = np.where(plenty, middle, low), np.where(plenty, high, middle)
    power, total = np.exp(middle), weights.sum(axis=1)
    weights /= total[:, None]
    mean = np.einsum("ik,ikp->ip", weights, models[best])
    deviations = (models[best] - mean[:, None]) * np.sqrt(weights)[..., None]
    root = np.swapaxes(np.linalg.qr(deviations, mode="r"), 1, 2)
    return power, power * peak + np.log(total), mean, root


def _laplace(
    power: FloatArray, slope: FloatArray, curvature: FloatArray, mean: FloatArray, root: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """ln E exp(power · (slope·δ - δ·curvature·δ / 2)) for a Gaussian δ, and the mean of δ under that weight."""
    scale, centre, across = power[:, None, None], mean[..., None], np.swapaxes(root, 1, 2)
    pull = scale * across @ (slope - curvature @ centre)
    stiffness = np.eye(root.shape[2]) + scale * across @ curvature @ root
    move = np.linalg.solve(stiffness, pull)
    at_centre = power * (centre * (slope - curvature @ centre / 2)).sum(axis=(1, 2))
    logs = at_centre + ((pull * move).sum(axis=(1, 2)) - np.linalg.slogdet(stiffness)[1]) / 2
    return logs, (centre + root @ move)[..., 0]
