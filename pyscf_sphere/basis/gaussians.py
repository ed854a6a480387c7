"""Spherical gaussian shells:  χ(r) = h_l(r⊥) Σ_k w_k exp(α_k (A·r − 1)).

h_l is a solid harmonic of the D coordinates tangent at the centre A. On the antiperiodic ring χ
has the further factor cos((φ − φ_A)/2), with φ in (−π, π].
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


@dataclass(frozen=True)
class Shell:
    """The coefficients multiply normalised primitives."""

    l: int
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...] = (1.0,)


@dataclass(frozen=True, eq=False)
class Primitives:
    """One row for each primitive of each shell."""

    l: np.ndarray
    exponents: np.ndarray
    centres: np.ndarray
    coefficients: np.ndarray  # of normalised primitives in a normalised shell
    weights: np.ndarray  # w_k
    shells: np.ndarray
    functions: np.ndarray  # the first function of the shell

    def __len__(self) -> int:
        return len(self.l)

    def __getitem__(self, rows: np.ndarray) -> "Primitives":
        return Primitives(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def contraction_gain(self) -> float:
        """The largest Σ|c_k| of a shell, by which it can magnify the errors of its primitives."""
        return float(np.bincount(self.shells, np.abs(self.coefficients)).max())

    def series_degree(self, tolerance: float) -> int:
        """Return the degree at which the Coulomb repulsion of any two products may be cut.

        The rest of the series is then below `tolerance`, on the unit sphere.
        """
        dim, tolerance = self.centres.shape[1] - 1, tolerance / self.contraction_gain**4
        return max(
            shell_bandwidth(dim, int(l), 2 * self.exponents[self.l == l].max(), tolerance)
            for l in np.unique(self.l)
        )


@dataclass(frozen=True, eq=False)
class Gaussians(Basis):
    """Shells, each with its centre (D+1,) and the site that it belongs to."""

    shells: tuple[Shell, ...]
    centres: np.ndarray
    owners: np.ndarray
    antiperiodic: bool = False

    @functools.cached_property
    def dim(self) -> int:  # type: ignore[override]
        return self.centres.shape[1] - 1

    @functools.cached_property
    def size(self) -> int:  # type: ignore[override]
        return int(self.shell_offsets[-1])

    @property
    def is_zonal(self) -> bool:
        """Whether each function depends only on the distance from its centre."""
        return not self.antiperiodic and not any(shell.l for shell in self.shells)

    @functools.cached_property
    def shell_offsets(self) -> np.ndarray:
        return np.cumsum([0, *(degeneracy(self.dim - 1, shell.l) for shell in self.shells)])

    @functools.cached_property
    def primitives(self) -> Primitives:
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
        """(size, npoints) at unit vectors (npoints, D+1)."""
        return self._evaluate(points, kinetic=False)

    def kinetic_values(self, points: np.ndarray) -> np.ndarray:
        """−∇²χ/2, as `values`."""
        return self._evaluate(points, kinetic=True)

    def bandwidth(self, error: float = 1e-12) -> int:
        """Return the degree past which a product of two functions has harmonics below `error`."""
        return self.primitives.series_degree(error**2) + self.antiperiodic

    def _evaluate(self, points: np.ndarray, kinetic: bool) -> np.ndarray:
        values, p = np.zeros((self.size, len(points))), self.primitives
        axes = np.ascontiguousarray(points.T)
        centres, sharing = np.unique(p.centres, axis=0, return_inverse=True)
        for k, centre in enumerate(centres):
            here = p[sharing.ravel() == k]
            drop = sum(((axis - x) ** 2 for axis, x in zip(axes, centre)), np.zeros(1)) / 2
            reached = here.exponents.min() * drop < VANISHING
            near = slice(None) if reached.mean() > 0.3 else np.flatnonzero(reached)
            shells = self._on_centre(here, axes[:, near], drop[near], kinetic)
            for first, (angular, radial) in zip(here.functions, shells):
                for row, part in zip(values[first:], angular):
                    row[near] += part * radial
        return values

    def _on_centre(
        self, p: Primitives, axes: np.ndarray, drop: np.ndarray, kinetic: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The angular and radial parts of primitives that share a centre A; drop = 1 − A·r."""
        centre = p.centres[0]
        frame = tangent_frames(centre)
        tangents = frame @ axes
        if self.antiperiodic:
            half = (np.arctan2(*axes[::-1]) - np.arctan2(*centre[::-1])) / 2
            # sin δ is formed from δ/2, since cos(δ/2) divides it below.
            tangents = np.linalg.det([centre, frame[0]]) * np.sin(2 * half)[None]
        angular = solid_harmonics(tangents.T, int(p.l.max()))
        gaussians = {
            alpha: np.exp(-np.minimum(alpha * drop, VANISHING)) * (alpha * drop < VANISHING)
            for alpha in set(p.exponents)
        }
        for l, alpha, weight in zip(p.l, p.exponents, p.weights):
            factor = kinetic_factor(self.dim, l, alpha, drop) if kinetic else 1.0
            if self.antiperiodic:
                if kinetic:  # −(fg)″/2 = −(f g″ + f″ g)/2 − f′g′, with f = cos(δ/2)
                    factor += 1 / 8 - alpha * drop / 2 + l * (1 - drop) / (4 * np.cos(half) ** 2)
                factor = factor * np.cos(half)
            shell = angular[count(self.dim - 1, l - 1) : count(self.dim - 1, l)]
            yield shell, weight * factor * gaussians[alpha]

    def labels(self) -> list[Label]:
        seen: Counter[tuple[int, int]] = Counter()
        labels = []
        for shell, site, size in zip(self.shells, self.owners, np.diff(self.shell_offsets)):
            seen[site, shell.l] += 1
            name = f"{seen[site, shell.l] + shell.l}{LETTERS[shell.l]}"
            labels += [(int(site), "X", name, str(k) if size > 1 else "") for k in range(size)]
        return labels


def kinetic_factor(
    dim: int, l: int, alpha: np.ndarray | float, drop: np.ndarray | float
) -> np.ndarray:
    """−∇²χ / 2χ for a periodic primitive, where drop = 1 − A·r."""
    linear, square = (dim / 2 + l) * alpha, alpha**2 / 2
    constant = l * (l + dim - 1) / 2 + linear
    return np.asarray(constant + drop * (square * drop - (linear + 2 * square)))


def contraction(shell: Shell, dim: int, antiperiodic: bool) -> np.ndarray:
    """The coefficients that normalise the shell, and its weights w_k, as (2, nprimitives)."""
    # The factor h_l² turns the measure into that of the (D + 2l)-sphere.
    raised = dim + 2 * shell.l
    zeta = np.add.outer(shell.exponents, shell.exponents)
    overlap = mean_gaussian(raised, zeta) * area(raised) / area(raised - 1)
    if antiperiodic:
        overlap *= (1 + zeta * reduced_ratio(raised, 1, zeta)) / 2
    norms = np.sqrt(overlap.diagonal())
    given = np.divide(shell.coefficients, np.abs(shell.coefficients).max())
    square = (given / norms) @ overlap @ (given / norms)
    if square < 1e-3:
        raise ValueError(
            f"basis: the primitives of {shell} cancel, to a squared norm of {max(square, 0):.0e} "
            "(at least 1e-3 keeps the integrals accurate). Move their exponents apart."
        )
    return np.array([given, given / norms]) / np.sqrt(square)
