"""Compare trial functions by their pilot runs.

Fixed-node DMC gives the lowest energy that a function with the trial's nodes can have (Anderson,
J. Chem. Phys. 63, 1499 (1975); Reynolds, Ceperley, Alder and Lester, J. Chem. Phys. 77, 5593
(1982)). That is an upper bound, so the trial with the lowest energy is the best.
"""

import dataclasses
import functools
import math

import numpy as np

from .estimates import complete_batches, jackknife, mixed_energy
from .pilot import PILOT_BLOCKS, Pilot
from .runner import Runner

NOISY = 2.5  # a trial is noisy if its local energy varies this many times as much as the best's
# By how many errors a trial must beat an earlier one. A noisy one's short walk underestimates them.
MARGIN, NOISY_MARGIN = 2, 6
COSTLY = 1e-4  # seconds for a walker's step, with which the shortest run takes minutes
CLEAR = 3.5  # errors by which a state must lie above the lowest to be dropped
# Close states walk again, each round four times as long, until their errors are this part of the
# target. That costs about as much as the long run, which also extrapolates in the time step.
MAX_ROUNDS, RESOLUTION = 3, 0.5


def lowest_pilot(pilots: list[Pilot]) -> int:
    """Return the index of the pilot run with the lowest energy, allowing for their noise.

    The list has the likeliest first, and a later one must be lower by a margin of errors.
    """
    least = min(run.optimised.energy_std for run in pilots)
    noisy = [run.optimised.energy_std > NOISY * least for run in pilots]
    best, *others = sorted(range(len(pilots)), key=noisy.__getitem__)
    for k in others:
        error = math.hypot(pilots[best].error, pilots[k].error)
        if pilots[best].energy - pilots[k].energy > (NOISY_MARGIN if noisy[k] else MARGIN) * error:
            best = k
    return best


def preferred_pilot(pilots: list[Pilot], costs: list[float], target: float) -> int:
    """Return the index of the pilot run whose trial function the long run should use.

    It is the one with the lowest energy, unless that is costly and lies less than the `target`
    error (hartree) below a cheap one. `costs` are the seconds that a walker's step takes in each.
    """
    best, cheap = lowest_pilot(pilots), [k for k, cost in enumerate(costs) if cost < COSTLY]
    if best in cheap or not cheap:
        return best
    other = cheap[lowest_pilot([pilots[k] for k in cheap])]
    gain = pilots[other].energy - pilots[best].energy
    error = math.hypot(pilots[other].error, pilots[best].error)
    return other if gain + MARGIN * error < target else best


def lowest_states(
    pilots: list[Pilot], bias: float, target: float, random: np.random.Generator, runner: Runner
) -> list[tuple[int, Pilot]]:
    """Return the pilot run of the lowest state and of those that tie with it, each with its index.

    States that their pilot runs do not tell apart walk again for longer, to below the `target`.
    `bias` is by how many hartree their long time steps may misplace one state beside another.
    """
    close = _within(list(enumerate(pilots)), CLEAR, bias)
    for done in range(MAX_ROUNDS):
        if len(close) == 1 or max(run.error for _, run in close) < RESOLUTION * target:
            break
        blocks = PILOT_BLOCKS * 4 ** (done + 1)
        close = _within([(k, _longer(run, blocks, random, runner)) for k, run in close], CLEAR)
    return _within(close, MARGIN)


def _within(
    runs: list[tuple[int, Pilot]], errors: float, bias: float = 0
) -> list[tuple[int, Pilot]]:
    """Return the (index, pilot run) pairs whose energy is close to the lowest, in ascending order.

    Close means within `errors` standard errors of the difference.
    """
    runs = sorted(runs, key=lambda entry: entry[1].energy)
    lowest = runs[0][1]
    return [
        (k, run)
        for k, run in runs
        if run.energy - lowest.energy <= bias + errors * math.hypot(run.error, lowest.error)
    ]


def _longer(run: Pilot, blocks: int, random: np.random.Generator, runner: Runner) -> Pilot:
    """Return a pilot run with the energy and error of a new walk of that many blocks.

    DMC takes half the time step, since the bias of the full one differs from state to state.
    """
    step = run.step.finer(2) if run.step.branching else run.step
    size = run.affordable_walkers(blocks * step.steps_per_block, 0)
    populations = [run.population(step, 2 * size, blocks, random) for _ in range(2)]
    runner.run(populations, run.optimised.trial, None)
    estimate = jackknife(functools.partial(mixed_energy, step=step), complete_batches(populations))
    return dataclasses.replace(run, energy=float(estimate.value), error=float(estimate.error))
