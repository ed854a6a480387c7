"""The ratios ψ(x_i → x′) / ψ, when one electron at a time is moved to a probe point x′."""

import numpy as np

from ..projector import Projector
from ..walk import rows
from ..walk.kernels import Walk
from ..walk.trial import Trial
from .protocol import Samples

PROJECTOR_COST = 10  # about, in evaluations of ψ


def weighted_ratios(
    trial: Trial, projector: Projector | None, samples: Samples, probes: np.ndarray
) -> np.ndarray:
    """Return weight × ψ(x_i → x′) / ψ as (walkers, n, probes), for probes (walkers, probes, D+1).

    With released nodes, ψ includes the factor Σ_M f_M(ancestor) f_M(x).
    """
    ratios = by_evaluation(trial, samples.points, probes)
    if projector is None:
        return samples.weights[:, None, None] * ratios
    projections = projector(_moved(samples.points, probes))[0].reshape(*ratios.shape, -1)
    return np.einsum("wipm,wm->wip", projections, samples.ancestor_factors) * ratios


def cost_per_probe(trial: Trial, projector: Projector | None) -> float:
    """Return about how many evaluations of ψ it costs to move each electron to one probe."""
    return trial.model.electrons * (PROJECTOR_COST if projector else 1)


def by_evaluation(trial: Trial, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the ratios (walkers, n, probes) of any trial function, evaluated afresh each time."""
    walk = Walk(trial)
    old = walk.evaluate(points)[:, None, None]
    new = walk.evaluate(_moved(points, probes)).reshape(*points.shape[:2], probes.shape[1], -1)
    signs = new[..., rows.SIGN] * old[..., rows.SIGN]
    return signs * np.exp(new[..., rows.LOG] - old[..., rows.LOG])


def _moved(points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the configurations (walkers × n × probes, n, D+1) with one electron on a probe."""
    n = points.shape[1]
    moved = np.tile(points[:, None, None], (1, n, probes.shape[1], 1, 1))
    for i in range(n):
        moved[:, i, :, i] = probes
    return moved.reshape(-1, *points.shape[1:])
