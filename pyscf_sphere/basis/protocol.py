"""The interface that every kind of basis function implements."""

import dataclasses
from typing import Any, Protocol, TypeGuard

import numpy as np

from ..geometry.sphere import tangent_frames

Label = tuple[int, str, str, str]  # PySCF's four parts: site, symbol, shell and component

# Central differences, as {multiple of the step: weight}, each with its step in units of the
# shortest wavelength. The steps balance truncation against rounding, which leaves about 1e-11.
FIRST_DERIVATIVE, FIRST_STEP = {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12}, 2e-3
SECOND_DERIVATIVE = {
    0: -49 / 18,
    1: 3 / 2,
    -1: 3 / 2,
    2: -3 / 20,
    -2: -3 / 20,
    3: 1 / 90,
    -3: 1 / 90,
}
SECOND_STEP = 5e-2


class Basis(Protocol):
    """A set of smooth real functions on the unit D-sphere.

    To add a kind of basis function:

    1. Write a frozen dataclass that subclasses `Basis`. Give it `dim`, `size`, `values` and
       `bandwidth`. Normalise the functions, at least roughly.
    2. Keep its fields to what JSON holds: numbers, strings, and tuples of them. They are its
       stored form, and come back as lists.
    3. Name it for stored files: `KINDS["my kind"] = MyBasis`. A program that reads such a file
       must do the same first.
    4. Pass an instance: `sphere.M(basis=MyBasis(...), ...)`.

    Every method then works, with integrals from the values on a grid. The other members have
    defaults. Override `gradients` and `kinetic_values` where you have closed forms. For faster
    integrals, subclass `integrals.base.Integrals` and select it in `integrals.engines`.

    Attributes:
        dim: The dimension D of the sphere.
        size: The number of functions.
        antiperiodic: Whether the functions change sign once round a ring. Their values are then
            those for φ in (−π, π].
    """

    dim: int
    size: int
    antiperiodic: bool = False

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the functions (size, npoints) at unit vectors (npoints, D+1)."""

    def bandwidth(self, error: float = 1e-12) -> int:
        """Return the harmonic degree that resolves any product of two functions to `error`.

        It sets the size of every grid, so too large a value costs time and too small a value
        costs accuracy. For polynomials of degree n it is 2n.
        """

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """Return the Cartesian components (D+1, size, npoints) of the gradients along the sphere.

        The default takes finite differences of `values`.
        """
        step = FIRST_STEP / (1 + self.bandwidth())
        slopes = _geodesic_differences(self, points, FIRST_DERIVATIVE, step) / step
        return np.einsum("pkj,kap->jap", tangent_frames(points), slopes)

    def kinetic_values(self, points: np.ndarray) -> np.ndarray:
        """Return −∇²χ / 2 of each function χ, as (size, npoints).

        The default takes finite differences of `values`.
        """
        step = SECOND_STEP / (1 + self.bandwidth())
        curvatures = _geodesic_differences(self, points, SECOND_DERIVATIVE, step) / step**2
        return -curvatures.sum(axis=0) / 2

    @property
    def shell_offsets(self) -> np.ndarray:
        """The index of each shell's first function, then `size`. By default a shell has one."""
        return np.arange(self.size + 1)

    def labels(self) -> list[Label]:
        """Return each function's site, symbol, shell and component. The default numbers them."""
        return [(0, "X", str(index), "") for index in range(self.size)]

    def stored_form(self) -> dict[str, Any]:
        """Return the JSON data from which `type(self)(**data)` makes these functions again.

        The default is the fields of the dataclass.
        """
        return dataclasses.asdict(self)  # type: ignore[call-overload]


# The kinds of basis that were added by the recipe above, by their name in stored files.
KINDS: dict[str, type[Basis]] = {}


def is_basis(value: object) -> TypeGuard[Basis]:
    """Return whether the value is an instance of a class that explicitly subclasses `Basis`."""
    return Basis in type(value).__mro__


def values_nearby(basis: Basis, points: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Return the basis functions (size, npoints) at `moved`, for finite differences about `points`.

    On the antiperiodic ring the functions jump in sign at the angle φ = π. The jump is undone for
    each point that crossed it in moving.
    """
    if not basis.antiperiodic:
        return basis.values(moved)
    turn = np.arctan2(moved[:, 1], moved[:, 0]) - np.arctan2(points[:, 1], points[:, 0])
    return basis.values(moved) * np.sign(np.cos(turn / 2))


def _geodesic_differences(
    basis: Basis, points: np.ndarray, stencil: dict[int, float], step: float
) -> np.ndarray:
    """Return finite differences of the basis functions along each tangent axis at the points.

    Each is the sum over `stencil`, {multiple: coefficient}, of the coefficient times the values at
    multiple × `step` radians along a geodesic. It is not divided by the step. The result is
    (D, size, npoints).
    """
    result = np.zeros((basis.dim, basis.size, len(points)))
    for difference, axis in zip(result, tangent_frames(points).swapaxes(0, 1)):
        for multiple, weight in stencil.items():
            moved = np.cos(multiple * step) * points + np.sin(multiple * step) * axis
            difference += weight * values_nearby(basis, points, moved)
    return result
