"""Call the C kernels, or their twins. rows.py says what a walker and a tally hold."""

import ctypes

import numpy as np

from ....native import library
from . import reference as twins
from . import rows
from .trial import Orbitals, Trial

ROUGH_TURNS, FINE_TURNS = 3, 8
NO_ORBITALS = (0,) * 8  # the words of the Orbitals of trial.h


class Walk:
    """A trial wave function, laid out for the kernels."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.model = trial, trial.model
        model, slater, table = trial.model, trial.determinants, trial.harmonics
        sizes = [model.dim + 1, model.electrons, model.up, trial.antiperiodic]
        sizes += [len(slater.weights) if slater else 0, len(table.links)]
        sizes += [len(trial.one_body), len(model.charges)]
        arrays = _contiguous(np.array([model.radius]), slater.weights if slater else None)
        arrays += _contiguous(table.links, table.steps, table.eigenvalues)
        arrays += _contiguous(trial.radial[:2], trial.radial[2:], model.charges, model.positions)
        arrays += _contiguous(trial.potential, trial.one_body, np.array(trial.triples, float))
        up = self._orbitals(slater.up, model.up) if slater else NO_ORBITALS
        down = self._orbitals(slater.down, model.down) if slater else NO_ORBITALS
        self._struct = library.Struct(*sizes, *arrays, *up, *down)  # the Trial of trial.h

    def _orbitals(self, o: Orbitals, count: int) -> tuple[int | np.ndarray | None, ...]:
        harmonic = o.harmonic % len(self.trial.harmonics.links)
        arrays = _contiguous(o.exponents, o.centres, o.gaussian, harmonic, o.coefficients)
        return count, len(o.exponents), len(o.gaussian), *arrays

    @property
    def cost(self) -> float:
        """Roughly the seconds of a walker's step. A clock would make the plans unrepeatable."""
        model, slater = self.model, self.trial.determinants
        others = model.electrons * (2 if self.trial.triples[0] else 1) + 2 * len(model.charges)
        work = 20 * model.electrons * (others + 10)
        work += 10 * model.electrons * len(self.trial.harmonics.links)
        for o, n in ((slater.up, model.up), (slater.down, model.down)) if slater else ():
            mixing = 0 if o.coefficients is None else 2 * o.coefficients.size
            work += len(o.centres) * n * (n * n + mixing + 30 * len(o.gaussian))
        return 1e-10 * work

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """The walkers at points (count, electrons, D+1)."""
        if not library.compiled():
            return twins.evaluate(self.trial, points)
        walkers = np.zeros((len(points), 2 * points[0].size + rows.NUMBERS))
        rows.points(walkers, self.model)[:] = points
        _call("qmc_evaluate", self._struct, walkers, len(walkers))
        return walkers

    def move(
        self,
        walkers: np.ndarray,
        random: np.random.Generator,
        steps: int,
        step: float,
        reference: float = 0.0,
        cut: float = 0.0,
    ) -> np.ndarray:
        """Take steps of imaginary time `step`, in place, and return a tally for each walker.

        Weights grow with `reference` − E_L, held within ±cut. With no cut they stay 1 and nodes
        may be crossed, which is VMC.
        """
        noise = random.standard_normal((steps, len(walkers), self.model.electrons, self.model.dim))
        chances, pace = random.random((steps, len(walkers))), (step, reference, cut)
        if not library.compiled():
            return twins.move(self.trial, walkers, noise, chances, *pace)
        arguments = noise, chances, *map(float, pace)
        tallies = np.empty((len(walkers), rows.TALLIES))
        _call("qmc_walk", self._struct, walkers, len(walkers), steps, *arguments, tallies)
        return tallies


def fit_frames(
    points: np.ndarray, sites: np.ndarray, anchors: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """The Ω (count, D+1, D+1) that brings points @ Ω closest to sites on their principal axes.

    The search sets out from each of a walker's `anchors` times each of the `starts`.
    """
    moments = np.add.outer(*[np.sum(sites**2, axis=0)] * 2)
    gains = 1 / np.where(moments > 1e-6, moments, np.inf)
    if not library.compiled():
        return twins.fit_frames(points, sites, gains, anchors, starts, ROUGH_TURNS, FINE_TURNS)
    points, sites, anchors, starts = map(np.ascontiguousarray, (points, sites, anchors, starts))
    frames = np.empty((len(points), *gains.shape))
    search = anchors, anchors.shape[1], starts, len(starts), ROUGH_TURNS, FINE_TURNS
    _call("qmc_fit_frames", points, *points.shape, sites, gains, *search, frames)
    return frames


def _contiguous(*arrays: np.ndarray | None) -> list[np.ndarray | None]:
    return [a if a is None else np.ascontiguousarray(a) for a in arrays]


def _call(function: str, *arguments: object) -> None:
    if library.call(function, *arguments, returns=ctypes.c_int64):
        raise MemoryError("The Monte Carlo kernel could not allocate its work space")
