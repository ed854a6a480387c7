"""Shells of spherical gaussian functions:  χ(r) = h_l(r⊥) Σ_k w_k exp(α_k (A·r − 1)).

For l = 0 this is Eq. (9) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014). h_l is a
solid harmonic of the D coordinates tangent at the centre A. On the antiperiodic ring χ has the
further factor cos((φ − φ_A)/2), with φ in (−π, π].
"""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from ..geometry.sphere import area, tangent_frames
from .polynomials import count, degeneracy, solid_harmonics
from .protocol import Basis, Label
from .radial import mean_gaussian, reduced_ratio, shell_bandwidth

LETTERS = "spdfghi"
VANISHING = 100  # past this α (1 − A·r), a function is taken as 0
SMALLEST_SQUARED_NORM = 1e-3  # of a contraction whose largest coefficient is 1
WIDE = 0.3  # for a function that reaches this share of the points, picking them out does not pay


@dataclass(frozen=True)
class Shell:
    """A contracted shell of angular momentum l. The coefficients multiply normalised primitives."""

    l: int
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...] = (1.0,)


@dataclass(frozen=True, eq=False)
class Primitives:
    """A table of primitive gaussians, with one row for each primitive of each shell."""

    l: np.ndarray
    exponents: np.ndarray
    centres: np.ndarray
    coefficients: np.ndarray  # of normalised primitives in a normalised shell
    weights: np.ndarray  # w_k
    shells: np.ndarray
    functions: np.ndarray  # the first function of the shell

    def __len__(self) -> int:
        """Return the number of primitives."""
        return len(self.l)

    def __getitem__(self, rows: np.ndarray) -> Primitives:
        """Return the table of the selected rows."""
        return Primitives(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def contraction_gain(self) -> float:
        """The largest sum of absolute contraction coefficients in any shell.

        It is the factor by which a contraction can magnify errors in the integrals of its
        primitives.
        """
        return float(np.bincount(self.shells, np.abs(self.coefficients)).max())

    def series_degree(self, tolerance: float) -> int:
        """Return the harmonic degree at which to truncate the series for the Coulomb integrals.

        For any four functions that are contracted from these primitives, the omitted terms of
        (ab|cd) on the unit sphere sum to less than `tolerance`.
        """
        dim, tolerance = self.centres.shape[1] - 1, tolerance / self.contraction_gain**4
        return max(
            shell_bandwidth(dim, int(l), 2 * self.exponents[self.l == l].max(), tolerance)
            for l in np.unique(self.l)
        )


@dataclass(frozen=True, eq=False)
class Gaussians(Basis):
    """A basis of gaussian shells, each with its centre (D+1,) and the index of its site."""

    shells: tuple[Shell, ...]
    centres: np.ndarray
    owners: np.ndarray
    antiperiodic: bool = False

    @functools.cached_property
    def dim(self) -> int:  # type: ignore[override]
        """The dimension D of the sphere."""
        return self.centres.shape[1] - 1

    @functools.cached_property
    def size(self) -> int:  # type: ignore[override]
        """The number of functions."""
        return int(self.shell_offsets[-1])

    @property
    def is_zonal(self) -> bool:
        """Whether all functions are periodic s gaussians, so symmetric about their centres."""
        return not self.antiperiodic and not any(shell.l for shell in self.shells)

    @functools.cached_property
    def shell_offsets(self) -> np.ndarray:
        """The index of the first function of each shell, and then `size`."""
        return np.cumsum([0, *(degeneracy(self.dim - 1, shell.l) for shell in self.shells)])

    @functools.cached_property
    def primitives(self) -> Primitives:
        """The table of all primitive gaussians, with coefficients that normalise each shell."""
        contractions = {s: contraction(s, self.dim, self.antiperiodic) for s in set(self.shells)}
        coefficients, weights = np.hstack([contractions[shell] for shell in self.shells])
        index = np.repeat(np.arange(len(self.shells)), [len(s.exponents) for s in self.shells])
        return Primitives(
            l=np.array([shell.l for shell in self.shells])[index],
            exponents=np.concatenate([shell.exponents for shell in self.shells]),
            centres=self.centres[index],
            coefficients=coefficients,
            weights=weights,
            shells=index,
            functions=self.shell_offsets[index],
        )

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the functions (size, npoints) at unit vectors (npoints, D+1)."""
        return self._evaluate(points, kinetic=False)

    def kinetic_values(self, points: np.ndarray) -> np.ndarray:
        """Return −∇²χ / 2 of each basis function χ at unit vectors, as (size, npoints)."""
        return self._evaluate(points, kinetic=True)

    def bandwidth(self, error: float = 1e-12) -> int:
        """Return the harmonic degree that resolves any product of two functions to `error`."""
        return self.primitives.series_degree(error**2) + self.antiperiodic

    def _evaluate(self, points: np.ndarray, kinetic: bool) -> np.ndarray:
        """Return each basis function χ at the points, or −∇²χ / 2 if `kinetic`.

        `points` (npoints, D+1) are unit vectors, and the result is (size, npoints).
        """
        values, p = np.zeros((self.size, len(points))), self.primitives
        axes = np.ascontiguousarray(points.T)
        centres, sharing = np.unique(p.centres, axis=0, return_inverse=True)
        for k, centre in enumerate(centres):
            here = p[sharing.ravel() == k]
            versine = sum(((axis - x) ** 2 for axis, x in zip(axes, centre)), np.zeros(1)) / 2
            reached = here.exponents.min() * versine < VANISHING
            near = slice(None) if reached.mean() > WIDE else np.flatnonzero(reached)
            shells = self._on_centre(here, axes[:, near], versine[near], kinetic)
            for first, (angular, radial) in zip(here.functions, shells):
                for row, part in zip(values[first:], angular):
                    row[near] += part * radial
        return values

    def _on_centre(
        self, p: Primitives, axes: np.ndarray, versine: np.ndarray, kinetic: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the angular and radial factors of the values of primitives that share a centre.

        For each primitive of `p` they are its solid harmonics (function, point) and its gaussian
        times its coefficient (point,). Their product is the primitive χ, or −∇²χ / 2 if `kinetic`.
        `axes` (D+1, point) holds the points r, and `versine` is 1 − A·r for the centre A.
        """
        centre = p.centres[0]
        frame = tangent_frames(centre)
        tangents = frame @ axes
        if self.antiperiodic:
            half = (np.arctan2(*axes[::-1]) - np.arctan2(*centre[::-1])) / 2
            # sin δ is formed from δ/2, since cos(δ/2) divides it below.
            tangents = np.linalg.det([centre, frame[0]]) * np.sin(2 * half)[None]
        angular = solid_harmonics(tangents.T, int(p.l.max()))
        gaussians = {
            alpha: np.exp(-np.minimum(alpha * versine, VANISHING)) * (alpha * versine < VANISHING)
            for alpha in set(p.exponents)
        }
        for l, alpha, weight in zip(p.l, p.exponents, p.weights):
            factor = kinetic_factor(self.dim, l, alpha, versine) if kinetic else 1.0
            if self.antiperiodic:
                if kinetic:  # −(fg)″/2 = −(f g″ + f″ g)/2 − f′g′, with f = cos(δ/2)
                    factor += (
                        1 / 8 - alpha * versine / 2 + l * (1 - versine) / (4 * np.cos(half) ** 2)
                    )
                factor = factor * np.cos(half)
            shell = angular[count(self.dim - 1, l - 1) : count(self.dim - 1, l)]
            yield shell, weight * factor * gaussians[alpha]

    def labels(self) -> list[Label]:
        """Return the site, "X", shell (such as "3d") and component of each function."""
        seen: Counter[tuple[int, int]] = Counter()
        labels = []
        for shell, site, size in zip(self.shells, self.owners, np.diff(self.shell_offsets)):
            seen[site, shell.l] += 1
            name = f"{seen[site, shell.l] + shell.l}{LETTERS[shell.l]}"
            labels += [(int(site), "X", name, str(k) if size > 1 else "") for k in range(size)]
        return labels


def kinetic_factor(
    dim: int, l: int, alpha: np.ndarray | float, versine: np.ndarray | float
) -> np.ndarray:
    """Return the local kinetic energy −∇²χ / (2χ) of a primitive gaussian χ on the unit sphere.

    χ is periodic, with angular momentum `l` and exponent `alpha`. `versine` is 1 − cos θ, where θ
    is the angle from its centre.
    """
    linear, square = (dim / 2 + l) * alpha, alpha**2 / 2
    constant = l * (l + dim - 1) / 2 + linear
    return np.asarray(constant + versine * (square * versine - (linear + 2 * square)))


def contraction(shell: Shell, dim: int, antiperiodic: bool) -> np.ndarray:
    """Normalise a contracted shell, and return its coefficients in two forms, as (2, nprimitives).

    Row 0 multiplies normalised primitives. Row 1 multiplies the bare primitives, each a solid
    harmonic times exp(α (cos θ − 1)), where α is the exponent and θ the angle from the centre.

    Raises:
        ValueError: If the primitives cancel so nearly that the integrals would lose accuracy.
    """
    # The factor h_l² turns the measure into that of the (D + 2l)-sphere.
    raised = dim + 2 * shell.l
    zeta = np.add.outer(shell.exponents, shell.exponents)
    overlap = mean_gaussian(raised, zeta) * area(raised) / area(raised - 1)
    if antiperiodic:
        overlap *= (1 + zeta * reduced_ratio(raised, 1, zeta)) / 2
    norms = np.sqrt(overlap.diagonal())
    given = np.divide(shell.coefficients, np.abs(shell.coefficients).max())
    square = (given / norms) @ overlap @ (given / norms)
    if square < SMALLEST_SQUARED_NORM:
        raise ValueError(
            f"basis: the primitives of {shell} cancel, to a squared norm of {max(square, 0):.0e} "
            f"(at least {SMALLEST_SQUARED_NORM:g} keeps the integrals accurate). Move their "
            "exponents apart."
        )
    return np.array([given, given / norms]) / np.sqrt(square)
