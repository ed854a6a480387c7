"""Energies from the batches of one time step, with errors by the jackknife.

The correlation between a walker and its ancestor, C(t) = ⟨f(0) f(t)⟩, decays as exp(−gap × t),
where the gap is from the sampled state up to the lowest one with the symmetry of f. For several
functions f, the generalised eigenproblem of C(t) isolates that state (Ceperley and Bernu,
J. Chem. Phys. 89, 6316 (1988)). The same sum times ∫V dt grows as ⟨V⟩ t in that state. With f = 1
there is no gap, and this is forward walking.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .population import BLOCKS_PER_LAG, Population, Sums, total
from .walk import StepParameters

SETTLED_LAG = 3  # the lag by which the vibrational excitations have decayed
ROUNDING = 1e-14  # relative; all the error that an exact trial function has
NULL_SPACE = 1e-6  # of the largest eigenvalue of C; below it, functions are linearly dependent
SLOW_MARGIN = 0.3  # functions whose decay factor is further below the largest add only noise
ENERGY, KINETIC, POTENTIAL, GAP = range(4)  # the entries of `energies`

Window = tuple[int, int]  # the two lags between which the decay of C is read


class Estimate(NamedTuple):
    """A mean and its standard error, of the same shape."""

    value: np.ndarray
    error: np.ndarray


def stacked(estimates: list[Estimate]) -> Estimate:
    """Return several estimates as one, along a new first axis."""
    return Estimate(*map(np.array, zip(*estimates)))


def combined(weights: np.ndarray, parts: Estimate) -> Estimate:
    """Return the weighted sum of independent estimates, which lie along the first axis."""
    return Estimate(weights @ parts.value, np.sqrt(weights**2 @ parts.error**2))


def complete_batches(populations: list[Population]) -> list[Sums]:
    """Return the Monte Carlo sums of each batch of blocks of all populations, for error analysis.

    A last batch that has only begun is added to the one before, or left out if there is none.
    """
    batches = []
    for p in populations:
        if not 0 < p.blocks % p.batch_length < max(BLOCKS_PER_LAG, p.batch_length / 2):
            batches += p.batches
        elif len(p.batches) > 1:
            *earlier, last, begun = p.batches
            batches += [*earlier, {name: last[name] + begun.get(name, 0) for name in last}]
    return batches


def jackknife(function: Callable[[Sums], np.ndarray], batches: list[Sums]) -> Estimate:
    """Return a function of the sums over all batches, with its leave-one-out jackknife error.

    The error includes the bias that a nonlinear function of noisy sums has.
    """
    whole = total(batches)
    value = function(whole)
    without = ({name: whole[name] - batch[name] for name in whole} for batch in batches)
    shifts = np.array([function(rest) - value for rest in without])
    shares = np.array([batch["energy"][0] for batch in batches]) / whole["energy"][0]
    bias = (1 - shares) @ shifts
    return Estimate(value, np.sqrt((1 - shares) @ shifts**2 + bias**2 + (ROUNDING * value) ** 2))


def mixed_energy(sums: Sums, step: StepParameters) -> np.ndarray:
    """Return the weighted mean of the local energy, which in DMC is the mixed estimator."""
    return step.reference_energy + sums["energy"][1] / sums["energy"][0]


def energies(sums: Sums, step: StepParameters, sector: int, window: Window) -> np.ndarray:
    """Return the total, kinetic and potential energy and the gap (4,) of a symmetry's lowest state.

    `sector` indexes the angular momentum and parity in node release, and is 0 otherwise. The gap
    above the sampled state is the decay rate of the walker-ancestor correlation in `sums` between
    the two time lags of `window`; it is 0 without node release. The total is the mixed estimator
    plus the gap, and the potential energy is from forward walking. All four are in hartree, without
    the model's constant, and are NaN if the correlation is lost in the noise.
    """
    correlations = sums[f"sector{sector}"]
    v = slowest_combination(correlations[0], window)
    (early, late), potentials = correlations[:, window] @ v @ v
    if not (early > 0 and late > 0):
        return np.full(4, np.nan)
    lags = window[1] - window[0]
    acceptance = sums["counts"][1] / sums["counts"][0]  # no time passes in a rejected step
    elapsed = lags * BLOCKS_PER_LAG * step.steps_per_block * step.time_step * acceptance
    gap = np.log(early / late) / elapsed
    potential = (potentials[1] / late - potentials[0] / early) / lags
    energy = mixed_energy(sums, step) + gap
    return np.array([energy, energy - potential, potential, gap])


def decay_factors(correlations: np.ndarray, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """Solve C(end) v = λ C(start) v for a matrix C of imaginary-time correlation functions.

    `correlations` is C as (time lag, function, function). Return the ascending λ, which are the
    factors by which the modes decay between the two lags, and the v as columns.
    """
    first, second = ((c + c.T) / 2 for c in correlations[[start, end]])
    sizes, axes = np.linalg.eigh(first)
    kept = sizes >= NULL_SPACE * abs(sizes[-1]) if sizes[-1] > 0 else sizes == sizes[-1]
    axes = axes[:, kept] / np.sqrt(np.abs(sizes[kept]) + 1e-300)
    values, vectors = np.linalg.eigh(axes.T @ second @ axes)
    return values, axes @ vectors


def slowest_combination(correlations: np.ndarray, window: Window) -> np.ndarray:
    """Return the coefficients (functions,) of the mode that decays most slowly in imaginary time.

    `correlations` is the functions' correlation matrix (time lag, function, function), and the
    decay is taken between the two lags of `window`. The mode is the lowest state that they span.
    """
    if correlations.shape[-1] == 1:
        return np.ones(1)
    values, vectors = decay_factors(correlations, 0, window[0])
    slow = vectors[:, values >= values[-1] - SLOW_MARGIN * abs(values[-1])]
    return slow @ decay_factors(slow.T @ correlations @ slow, *window)[1][:, -1]
