"""Node release: find the angular momentum and parity of the lowest fermion state.

A walk without nodes samples the bosonic ground state. For an antisymmetric function f, the
correlation between a walker and its ancestor decays at long times as

    C(t) = ⟨f(0) f(t)⟩ ∝ exp(−(E_f − E_bosons) t),

where E_f is the lowest energy with the symmetry of f. This is the released-node method of Ceperley
and Alder, J. Chem. Phys. 81, 5833 (1984), in the form of a correlation function (Ceperley and
Bernu, J. Chem. Phys. 89, 6316 (1988)). The signal dies at the same rate, which is the sign problem,
so it serves only Wigner molecules, whose gap is far less than one vibration. Each sector of
projector.py keeps its symmetry, so all are followed, and those that lie higher are dropped in turn.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from .estimates import (
    GAP,
    SETTLED_LAG,
    Window,
    complete_batches,
    decay_factors,
    energies,
    jackknife,
    slowest_combination,
)
from .pilot import Pilot
from .population import BLOCK_TIME, BLOCKS_PER_LAG, total
from .projector import Projector
from .runner import Runner

MIN_SIGNAL = 0.06  # C(t) / C(0) must exceed this when the vibrations have died away
MIN_RELATIVE_SIGNAL = 0.4  # a sector with less, beside the strongest, is clearly not the lowest
MIN_WALKERS, FIRST_BLOCKS, MAX_ROUNDS = 32, 128, 5  # each round doubles the blocks
# A sector stays in the comparison while its gap is within this many errors of the lowest, plus the
# bias of short times in units of ε.
MARGIN_ERRORS, SHORT_TIME_BIAS = 3, 0.02
MAX_WINDOW = 4  # lags over which the final gap is taken


class SignError(RuntimeError):
    """The sign decays too fast for the nodes to be released."""


@dataclass(frozen=True, eq=False)
class LowestSector:
    """The outcome of comparing the sectors along a short nodeless walk."""

    projector: Projector  # with the sectors that may be the lowest, the likeliest first
    vector: np.ndarray  # the combination of the first one's functions that decays most slowly
    window: Window  # the lags between which its gap is best measured
    summary: str  # the rough gap of each sector, for the log


def find_lowest_sector(
    nodeless: Pilot,
    projector: Projector,
    precision: float,
    random: np.random.Generator,
    runner: Runner,
) -> LowestSector:
    """Find by node release which angular momenta and parities may have the lowest fermion state.

    Along a nodeless (bosonic) DMC walk, the autocorrelation of each of the `projector`'s
    antisymmetric functions decays at the rate of its gap above the bosons. The walk goes on until
    one symmetry is left, the gaps are known to `precision` in hartree, or MAX_ROUNDS have passed.
    It raises SignError if every correlation decays too fast.
    """
    trial, step = nodeless.optimised.trial, nodeless.step
    size = max(MIN_WALKERS, nodeless.affordable_walkers(1, 0))
    populations = [nodeless.population(step, size, FIRST_BLOCKS, random) for _ in range(2)]
    summary = ""
    for _ in range(MAX_ROUNDS):
        runner.run(populations, trial, projector)
        batches = complete_batches(populations)
        correlations = [total(batches)[f"sector{k}"][0] for k in range(len(projector.sectors))]
        signals = np.array([decay_factors(c, 0, SETTLED_LAG)[0][-1] for c in correlations])
        if signals.max() < MIN_SIGNAL:
            settled = SETTLED_LAG * BLOCKS_PER_LAG * BLOCK_TIME / trial.model.scale
            raise SignError(
                f"The sign decays too fast to release the nodes: {MIN_SIGNAL:.0%} of it must be "
                f"left after {settled:.3g} a.u., and "
                f"{max(signals.max(), 0):.1%} is. Releasing suits Wigner molecules, at a large rs. "
                "Set release_nodes=False for the fixed-node upper bound."
            )
        # Short times are biased, but by much less than a step of L, and they are far less noisy.
        near = np.flatnonzero(signals > MIN_RELATIVE_SIGNAL * signals.max())
        early = functools.partial(energies, step=step, window=(1, SETTLED_LAG))
        found = [jackknife(functools.partial(early, sector=k), batches) for k in near]
        gaps, errors = np.nan_to_num([[part[GAP] for part in e] for e in found], nan=1e9).T
        order = np.argsort(gaps)
        summary = summary or ", ".join(
            f"{projector.sectors[near[k]]}: {gaps[k]:.2e} ± {errors[k]:.0e}" for k in order
        )
        margins = MARGIN_ERRORS * np.hypot(errors, errors[order[0]])
        close = gaps - gaps.min() < margins + SHORT_TIME_BIAS * trial.model.scale
        kept = near[order[close[order]]]
        sectors = tuple(projector.sectors[k] for k in kept)
        projector = dataclasses.replace(projector, sectors=sectors)
        for population in populations:
            population.keep_sectors(kept)
            population.target_blocks *= 2
        if len(kept) == 1 or errors[order[0]] < precision:
            break
    # The gap is known best from a span of time in which the signal falls by about e.
    span = int(np.clip(round(SETTLED_LAG / max(-math.log(signals.max()), 0.1)), 1, MAX_WINDOW))
    vector = slowest_combination(correlations[kept[0]], (1, SETTLED_LAG))
    return LowestSector(projector, vector, (SETTLED_LAG, SETTLED_LAG + span), summary)
