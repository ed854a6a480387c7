"""Minimise the Hartree-Fock energy over the occupied orbitals C alone, by preconditioned L-BFGS.

    dE = 2 G · dC,    G = (1 − S C Cᵀ) F C

In a Wigner molecule a virtual level lies above its occupied one by the electron's repulsion of
itself, which far exceeds the true excitation energy. Roothaan's steps are therefore much too
short. Here the initial inverse Hessian of each L-BFGS step is a model without that repulsion.
SciPy's L-BFGS takes no such preconditioner; `benchmarks/lbfgs.py` measures the difference.

The two-loop recursion is that of J. Nocedal, Math. Comp. 35, 773 (1980).
"""

import abc
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...integrals.zonal.densities import Matrix

HISTORY = 30  # steps; the valley along which a molecule rotates is curved, and needs many
LONGEST_STEP = 0.3  # radians by which one orbital may rotate in one step
STEP_OFF_SADDLE = 0.05  # radians
MOST_BACKTRACKS = 6  # Fock builds in one line search


class Point(NamedTuple):
    """Orthonormal orbitals C (function, orbital), alpha first, with their energy and gradient."""

    orbitals: Matrix
    energy: float
    gradient: Matrix

    @property
    def gradient_norm(self) -> float:
        """The Frobenius norm of the orbital gradient, which PySCF's log calls |g|."""
        return dot(self.gradient, self.gradient) ** 0.5


class OrbitalEnergy(abc.ABC):
    """The Hartree-Fock energy as a function of the occupied orbitals, in a working basis."""

    is_coarse = False  # whether it is a cheap approximation, until `refine` is called
    overlap: Matrix  # over the molecule's basis
    hcore: Matrix  # over that basis
    site_orbitals: Matrix  # (function, site): over that basis, a guess at the orbital of each site

    @abc.abstractmethod
    def occupy(self, sites: list[np.ndarray], coefficients: list[Matrix]) -> Matrix:
        """Set each orbital's site and spin, and return the orbitals as `evaluate` takes them.

        For each spin, `sites` has indices (nocc,) and `coefficients` has the orbitals (nao, nocc).
        The result has one column for each electron, alpha first, over the subclass's own basis.
        """

    @abc.abstractmethod
    def evaluate(self, orbitals: Matrix) -> Point:
        """Return the orthonormalised orbitals, their Hartree-Fock energy and its gradient."""

    @abc.abstractmethod
    def preconditioner(self, point: Point) -> Callable[[Matrix], Matrix]:
        """Return a function that applies an approximate inverse orbital Hessian to a gradient."""

    @abc.abstractmethod
    def coefficients(self, orbitals: Matrix) -> list[Matrix]:
        """Return the orbitals of alpha and of beta over the molecule's basis, each (nao, nocc)."""

    @abc.abstractmethod
    def fock_matrices(self, orbitals: Matrix) -> list[Matrix]:
        """Return the Fock matrix (nao, nao) of each spin, for the orbitals last evaluated."""

    def check_stability(self, point: Point) -> tuple[bool | None, Matrix | None]:
        """Return whether a stationary point is a minimum, and if not a direction downhill.

        The first is None where the test cannot tell.
        """
        return None, None

    def refine(self, gradient_tolerance: float) -> None:
        """Switch from the coarse energy to one whose gradient is accurate to this tolerance."""
        self.is_coarse = False


@dataclass(frozen=True)
class Tolerances:
    """The thresholds of a minimisation, in hartree."""

    energy: float  # on the change in one cycle
    gradient: float
    stationary: float  # the gradient at which the coarse energy is tested for a saddle point
    noise: float  # a step may raise the energy by this, so the gradient leads in the last digits


