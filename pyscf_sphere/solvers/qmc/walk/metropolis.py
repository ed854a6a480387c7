"""The NumPy reference of walk.c, which has the equations of a drift-diffusion step."""

import numpy as np

from ....geometry.sphere import tangent_frames
from . import rows
from .step import StepParameters
from .trial import Trial
from .vectors import dot

LONGEST_ARC = 2.0  # radians; a longer move is rejected


def move(
    trial: Trial,
    walkers: np.ndarray,
    noise: np.ndarray,
    uniform: np.ndarray,
    step: StepParameters,
) -> np.ndarray:
    """Move walkers in place by one block of Metropolis drift-diffusion steps, and return sums.

    The random numbers are `noise`, normal, (steps, walkers, electrons, D), and `uniform`,
    (steps, walkers). The result is (walkers, 6): the final DMC weight w, then the sums over the
    steps of w, w δ, w δ², the potential energy and the acceptance probability. δ is the local
    energy less the reference energy.
    """
    model, tau = trial.model, step.time_step / trial.model.radius**2
    reference, cutoff = step.reference_energy, step.energy_cutoff * step.branching

    def drift(walkers: np.ndarray) -> np.ndarray:
        """Return each electron's drift in one step, limited in length next to a node."""
        gradient = rows.gradients(walkers, model)
        return tau * gradient / (1 + (dot(gradient, gradient) * tau / 2) ** 2) ** 0.25

    weight, sums = np.ones(len(walkers)), np.zeros((rows.TALLIES - 1, len(walkers)))
    for normal, threshold in zip(noise, uniform):
        x = rows.points(walkers, model)
        v = drift(walkers) + np.sqrt(tau) * np.einsum("wia,wiac->wic", normal, tangent_frames(x))
        arc = np.sqrt(dot(v, v))
        y = np.cos(arc) * x + np.sinc(arc / np.pi) * v
        new = trial.evaluate(y / np.sqrt(dot(y, y)))
        reverse = (arc * np.sin(arc) * x - np.cos(arc) * v - drift(new)) / np.sqrt(tau)
        ratio = (
            2 * (new - walkers)[:, rows.LOG]
            + (dot(normal, normal) - dot(reverse, reverse)).sum((1, 2)) / 2
        )
        sign = new[:, rows.SIGN] * walkers[:, rows.SIGN]
        if trial.antiperiodic:
            turn = np.arctan2(y[..., 1], y[..., 0]) - np.arctan2(x[..., 1], x[..., 0])
            sign *= np.where(np.abs(turn) > np.pi, -1, 1).prod(axis=1)
        allowed = (arc.max(axis=(1, 2)) < LONGEST_ARC) & ((sign > 0) | (not step.branching))
        allowed &= np.isfinite(ratio + new[:, rows.ENERGY])
        p = np.where(allowed, np.exp(np.minimum(ratio, 0)), 0)
        mean = (
            sum(np.clip(w[:, rows.ENERGY] - reference, -cutoff, cutoff) for w in (walkers, new)) / 2
        )
        accept = threshold < p
        walkers[accept] = new[accept]
        weight = weight * np.exp(np.where(accept, -step.time_step * mean, 0))
        excess = walkers[:, rows.ENERGY] - reference
        sums += [weight, weight * excess, weight * excess**2, walkers[:, rows.POTENTIAL], p]
    return np.column_stack([weight, *sums])
