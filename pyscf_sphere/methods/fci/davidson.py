"""The lowest roots of one sector, by PySCF's Davidson solver.

Three things are added to it. The Hamiltonian is put in units of its own, since the solver's
thresholds are absolute. The start is random, since a determinant has symmetries (angular momentum,
the lattice's point group) that the iteration would never leave. And a restart keeps several Ritz
vectors, since the rotational levels of a Wigner molecule lie too close to be resolved otherwise.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.linalg
from pyscf import lib

from .hamiltonian import Sector

RESIDUAL = 1e-6  # the tolerance in the solver's units: well above the root of its `lindep`
ROUNDING = 1e-13  # the smallest residual asked for, over the largest diagonal element
SPARE_VECTORS = 6  # Ritz vectors kept at a restart, beyond those sought
LEVEL_SHIFT = 0.1  # of the coupling; keeps the preconditioner positive
SAFETY = 1e3  # a root counts as above the ceiling when it is so by this many residuals


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The solver's attributes of the same names; see `SameSpinFCI`."""

    nroots: int
    conv_tol: float
    conv_tol_residual: float
    max_cycle: int
    max_space: int
    pspace_size: int

    def space(self, count: int) -> int:
        """How many trial vectors are held in a search for `count` roots."""
        return max(self.max_space, 2 * SPARE_VECTORS) + 8 * (count - 1)

    def is_dense(self, size: float, count: int) -> bool:
        """Whether a sector is small enough to be diagonalised whole."""
        return size <= max(self.pspace_size, 2 * self.space(count))


@dataclasses.dataclass(frozen=True)
class Roots:
    """Ascending energies, their vectors as rows, and whether the search for them was finished."""

    energies: np.ndarray
    vectors: np.ndarray
    converged: bool


def lowest_roots(
    sector: Sector,
    count: int,
    settings: Settings,
    log: lib.logger.Logger,
    *,
    known: np.ndarray,
    guesses: np.ndarray,
    ceiling: float,
) -> Roots:
    """The lowest `count` roots. Those that lie above `ceiling` are left approximate.

    The search goes on from `known`, the rows that an earlier one left, or else near `guesses`.
    """
    if settings.is_dense(sector.size, count):
        matrix = np.array([sector.apply(unit) for unit in np.eye(sector.size)])
        energies, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, count - 1))
        return Roots(energies, vectors.T, True)
    search = _Search(sector, count, settings, log, ceiling)
    return search.run(search.start(known, guesses))


class _Pause(Exception):
    """Leaves PySCF's loop, carrying the vectors to go on from."""


class _Search:
    """One search, on (H - origin) / unit."""

    def __init__(
        self, sector: Sector, count: int, settings: Settings, log: lib.logger.Logger, ceiling: float
    ) -> None:
        self.sector, self.count, self.settings, self.log = sector, count, settings, log
        self.random = np.random.default_rng(count)
        self.origin = sector.diagonal.min()
        probe = self.random.standard_normal(sector.size)
        coupling = lib.norm(sector.apply(probe) - sector.diagonal * probe) / lib.norm(probe)
        rounding = ROUNDING * abs(sector.diagonal).max()
        self.unit = (max(settings.conv_tol_residual * coupling, rounding) or 1.0) / RESIDUAL
        self.coupling = max(coupling / self.unit, RESIDUAL)
        self.diagonal = (sector.diagonal - self.origin) / self.unit
        self.ceiling = (ceiling - self.origin) / self.unit
        self.cycles = 0

    def run(self, vectors: np.ndarray) -> Roots:
        """Iterate until residuals computed afresh pass, or the cycles are spent."""
        while True:
            vectors, finished = self.iterate(vectors)
            spent = self.cycles >= self.settings.max_cycle
            if finished or spent:
                energies, vectors, residuals = self.rayleigh_ritz(vectors[: self.count])
                converged = self.settled(energies, residuals, 2 * RESIDUAL)
                if converged or spent:
                    self.log.debug("%d Davidson cycles", self.cycles)
                    return Roots(self.origin + self.unit * energies, vectors, converged)

    def start(self, known: np.ndarray, guesses: np.ndarray) -> np.ndarray:
        """Random vectors that lean to the low determinants. A guess keeps a share of them."""
        reach = self.coupling + np.partition(self.diagonal, self.count)[self.count]
        vectors = self.random.standard_normal((self.count, self.sector.size))
        vectors /= (1 + self.diagonal / reach) ** 4
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        vectors[: len(guesses)] += 10 * guesses[: self.count]
        vectors[: len(known)] = known
        return np.linalg.qr(vectors.T)[0].T

    def iterate(self, vectors: np.ndarray) -> tuple[np.ndarray, bool]:
        """Run PySCF's solver until it finishes (True) or its space is full (False)."""
        self.cycles += 1
        try:
            _, _, found = lib.davidson1(
                lambda xs: [self.apply(x) for x in xs],
                list(vectors),
                self.precondition,
                tol=max(self.settings.conv_tol * self.coupling, RESIDUAL / 100),
                tol_residual=RESIDUAL,
                max_cycle=self.settings.space(self.count) + 1,
                max_space=self.settings.space(self.count) - 4 * (self.count - 1),
                max_memory=np.inf,  # checked beforehand
                nroots=self.count,
                callback=self.watch,
                verbose=self.log,
            )
        except _Pause as pause:
            return pause.args
        return np.array(found), True

    def watch(self, state: dict[str, Any]) -> None:
        """After each cycle: stop once the rest is above the ceiling; take over the restart."""
        self.cycles += 1
        energies, residuals = state["e"], state["dx_norm"]
        done = energies[-1] > self.ceiling and self.settled(energies, residuals, RESIDUAL)
        if done or self.cycles >= self.settings.max_cycle:
            raise _Pause(np.array(state["x0"]), True)
        if state["fresh_start"]:
            space, previous = state["space"], state["vlast"]
            kept = np.linalg.eigh(state["heff"][:space, :space])[1][:, : self.count + SPARE_VECTORS]
            if previous is not None:  # holds the direction of travel, as in conjugate gradients
                kept = np.hstack([kept, np.pad(previous, ((0, space - len(previous)), (0, 0)))])
            raise _Pause(np.linalg.qr(kept)[0].T @ np.array(state["xs"]), False)

    def settled(self, energies: np.ndarray, residuals: np.ndarray, tolerance: float) -> bool:
        """Whether each root has converged or is safely above the ceiling."""
        above = energies - SAFETY * residuals > self.ceiling
        return bool(np.all((residuals < tolerance) | above))

    def apply(self, vector: np.ndarray) -> np.ndarray:
        return (self.sector.apply(vector) - self.origin * vector) / self.unit

    def precondition(self, residual: np.ndarray, energy: float, _: np.ndarray) -> np.ndarray:
        """Positive definite, so that the search is drawn downwards and not to the nearest root."""
        return residual / (self.diagonal - min(energy, 0.0) + LEVEL_SHIFT * self.coupling)

    def rayleigh_ritz(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Energies, orthonormal vectors and residual norms in the span of `vectors`."""
        images = np.array([self.apply(vector) for vector in vectors])
        energies, mixing = scipy.linalg.eigh(vectors @ images.T, vectors @ vectors.T)
        vectors, images = mixing.T @ vectors, mixing.T @ images
        return energies, vectors, np.linalg.norm(images - energies[:, None] * vectors, axis=1)
