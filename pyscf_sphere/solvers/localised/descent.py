"""Minimise the energy over the occupied orbitals alone, by preconditioned L-BFGS.

In a Wigner molecule a virtual level lies above its occupied one by the electron's repulsion of
itself, which far exceeds the true excitation. So Roothaan's steps are much too short. Here each
landscape supplies a model of the Hessian that is free of that repulsion.
"""

import abc
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...integrals.zonal.densities import Matrix

HISTORY = 30  # the valley along which a molecule turns is curved, and takes a long memory
LONGEST_TURN = 0.3  # of one orbital in one step, in radians
ESCAPE = 0.05  # and of the first step off a saddle point


class Point(NamedTuple):
    orbitals: Matrix  # (function, orbital), with those of spin alpha first
    energy: float
    gradient: Matrix  # the virtual part of F C, so that dE = 2 gradient · dC

    @property
    def slope(self) -> float:
        """PySCF's |g|."""
        return dot(self.gradient, self.gradient) ** 0.5


class Landscape(abc.ABC):
    """The energy as a function of the occupied orbitals, which are in a basis of its own."""

    is_rough = False  # whether it is only a cheap likeness, until `refine` is called
    overlap: Matrix  # of the molecule's basis
    hcore: Matrix  # over it
    centred: Matrix  # (function, site): over that basis, a likely orbital on each site

    @abc.abstractmethod
    def occupy(self, sites: list[np.ndarray], coefficients: list[Matrix]) -> Matrix:
        """Orbitals on those sites, from coefficients over the molecule's basis; both by spin."""

    @abc.abstractmethod
    def at(self, orbitals: Matrix) -> Point:
        """One Fock build, once the orbitals are made orthonormal."""

    @abc.abstractmethod
    def inverse_hessian(self, point: Point) -> Callable[[Matrix], Matrix]:
        """A positive model of it."""

    @abc.abstractmethod
    def coefficients(self, orbitals: Matrix) -> list[Matrix]:
        """The orbitals of each spin, over the molecule's basis."""

    @abc.abstractmethod
    def fock_matrices(self, orbitals: Matrix) -> list[Matrix]:
        """The whole of them over that basis, by spin, for the orbitals of the last build."""

    def downhill(self, point: Point) -> Matrix | None:
        """A direction of negative curvature at a stationary point, if there is one."""
        return None

    def refine(self, gradient_tolerance: float) -> None:
        self.is_rough = False


def dot(a: Matrix, b: Matrix) -> float:
    return float((a * b).sum())


def _longest(step: Matrix) -> float:
    return float((step * step).sum(axis=0).max()) ** 0.5


class Descent:
    def __init__(self, landscape: Landscape, orbitals: Matrix, noise: float) -> None:
        """A step may raise the energy by `noise`, so the gradient alone leads the last digits."""
        self.landscape, self.noise, self.point = landscape, noise, landscape.at(orbitals)
        self.history: deque[tuple[Matrix, Matrix, float]] = deque(maxlen=HISTORY)
        self.escapes = 0

    def advance(self, stationary: float, gradient_tolerance: float) -> None:
        """One cycle. A rough landscape is left where it has a minimum with |g| < `stationary`."""
        landscape, point = self.landscape, self.point
        if not landscape.is_rough or point.slope > stationary:
            self._step()
        elif (direction := landscape.downhill(point)) is not None:
            self.point = landscape.at(point.orbitals + ESCAPE / _longest(direction) * direction)
            self.history.clear()
            self.escapes += 1
        else:
            self.refine(gradient_tolerance)

    def refine(self, gradient_tolerance: float) -> None:
        self.landscape.refine(gradient_tolerance)
        self.point = self.landscape.at(self.point.orbitals)

    def _step(self) -> None:
        old, step = self.point, self._propose()
        length = LONGEST_TURN / max(_longest(step), LONGEST_TURN)
        for _ in range(6):
            new = self.landscape.at(old.orbitals + length * step)
            rise, expected = new.energy - old.energy, 2 * length * dot(old.gradient, step)
            if rise <= self.noise:
                break
            length *= np.clip(expected / (expected - rise) / 2, 0.1, 0.5)  # the parabola's minimum
        move, change = new.orbitals - old.orbitals, new.gradient - old.gradient
        if (curvature := dot(move, change)) > 0:
            self.history.append((move, change, curvature))
        self.point = new

    def _propose(self) -> Matrix:
        """The two-loop recursion."""
        step, shares = -self.point.gradient, []
        for move, change, curvature in reversed(self.history):
            shares.append(dot(move, step) / curvature)
            step = step - shares[-1] * change
        step = self.landscape.inverse_hessian(self.point)(step)
        for move, change, curvature in self.history:
            step = step + (shares.pop() - dot(change, step) / curvature) * move
        return step
