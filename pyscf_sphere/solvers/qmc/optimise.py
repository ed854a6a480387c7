"""Optimise the Jastrow factor: sample |ψ|², improve it on the samples, and repeat.

The variance of the local energy vanishes for every eigenstate, so in a potential with several wells
it cannot tell the ground state. There the energy is minimised first, and for one or two electrons
from each well in turn.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...native import threads
from .jastrow import EXACT_STD, TAILS, Jastrow
from .runner import Runner
from .starting_points import starting_points, unit
from .walk import Determinants, Model, StepParameters, Trial, Walk, rows
from .wells import deepest_wells

GROUPS, WALKERS = 4, 32  # groups of walkers, each with its own random numbers
SNAPSHOTS, STRIDE = 8, 4  # the least number of samples of each walker, and the steps between them
MANY_SNAPSHOTS = 32  # from here on, about 12 samples for each parameter do instead of 64
FIRST_EQUILIBRATION, EQUILIBRATION = 12, 4  # snapshots left out in the first round, and in others
FIRST_TIME_STEP = 0.1  # in units of 1/ε
ACCEPTANCE = 0.75  # the ratio to which the time step is tuned
MIN_ROUNDS, MAX_ROUNDS, MAX_ENERGY_ROUNDS = 3, 16, 40
# It has converged when a round changes the standard deviation of E_L by a factor in this range,
# and the energy by less than this fraction of it.
CONVERGED_STD, CONVERGED_ENERGY = (0.93, 1.2), 0.4
NEGLIGIBLE_STD = 2e-4  # in units of ε: in a potential, where rounds are costly, this is enough
THREADED_COST = 5e-6  # seconds for a walker's step, from which threads are worth starting
FEW_ELECTRONS = 2  # up to this many have no mean field's orbitals to say which wells they fill
WELL_CONTRAST = 4  # a start that favours one well makes log ψ this much lower in the next
START_DISTANCES = 1e-3, 0.3  # of the first walkers from their well, on the unit sphere
NOISE_MARGIN = 0.1  # of the standard deviation of E_L: about two errors of a round's energy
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
        """The VMC energy in hartree: the mean local energy, without the Hamiltonian's constant."""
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


@dataclass(eq=False)
class Sampler:
    """Walkers that sample |ψ|² for one θ after another, each time going on from where they were.

    Attributes:
        jastrow: The family of trial functions.
        points: The walkers' positions, (walkers, electrons, D+1).
        time_step: It is tuned as they move.
        generators: The random numbers of each group of walkers.
        runner: Gives the threads, and may raise to end the work.
    """

    jastrow: Jastrow
    points: np.ndarray
    time_step: float
    generators: list[np.random.Generator]
    runner: Runner

    def sample(self, parameters: np.ndarray, equilibration: int = EQUILIBRATION) -> Optimised:
        """Run VMC with these Jastrow parameters, and return the trial function and its samples.

        The walkers are recorded every STRIDE steps, and the first `equilibration` records are
        discarded. The sampler's positions advance, and its time step is tuned to ACCEPTANCE.
        """
        walk, model = Walk(self.jastrow.trial(parameters)), self.jastrow.model
        groups, accepted = np.split(walk.evaluate(self.points), GROUPS), np.zeros(GROUPS)

        def move(k: int, worker: int) -> None:
            """Move the walkers of group k by STRIDE VMC steps, and record the accepted moves."""
            if not model.isotropic:
                _jump(walk, groups[k], self.generators[k])
            tally = walk.move(groups[k], self.generators[k], StepParameters(self.time_step, STRIDE))
            accepted[k] = tally[:, rows.ACCEPTED].mean()

        samples, workers = [], self.runner.workers if walk.cost > THREADED_COST else 1
        for _ in range(equilibration + _snapshots(self.jastrow)):
            self.runner.tick()
            threads.share(move, range(GROUPS), workers)
            self.time_step *= np.exp(2 * (accepted.mean() / STRIDE - ACCEPTANCE))
            self.time_step = min(self.time_step, longest_time_step(model))
            samples.append(np.vstack(groups))
        self.points = rows.points(_without_stuck(samples[-1], samples[0]), model)
        return Optimised(walk.trial, parameters, np.vstack(samples[equilibration:]), self.time_step)

    def minimise_energy(self, start: Optimised) -> Optimised:
        """Return the trial function with its Jastrow parameters optimised for the VMC energy.

        Steps of stochastic reconfiguration alternate with sampling, until two in a row need no
        extra damping, or for MAX_ENERGY_ROUNDS.
        """
        found, short_steps, random = start, 0, self.generators[0]
        for _ in range(MAX_ENERGY_ROUNDS):
            parameters, log_ratios, is_short = self.jastrow.lowered(found.parameters, found.walkers)
            # Walkers seldom pass from one well to another, so they are resampled for the new |ψ|².
            weights = scipy.special.softmax(2 * log_ratios)
            chosen = random.choice(found.walkers, len(self.points), p=weights)
            self.points = rows.points(chosen, self.jastrow.model)
            found, short_steps = self.sample(parameters), short_steps + 1 if is_short else 0
            if short_steps == 2:
                break
        return found

    def minimise_variance(self, start: Optimised) -> Optimised:
        """Return the best trial function found by minimising the variance until it is steady."""
        rounds = [start]
        while len(rounds) < MAX_ROUNDS and (
            len(rounds) < MIN_ROUNDS or not _converged(*rounds[-2:])
        ):
            better = self.jastrow.improved(rounds[-1].parameters, rounds[-1].walkers)
            rounds.append(self.sample(better))
        if self.jastrow.model.isotropic:
            return min(rounds, key=lambda found: found.energy + found.energy_std)
        # Here an outlier may be the only sign that ψ has grown where it should be negligible.
        return min(rounds, key=lambda found: found.energy + found.walkers[:, rows.ENERGY].std())


