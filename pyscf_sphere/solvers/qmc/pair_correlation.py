"""g(θ) from the histogram of the pairs' angles, with the mean (n − 1)/n over the sphere.

The histogram is expanded in cos kθ, with the chord for a cusp at θ = 0. The high k, which hold
nothing but noise, are left out.
"""

import dataclasses
import math

import numpy as np
import scipy

from .estimates import Estimate, combined, stacked
from .estimators.pair_angles import BINS
from .optimise import independent_generator
from .population import BLOCKS_PER_LAG, Population, StepParameters, advance
from .sampling import FIRST_BLOCKS, Sampling

LEAST_PAIRS = 1e5  # a good trial meets its target for the energy long before it has counted these
EDGES = np.linspace(0, np.pi, BINS + 1)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def at(sampling: Sampling, angles: np.ndarray) -> Estimate:
    """Return g at the angles (count,), with its errors. That of DMC is 2 DMC − VMC."""
    if sampling.projector is not None:
        raise NotImplementedError(
            "A run with released nodes walks in the nodeless state, so it has no pair correlation "
            "of the electrons. Take it from a run with release_nodes=False."
        )
    model = sampling.trial.model
    if model.electrons == 1:
        return Estimate(*np.zeros((2, len(angles))))
    walks = _walks(sampling)

    def mean(weights: np.ndarray) -> Estimate:
        """Return the means over the pairs of functions (k, bin) of the angle."""
        found = [
            walk.extrapolated(lambda sums, step: weights @ sums["angles"] / sums["angles"].sum())
            for walk in walks
        ]
        return combined(np.array([2, -1] if len(walks) == 2 else [1]), stacked(found))

    waves = _orthonormal(model.dim, bool(model.up * model.down or not sampling.trial.determinants))
    moments = mean(waves)
    last = np.flatnonzero(np.abs(moments.value) > 4 * moments.error).max()
    kept = waves[: last + last // 4 + 4]
    there = scipy.interpolate.CubicSpline(MIDDLES, kept.T)(angles)
    return mean((1 - 1 / model.electrons) * there @ kept)


def _orthonormal(dim: int, cusp: bool) -> np.ndarray:
    """Return functions (k, bin) of the angle that are orthonormal over the sphere."""
    below = scipy.special.betainc(dim / 2, dim / 2, np.sin(EDGES[: BINS // 2 + 1] / 2) ** 2)
    roots = np.sqrt(np.r_[np.diff(below), np.diff(below)[::-1]])
    plain = np.cos(np.outer(MIDDLES, range(BINS)))
    if cusp:
        plain = np.insert(plain[:, :-1], 1, np.sin(MIDDLES / 2), axis=1)
    return np.linalg.qr(roots[:, None] * plain)[0].T / roots


def _walks(sampling: Sampling) -> list[Sampling]:
    """Return the run, or a larger one if it has too few pairs, and for DMC also a VMC run."""
    random = np.random.default_rng(sampling.random.bit_generator.state["state"]["state"])

    def again(parent: Population, step: StepParameters, copies: int, goal: int) -> Population:
        """Return a population that starts from copies of these walkers, after `goal` blocks."""
        start = Population(
            step, np.tile(parent.walkers, (copies, 1)), independent_generator(random), goal
        )
        return advance(start, sampling.trial, None, np.inf)

    populations, pairs = sampling.populations, math.comb(sampling.trial.model.electrons, 2)
    if (
        pairs * sum(len(p.walkers) * max(p.blocks, 0) / BLOCKS_PER_LAG for p in populations)
        < LEAST_PAIRS
    ):
        once = pairs * sum(len(p.walkers) for p in populations) * FIRST_BLOCKS / BLOCKS_PER_LAG
        copies = math.ceil(LEAST_PAIRS / once)
        # The time step's bias is a small part of DMC − VMC, so one step serves at this precision.
        populations = [again(p, sampling.steps[0], copies, FIRST_BLOCKS) for p in populations]
    own = dataclasses.replace(sampling, populations=populations)
    if not (longest := own.steps[0]).branching:
        return [own]
    step = dataclasses.replace(longest, branching=False)
    variational = [again(p, step, 1, max(p.blocks, FIRST_BLOCKS)) for p in own.at(longest)]
    return [own, dataclasses.replace(own, populations=variational)]
