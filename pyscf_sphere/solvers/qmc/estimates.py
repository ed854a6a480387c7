"""From the batches of one time step to energies, with errors by the jackknife.

Between a walker and its ancestor, C(t) = ⟨f(0) f(t)⟩ decays as exp(−gap × t), where the gap is
from the walk's own state up to the lowest one with the symmetry of f. The same sum times ∫V dt
grows as ⟨V⟩ t in that state. With f = 1 there is no gap, and this is forward walking.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .population import MARK, Pace, Population, Sums, total

SETTLED = 3  # the marks after which the vibrations have died away
ROUNDING = 1e-14  # all the error that an exact trial has
ENERGY, KINETIC, POTENTIAL, GAP = range(4)

Window = tuple[int, int]


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def whole_batches(populations: list[Population]) -> list[Sums]:
    """A batch that has only begun joins the one before it."""
    batches = []
    for p in populations:
        if not 0 < p.sweeps % p.width < max(MARK, p.width / 2):
            batches += p.batches
        elif len(p.batches) > 1:
            *earlier, last, begun = p.batches
            batches += [*earlier, {name: last[name] + begun.get(name, 0) for name in last}]
    return batches


def jackknife(function: Callable[[Sums], np.ndarray], batches: list[Sums]) -> Estimate:
    """The error includes the bias that a function of noisy sums has."""
    whole = total(batches)
    value = function(whole)
    without = ({name: whole[name] - batch[name] for name in whole} for batch in batches)
    shifts = np.array([function(rest) - value for rest in without])
    shares = np.array([batch["energy"][0] for batch in batches]) / whole["energy"][0]
    bias = (1 - shares) @ shifts
    return Estimate(value, np.sqrt((1 - shares) @ shifts**2 + bias**2 + (ROUNDING * value) ** 2))


def mixed_energy(sums: Sums, pace: Pace) -> np.ndarray:
    return pace.reference + sums["energy"][1] / sums["energy"][0]


def energies(sums: Sums, pace: Pace, species: int, window: Window) -> np.ndarray:
    """E, T, V and the gap. They are NaN if the sign is lost in the noise."""
    correlations = sums[f"species{species}"]
    v = slowest(correlations[0], window)
    (early, late), potentials = correlations[:, window] @ v @ v
    if not (early > 0 and late > 0):
        return np.full(4, np.nan)
    marks = window[1] - window[0]
    accepted = sums["counts"][1] / sums["counts"][0]  # no time passes in a rejected step
    gap = np.log(early / late) / (marks * MARK * pace.steps * pace.step * accepted)
    potential = (potentials[1] / late - potentials[0] / early) / marks
    energy = mixed_energy(sums, pace) + gap
    return np.array([energy, energy - potential, potential, gap])


def survivals(correlations: np.ndarray, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, ascending, and the vectors of C(end) v = λ C(start) v."""
    first, second = ((c + c.T) / 2 for c in correlations[[start, end]])
    sizes, axes = np.linalg.eigh(first)
    kept = sizes >= 1e-6 * abs(sizes[-1]) if sizes[-1] > 0 else sizes == sizes[-1]
    axes = axes[:, kept] / np.sqrt(np.abs(sizes[kept]) + 1e-300)
    values, vectors = np.linalg.eigh(axes.T @ second @ axes)
    return values, axes @ vectors


def slowest(correlations: np.ndarray, window: Window) -> np.ndarray:
    """The combination of a species' functions that decays most slowly."""
    if correlations.shape[-1] == 1:
        return np.ones(1)
    values, vectors = survivals(correlations, 0, window[0])
    alive = vectors[:, values >= values[-1] - 0.3 * abs(values[-1])]  # the rest would be noise
    return alive @ survivals(alive.T @ correlations @ alive, *window)[1][:, -1]