def optimise(
    model: Model,
    determinants: Determinants | None,
    random: np.random.Generator,
    runner: Runner,
    parameters: np.ndarray | None = None,
) -> Optimised:
    """Optimise a Jastrow factor for these determinants, and return the trial with VMC samples.

    The variance of the local energy is minimised, in an external potential after the energy itself.
    `parameters` are the Jastrow parameters to start from, or None to choose them here.
    """
    jastrow = Jastrow(model, determinants)
    numbers_per_sample = 3 * jastrow.size * (model.electrons * (model.dim + 1) + 2)
    samples = GROUPS * WALKERS * _snapshots(jastrow)
    runner.require_memory(samples * numbers_per_sample, "The optimisation of the Jastrow factor")
    generators = [independent_generator(random) for _ in range(GROUPS)]
    starts = _starts(jastrow, random, runner) if parameters is None else [(parameters, None)]
    started = []
    for theta, well in starts:
        points = starting_points(model, determinants, GROUPS * WALKERS, random)
        if well is not None:
            points[:, 0] = _around(well, len(points), random)
        sampler = Sampler(jastrow, points, FIRST_TIME_STEP / model.scale, generators, runner)
        found = sampler.sample(theta, FIRST_EQUILIBRATION)
        started.append((sampler, found if model.isotropic else sampler.minimise_energy(found)))
    ceiling = min(found.energy + found.energy_std for _, found in started)
    results = [
        sampler.minimise_variance(found)
        for sampler, found in started
        if not found.energy - found.energy_std > ceiling
    ]
    return min(results, key=lambda found: found.energy + NOISE_MARGIN * found.energy_std)


def _starts(
    jastrow: Jastrow, random: np.random.Generator, runner: Runner
) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """Return the initial guesses of a Jastrow optimisation, as pairs (parameters, well).

    A well is a minimum (D+1,) of the external potential near which an electron starts, or None. The
    guess is zero, except that a very dilute system scales the optimum of a denser one, and that one
    or two electrons in several wells get a further guess that favours each.
    """
    model, slater, neutral = jastrow.model, jastrow.determinants, np.zeros(jastrow.size)
    if model.isotropic and model.scale < DILUTE and not (slater and len(slater.density_correction)):
        # θ = 0 is too far from so stiff a molecule. Its vibrations make θ grow as √R.
        denser = replace(model, radius=model.radius / 4, scale=8 * model.scale)
        return [(2 * optimise(denser, slater, random, runner).parameters, None)]
    if model.isotropic or model.electrons > FEW_ELECTRONS:
        return [(neutral, None)]
    wells = deepest_wells(model)
    if len(wells) == 1:
        return [(neutral, wells[0])]
    nearest = scipy.spatial.KDTree(wells).query(wells, 2)[0][:, 1]
    tilts = 2 * WELL_CONTRAST * wells / nearest[:, None] ** 2
    return [(neutral, None), *zip(map(jastrow.tilted, tilts), wells)]


def _snapshots(jastrow: Jastrow) -> int:
    """Return how many samples each walker gives in one iteration of the Jastrow optimisation.

    The count grows with the number of parameters.
    """
    return max(SNAPSHOTS, min(jastrow.size // 2, MANY_SNAPSHOTS), jastrow.size // 10)


def _around(centre: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Return unit vectors (count, D+1) around a centre, at distances of all scales."""
    distances = np.geomspace(*START_DISTANCES, count)[:, None]
    return unit(centre + distances * random.normal(size=(count, len(centre))))


def _jump(walk: Walk, walkers: np.ndarray, random: np.random.Generator) -> None:
    """Offer one electron of each walker a move to anywhere on the sphere, by Metropolis's rule."""
    points = rows.points(walkers, walk.model).copy()
    points[:, random.integers(walk.model.electrons)] = unit(random.normal(size=points[:, 0].shape))
    proposed = walk.evaluate(points)
    gain = 2 * (proposed[:, rows.LOG] - walkers[:, rows.LOG])
    accept = (gain > -random.exponential(size=len(gain))) & np.isfinite(proposed).all(axis=1)
    walkers[accept] = proposed[accept]


def _converged(old: Optimised, new: Optimised) -> bool:
    """Return whether an iteration of the Jastrow optimisation has converged, from `old` to `new`.

    It has if the local energy's standard deviation is negligible, or if that and the mean both
    changed little. An iteration that is much worse has overshot, and has not converged.
    """
    negligible = EXACT_STD if new.trial.model.isotropic else NEGLIGIBLE_STD
    return new.energy_std < negligible * new.scale or (
        CONVERGED_STD[0] * old.energy_std < new.energy_std < CONVERGED_STD[1] * old.energy_std
        and abs(new.energy - old.energy) < CONVERGED_ENERGY * new.energy_std
    )


def longest_time_step(model: Model) -> float:
    """Return the upper limit of the Monte Carlo time step, in atomic units.

    With it, even the longest move of any electron stays well below a quarter of a great circle.
    """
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
