"""Optimise the Jastrow factor: sample |ψ|², minimise the variance on the samples, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from ...native import threads
from .jastrow import EXACT_STD, Jastrow
from .runner import Runner
from .starting_points import starting_points
from .walk import Determinants, Model, StepParameters, Trial, Walk, rows

GROUPS, WALKERS = 4, 32  # groups of walkers, each with its own random numbers
SNAPSHOTS, STRIDE = 8, 4  # the least number of samples of each walker, and the steps between them
FIRST_EQUILIBRATION, EQUILIBRATION = 12, 4  # snapshots left out in the first round, and in others
FIRST_TIME_STEP = 0.1  # in units of 1/ε
ACCEPTANCE = 0.75  # the ratio to which the time step is tuned
MIN_ROUNDS, MAX_ROUNDS = 3, 16
# It has converged when a round changes the standard deviation of E_L by a factor in this range,
# and the energy by less than this fraction of it.
CONVERGED_STD, CONVERGED_ENERGY = (0.93, 1.2), 0.4
TAILS = 0.002  # the fraction of the local energies, at each end, that is clipped for their spread
THREADED_COST = 5e-6  # seconds for a walker's step, from which threads are worth starting
DILUTE = 4e-4  # ε in hartree at rs = 190


@dataclass(frozen=True, eq=False)
class Optimised:
    """A trial wave function with samples of |ψ|².

    Attributes:
        trial: The wave function.
        parameters: The θ of its Jastrow factor.
        walkers: The samples, with the columns of walk/rows.py.
        time_step: One that suits VMC.
    """

    trial: Trial
    parameters: np.ndarray
    walkers: np.ndarray
    time_step: float

    @property
    def energy(self) -> float:
        """The mean local energy, without the model's constant."""
        return float(self.walkers[:, rows.ENERGY].mean())

    @property
    def scale(self) -> float:
        """A typical excitation energy ε of the sampled state, in hartree.

        A potential that confines the electrons raises it to their kinetic energy.
        """
        model = self.trial.model
        squares = np.mean(rows.gradients(self.walkers, model) ** 2, axis=(1, 2)) * (model.dim + 1)
        kinetic = float(np.median(squares)) / (2 * model.radius**2)
        return model.scale if model.isotropic else max(model.scale, kinetic)

    @property
    def energy_std(self) -> float:
        """The standard deviation of the local energy, with its far tails clipped."""
        energies = self.walkers[:, rows.ENERGY]
        return float(np.clip(energies, *np.quantile(energies, [TAILS, 1 - TAILS])).std())


def optimise(
    model: Model,
    determinants: Determinants | None,
    random: np.random.Generator,
    runner: Runner,
    parameters: np.ndarray | None = None,
) -> Optimised:
    """Return the determinants times the best Jastrow factor found, starting from `parameters`."""
    jastrow = Jastrow(model, determinants)
    generators = [independent_generator(random) for _ in range(GROUPS)]
    localised = determinants is not None and len(determinants.density_correction) > 0
    if parameters is None and model.scale < DILUTE and not localised:
        # θ = 0 is too far from so stiff a molecule. Its vibrations make θ grow as √R.
        denser = replace(
            model, radius=model.radius / 4, scale=8 * model.scale, potential=4 * model.potential
        )
        parameters = 2 * optimise(denser, determinants, random, runner).parameters
    points = starting_points(model, determinants, GROUPS * WALKERS, random)
    tau, snapshots = FIRST_TIME_STEP / model.scale, max(SNAPSHOTS, jastrow.size // 2)
    derivatives = 3 * snapshots * jastrow.size * (points.size + 2 * len(points))
    runner.require_memory(derivatives, "The optimisation of the Jastrow factor")

    def sample(parameters: np.ndarray, equilibration: int) -> Optimised:
        """Sample |ψ|² for these parameters, going on from the last points and time step."""
        nonlocal points, tau
        walk = Walk(jastrow.trial(parameters))
        groups, accepted, samples = np.split(walk.evaluate(points), GROUPS), np.zeros(GROUPS), []

        def move(k: int, worker: int) -> None:
            """Move group k to its next snapshot, and record its accepted moves."""
            tally = walk.move(groups[k], generators[k], StepParameters(tau, STRIDE))
            accepted[k] = tally[:, rows.ACCEPTED].mean()

        for _ in range(equilibration + snapshots):
            runner.tick()
            threads.share(move, range(GROUPS), runner.workers if walk.cost > THREADED_COST else 1)
            tau *= np.exp(2 * (accepted.mean() / STRIDE - ACCEPTANCE))
            tau = min(tau, longest_time_step(model))
            samples.append(np.vstack(groups))
        points = rows.points(_without_stuck(samples[-1], samples[0]), model)
        return Optimised(walk.trial, parameters, np.vstack(samples[equilibration:]), tau)

    rounds = [
        sample(np.zeros(jastrow.size) if parameters is None else parameters, FIRST_EQUILIBRATION)
    ]
    while len(rounds) < MIN_ROUNDS or not (_converged(*rounds[-2:]) or len(rounds) == MAX_ROUNDS):
        better = jastrow.improved(rounds[-1].parameters, rounds[-1].walkers)
        rounds.append(sample(better, EQUILIBRATION))
    return min(rounds, key=lambda found: found.energy + found.energy_std)


def _converged(old: Optimised, new: Optimised) -> bool:
    """Return whether a round changed little. One that is much worse has overshot, and has not."""
    return new.energy_std < EXACT_STD * new.trial.model.scale or (
        CONVERGED_STD[0] * old.energy_std < new.energy_std < CONVERGED_STD[1] * old.energy_std
        and abs(new.energy - old.energy) < CONVERGED_ENERGY * new.energy_std
    )


def longest_time_step(model: Model) -> float:
    """Return a time step in which even the longest of n moves stays well below a quarter turn."""
    return 0.4 * model.radius**2 / (model.dim + np.log(model.electrons))


def independent_generator(random: np.random.Generator) -> np.random.Generator:
    """Return a new random generator that is seeded from another, and independent of it."""
    return np.random.Generator(np.random.SFC64(random.integers(2**63, size=4)))


def _without_stuck(walkers: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Return the walkers, with copies of others for those that have not moved since `earlier`.

    One that began next to a node may never move.
    """
    moved = np.flatnonzero(walkers[:, 0] != earlier[:, 0])
    return walkers[np.resize(moved, len(walkers))] if len(moved) else walkers
