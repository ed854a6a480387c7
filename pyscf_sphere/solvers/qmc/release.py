"""Find which angular momentum and parity the lowest antisymmetric state has."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from .estimates import GAP, SETTLED, Window, energies, jackknife, slowest, survivals, whole_batches
from .pilot import Pilot
from .population import MARK, SWEEP, total
from .projector import Projector, projector_for
from .runner import Runner

FAINTEST = 0.06  # the part of the sign that must be left when the vibrations have died away
FIRST_GOAL, ROUNDS = 128, 5


class SignError(RuntimeError):
    """The sign decays too fast for the nodes to be released."""


@dataclass(frozen=True, eq=False)
class LowestSector:
    """The projector has the species that may be the lowest, with the likeliest first."""

    projector: Projector
    vector: np.ndarray  # the best combination of that one's functions
    window: Window
    report: str


def find_lowest_sector(
    nodeless: Pilot, precision: float, random: np.random.Generator, runner: Runner
) -> LowestSector:
    """Walk on until one species is left, or the gaps are known to `precision`."""
    trial, pace = nodeless.start.trial, nodeless.pace
    projector = projector_for(trial.model)
    if not projector.sectors:
        raise SignError("The sign decays too fast: the lattice has no low antisymmetric state.")
    size = max(32, nodeless.size(1, 0))
    populations = [nodeless.population(pace, size, FIRST_GOAL, random) for _ in range(2)]
    report = ""
    for _ in range(ROUNDS):
        runner.run(populations, trial, projector)
        batches = whole_batches(populations)
        correlations = [total(batches)[f"species{k}"][0] for k in range(len(projector.sectors))]
        left = np.array([survivals(c, 0, SETTLED)[0][-1] for c in correlations])
        if left.max() < FAINTEST:
            raise too_fast(left.max(), trial.model.scale)
        # Short times are biased, but by much less than a step of L, and they are far less noisy.
        near = np.flatnonzero(left > 0.4 * left.max())
        early = functools.partial(energies, pace=pace, window=(1, SETTLED))
        found = [jackknife(functools.partial(early, species=k), batches) for k in near]
        gaps, errors = np.nan_to_num([[part[GAP] for part in e] for e in found], nan=1e9).T
        order = np.argsort(gaps)
        report = report or ", ".join(
            f"{projector.sectors[near[k]]}: {gaps[k]:.2e} ± {errors[k]:.0e}" for k in order
        )
        margins = 3 * np.hypot(errors, errors[order[0]]) + 0.02 * trial.model.scale
        kept = near[order[(gaps - gaps.min() < margins)[order]]]
        projector = dataclasses.replace(
            projector, sectors=tuple(projector.sectors[k] for k in kept)
        )
        for population in populations:
            population.keep_species(kept)
            population.goal *= 2
        if len(kept) == 1 or errors[order[0]] < precision:
            break
    # The gap is known best from a span of time in which the sign falls by about e.
    span = int(np.clip(round(SETTLED / max(-math.log(left.max()), 0.1)), 1, 4))
    vector = slowest(correlations[kept[0]], (1, SETTLED))
    return LowestSector(projector, vector, (SETTLED, SETTLED + span), report)


def too_fast(left: float, scale: float) -> SignError:
    return SignError(
        f"The sign decays too fast to release the nodes: {FAINTEST:.0%} of it must be left after "
        f"{SETTLED * MARK * SWEEP / scale:.3g} a.u., and {max(left, 0):.1%} is. Releasing suits "
        "Wigner molecules, at a large rs. Set release_nodes=False for the fixed-node upper bound."
    )
