"""Sample |ψ|², improve the Jastrow factor on the samples, and again, until it settles."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...geometry.thomson import thomson
from ...native import threads
from .jastrow import Jastrow
from .walk import rows
from .walk.determinants import Determinants, Orbitals
from .walk.kernels import Walk
from .walk.model import Model
from .walk.trial import Trial

GROUPS, WALKERS = 4, 32  # groups of walkers, each with its own random numbers
SNAPSHOTS, STRIDE = 8, 4
ACCEPTANCE = 0.75
MAX_ROUNDS = 16
DILUTE = 4e-4  # ε in hartree at rs = 190


@dataclass(frozen=True, eq=False)
class Optimised:
    trial: Trial
    theta: np.ndarray
    walkers: np.ndarray  # drawn from |ψ|²
    step: float  # one that suits VMC

    @property
    def energy(self) -> float:
        return float(self.walkers[:, rows.ENERGY].mean())

    @property
    def spread(self) -> float:
        """The standard deviation of the local energy, but for its far tails."""
        energies = self.walkers[:, rows.ENERGY]
        return float(np.clip(energies, *np.quantile(energies, [0.002, 0.998])).std())


def optimise(
    model: Model,
    determinants: Determinants | None,
    random: np.random.Generator,
    workers: int,
    tick: Callable[[], None],
    theta: np.ndarray | None = None,
) -> Optimised:
    """`tick` is called often, and may raise to end the work."""
    jastrow, streams = Jastrow(model, determinants), [stream(random) for _ in range(GROUPS)]
    pinned = determinants is not None and len(determinants.density_correction) > 0
    if theta is None and model.scale < DILUTE and not pinned:
        # θ = 0 is too far from so stiff a molecule. Its vibrations make θ grow as √R.
        denser = replace(
            model, radius=model.radius / 4, scale=8 * model.scale, potential=4 * model.potential
        )
        theta = 2 * optimise(denser, determinants, random, workers, tick).theta
    theta = np.zeros(jastrow.size) if theta is None else theta
    points, step = _starts(model, determinants, random), 0.1 / model.scale
    snapshots = max(SNAPSHOTS, jastrow.size // 2)

    def sample(theta: np.ndarray, settling: int) -> Optimised:
        nonlocal points, step
        walk = Walk(jastrow.trial(theta))
        groups, accepted, samples = np.split(walk.evaluate(points), GROUPS), np.zeros(GROUPS), []

        def move(k: int, worker: int) -> None:
            accepted[k] = walk.move(groups[k], streams[k], STRIDE, step)[:, rows.ACCEPTED].mean()

        for _ in range(settling + snapshots):
            tick()
            threads.share(move, range(GROUPS), workers if walk.cost > 5e-6 else 1)
            step *= np.exp(2 * (accepted.mean() / STRIDE - ACCEPTANCE))
            step = min(step, longest_step(model))
            samples.append(np.vstack(groups))
        points = rows.points(_unstuck(samples[-1], samples[0]), model)
        return Optimised(walk.trial, theta, np.vstack(samples[settling:]), step)

    rounds = [sample(theta, 12)]
    while len(rounds) < 3 or not (_settled(*rounds[-2:]) or len(rounds) == MAX_ROUNDS):
        rounds.append(sample(jastrow.improved(rounds[-1].theta, rounds[-1].walkers), 4))
    return min(rounds, key=lambda found: found.energy + found.spread)


def _settled(old: Optimised, new: Optimised) -> bool:
    """A round that is worse is no end: far from the best θ, a step may overshoot."""
    if new.spread < 1e-11 * new.trial.model.scale:  # exact
        return True
    return 0.93 < new.spread / old.spread < 1.2 and abs(new.energy - old.energy) < 0.4 * new.spread


def longest_step(model: Model) -> float:
    """One whose arcs stay well short of a quarter turn."""
    return 0.4 * model.radius**2 / (model.dim + np.log(model.electrons))


def stream(random: np.random.Generator) -> np.random.Generator:
    """Random numbers that are independent of their parent's."""
    return np.random.Generator(np.random.SFC64(random.integers(2**63, size=4)))


def _unstuck(walkers: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """A walker that began next to a node may never move. It gives way to one that did."""
    moved = np.flatnonzero(walkers[:, 0] != earlier[:, 0])
    return walkers[np.resize(moved, len(walkers))] if len(moved) else walkers


def _starts(model: Model, slater: Determinants | None, random: np.random.Generator) -> np.ndarray:
    """Points (walkers, electrons, D+1) where ψ is large."""
    count, n, dims = GROUPS * WALKERS, model.electrons, model.dim + 1
    if slater is None:
        turns = np.linalg.qr(random.normal(size=(count, dims, dims)))[0]
        points = random.permutation(thomson(n, model.dim, verbose=0).sites) @ turns
    elif slater.up.coefficients is None and slater.down.coefficients is None:
        chances = slater.weights**2 / np.sum(slater.weights**2)
        points = np.hstack([slater.up.centres, slater.down.centres])
        points = points[random.choice(len(points), count, p=chances)]
    else:
        table = Trial(model, slater).harmonics
        cloud = _unit(random.normal(size=(2, 500 + 30 * n, dims)))
        spins = zip((slater.up, slater.down), cloud, table.evaluate(cloud)[0])
        points = np.tile(np.vstack([_most_distinct(*spin) for spin in spins]), (count, 1, 1))
    return _unit(points + 0.1 * n ** (-1 / model.dim) * random.normal(size=points.shape))


def _most_distinct(o: Orbitals, cloud: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """The points of the cloud that make the determinant largest, by pivoted QR."""
    values = np.exp(o.exponents * (cloud @ o.centres[0].T - 1))[:, o.gaussian]
    if o.coefficients is not None:
        values = (values * harmonics[:, o.harmonic]) @ o.coefficients
    if not values.size:
        return cloud[:0]
    return cloud[scipy.linalg.qr(values.T, mode="r", pivoting=True)[1][: values.shape[1]]]


def _unit(points: np.ndarray) -> np.ndarray:
    return points / np.linalg.norm(points, axis=-1, keepdims=True)
