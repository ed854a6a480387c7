"""The keywords `field`, `charges` and `potential`. Each electron feels, in hartree,

V(r) = F·r − Σ_c Z_c / |r − C| + v(r / R)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..integrals.local.rules import angular_rule
from ..integrals.potential import Sources
from . import checks
from .expansion import Expansion, expand

KEYWORDS = "field", "charges", "potential"
ON_SURFACE = 1e-12  # of the radius
NEAR_RING = 1e-8  # of the radius; a charge nearer to a ring than this counts as on it


@dataclass(frozen=True, eq=False)
class External:
    """The external potential on a sphere of this radius.

    It has the field F (D+1,) in hartree per bohr, the charges Z (m,) at the positions C (m, D+1) in
    bohr, and the expansion of a user's function v.
    """

    radius: float
    field: np.ndarray
    charges: np.ndarray
    positions: np.ndarray
    expansion: Expansion | None

    @property
    def lmax(self) -> int:
        """The highest harmonic degree in the user's `potential`, or 0 if there is none."""
        return self.expansion.lmax if self.expansion else 0

    @property
    def coefficients(self) -> np.ndarray:
        """The coefficients of the user's `potential` in harmonics; empty if there is none."""
        return self.expansion.coefficients if self.expansion else np.zeros(0)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return an electron's potential energy (m,) in hartree at unit vectors (m, D+1)."""
        r = self.radius * points
        total = r @ self.field - (1 / cdist(r, self.positions)) @ self.charges
        return total + self.expansion(points) if self.expansion else total

    def self_energy(self) -> float:
        """Return the Coulomb repulsion of the charges for one another, in hartree."""
        z, c = self.charges, self.positions
        return float(
            sum(z[k] * z[:k] @ (1 / cdist(c[:k], c[k, None])[:, 0]) for k in range(len(z)))
        )

    def sources(self, with_field: bool = False) -> Sources:
        """Return the external potential as harmonic coefficients and point charges, for integrals.

        Lengths are scaled to the unit sphere, and the potential stays in hartree. The uniform field
        is left out unless `with_field`, which adds it as harmonics of degree 1.
        """
        places = self.positions / self.radius
        distances = np.linalg.norm(places, axis=1, keepdims=True)
        places = places / np.where(abs(distances - 1) < ON_SURFACE, distances, 1)
        lmax, coefficients = self.lmax, self.coefficients
        if with_field and self.field.any():
            points, projection = angular_rule(len(self.field) - 1, 1)
            linear = projection @ (points @ self.field) * self.radius
            lmax, size = max(lmax, 1), max(len(linear), len(coefficients))
            coefficients = np.sum(
                [np.pad(c, (0, size - len(c))) for c in (linear, coefficients)], 0
            )
        return Sources(lmax, coefficients, -self.charges / self.radius, places)

    def keywords(self) -> dict[str, Any]:
        """Return `field`, `charges` and `potential` as a user gives them, or None if absent."""
        charges = list(zip(self.charges.tolist(), self.positions.tolist()))
        field = self.field.tolist() if self.field.any() else None
        return {"field": field, "charges": charges or None, "potential": self.expansion}


def external(given: dict[str, Any], dim: int, radius: float, tolerance: float) -> External | None:
    """Return the checked external potential of a molecule's keywords, or None if it has none."""
    field, charges, function = (given.get(name) for name in KEYWORDS)
    field = np.zeros(dim + 1) if field is None else _vector("field (hartree per bohr)", field, dim)
    charges, positions = _charges([] if charges is None else charges, dim, radius)
    expansion = None if function is None else expand(function, dim, tolerance)
    if not (field.any() or len(charges) or expansion):
        return None
    return External(radius, field, charges, positions, expansion)


def _vector(name: str, value: Any, dim: int) -> np.ndarray:
    """Return a keyword's D + 1 finite components as an array, or raise an error with its name."""
    if not checks.is_list(value) or len(value) != dim + 1:
        raise ValueError(
            f"{name} must have {dim + 1} components for dim={dim}, got {checks.brief(value)}"
        )
    return np.array(
        [
            checks.real(f"each component of {name}", x, -checks.LARGEST, checks.LARGEST)
            for x in value
        ]
    )


def _charges(entries: Any, dim: int, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the charges Z (m,) and positions (m, D+1) of the keyword `charges`, checked."""
    if not (checks.is_list(entries) and all(checks.is_list(e) and len(e) == 2 for e in entries)):
        raise ValueError(f"charges must be [(Z, position), ...], got {checks.brief(entries)}")
    charges = np.array(
        [checks.real("charges: Z", z, -checks.LARGEST, checks.LARGEST) for z, _ in entries]
    )
    places = [_vector("charges: a position (bohr)", place, dim) for _, place in entries]
    positions = np.reshape(places, (-1, dim + 1))
    if len(positions) > 1 and cKDTree(positions).query_pairs(ON_SURFACE * radius):
        raise ValueError("charges: two have one position, so repel infinitely. Give their sum.")
    if dim == 1 and np.any(abs(np.linalg.norm(positions, axis=1) / radius - 1) < NEAR_RING):
        raise ValueError(
            f"charges: on a ring (dim=1) the energy of a charge at the radius, {radius:.10g} bohr, "
            "diverges. Move it inside or outside."
        )
    return charges, positions