class Minimiser:
    """A minimisation in progress. Call `cycle` until `converged`."""

    def __init__(
        self, energy: OrbitalEnergy, orbitals: Matrix, tolerances: Tolerances, on_saddle: str
    ) -> None:
        """Start an L-BFGS minimisation of the Hartree-Fock `energy` from these occupied orbitals.

        `on_saddle` says what to do at a saddle point: "descend", "warn" (stay) or "ignore" (no
        test).
        """
        self.energy, self.tolerances, self.on_saddle = energy, tolerances, on_saddle
        self.point = self.previous = energy.evaluate(orbitals)
        self.history: deque[tuple[Matrix, Matrix, float]] = deque(maxlen=HISTORY)
        self.is_minimum: bool | None = None  # the result of the last test for a saddle point
        self.saddles_left = 0

    @property
    def converged(self) -> bool:
        """Whether the last energy change and the orbital gradient are within their tolerances.

        It is False while the energy is still evaluated on the coarse grid.
        """
        return (
            abs(self.point.energy - self.previous.energy) < self.tolerances.energy
            and self.point.gradient_norm < self.tolerances.gradient
            and not self.energy.is_coarse
        )

    def cycle(self) -> None:
        """Take one L-BFGS step of the Hartree-Fock energy's minimisation over the orbitals.

        At a stationary point on the coarse grid it instead tests for a saddle point, as `on_saddle`
        says, and then either steps downhill or switches to the fine grid.
        """
        point = self.previous = self.point
        if not self.energy.is_coarse or point.gradient_norm > self.tolerances.stationary:
            return self._line_search(self._direction())
        if self.on_saddle != "ignore":
            self.is_minimum, downhill = self.energy.check_stability(point)
            if downhill is not None and self.on_saddle == "descend":
                step = STEP_OFF_SADDLE / _largest_rotation(downhill) * downhill
                self.point = self.energy.evaluate(point.orbitals + step)
                self.saddles_left += 1
                return self.history.clear()
        self.refine()

    def refine(self) -> None:
        """Switch from the coarse grid to the fine one, and recompute the energy and gradient."""
        if self.energy.is_coarse:
            self.energy.refine(self.tolerances.gradient)
            self.point = self.energy.evaluate(self.point.orbitals)

    def _direction(self) -> Matrix:
        """Return the L-BFGS step from the present point, by the two-loop recursion."""
        step, alphas = -self.point.gradient, []
        for move, change, curvature in reversed(self.history):
            alphas.append(dot(move, step) / curvature)
            step = step - alphas[-1] * change
        step = self.energy.preconditioner(self.point)(step)
        for move, change, curvature in self.history:
            step = step + (alphas.pop() - dot(change, step) / curvature) * move
        return step

    def _line_search(self, step: Matrix) -> None:
        """Move the orbitals along `step`, backtracking if the energy rises, and update L-BFGS."""
        old, length = self.point, LONGEST_STEP / max(_largest_rotation(step), LONGEST_STEP)
        for _ in range(MOST_BACKTRACKS):
            self.point = self.energy.evaluate(old.orbitals + length * step)
            rise, expected = self.point.energy - old.energy, 2 * length * dot(old.gradient, step)
            # Within the energy's noise the mean slope decides, or the steps would wander there.
            is_downhill = dot(old.gradient + self.point.gradient, step) <= 0
            if rise <= 0 or (rise <= self.tolerances.noise and is_downhill):
                break
            length *= np.clip(expected / (expected - rise) / 2, 0.1, 0.5)  # the parabola's minimum
        move, change = self.point.orbitals - old.orbitals, self.point.gradient - old.gradient
        if (curvature := dot(move, change)) > 0:
            self.history.append((move, change, curvature))


def dot(a: Matrix, b: Matrix) -> float:
    """Return Σ_ij a_ij b_ij of two real matrices, dense or sparse."""
    return float((a * b).sum())


def _largest_rotation(step: Matrix) -> float:
    """Return the largest norm of a column of a step (function, orbital): an angle in radians."""
    return float((step * step).sum(axis=0).max()) ** 0.5
