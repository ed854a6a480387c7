"""A lattice: sites on the unit sphere, with their energy and their symmetry."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .coulomb import coulomb_energy, inverse_chords
from .point_groups import schoenflies
from .symmetry import Symmetry

SAME = 1e-7  # two potentials or lengths that differ by less are equal
OFF_AXIS = 0.43  # a new axis needs this share of the longest rest; no regular lattice lies at it


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """An arrangement of unit charges on the unit sphere, with its energy and its symmetry.

    Attributes:
        sites: A read-only array (n, D+1) of unit vectors.
    """

    sites: np.ndarray

    def __post_init__(self) -> None:
        """Make `sites` read-only, since lattices are cached and shared."""
        # An array over bytes can never be made writeable again.
        sites = np.asarray(self.sites, dtype=float)
        object.__setattr__(self, "sites", np.frombuffer(sites.tobytes()).reshape(sites.shape))

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        """Pickle the sites alone, so that an unpickled lattice is read-only too."""
        return Lattice, (self.sites,)

    def __repr__(self) -> str:
        """Return a summary with the number of sites, the dimension and the Coulomb energy."""
        return f"Lattice(n={len(self.sites)}, dim={self.dim}, energy={self.energy:.9f})"

    @property
    def dim(self) -> int:
        """D, the dimension of the surface."""
        return self.sites.shape[1] - 1

    @cached_property
    def energy(self) -> float:
        """The Coulomb energy Σ 1/chord on the unit sphere. At radius R it is energy / R hartree."""
        return coulomb_energy(self.sites)

    @cached_property
    def point_group(self) -> str | None:
        """The Schoenflies symbol in ASCII, such as "D4d" or "Dooh". It is None unless D = 2."""
        return schoenflies(self._symmetry) if self.dim == 2 else None

    @property
    def symmetry_order(self) -> int | float:
        """The order of the lattice's symmetry group, or `math.inf` if that is continuous."""
        return self._symmetry.order

    @property
    def equivalent_sites(self) -> tuple[tuple[int, ...], ...]:
        """The classes of sites that the symmetry takes into each other, as indices of `sites`."""
        return self._symmetry.classes

    def to_xyz(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the sites as XYZ text with D+1 columns.

        Every digit is kept, so the `sites` keyword reads back the same array.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.
        """
        title = f"Charges on the unit {self.dim}-sphere, Coulomb energy {self.energy:.9f}"
        rows = ["X" + "".join(f" {x:24.16e}" for x in site) for site in self.sites]
        text = "\n".join([str(len(rows)), title, *rows, ""])
        if path is not None:
            Path(path).write_text(text, encoding="ascii")
        return text

    @cached_property
    def _symmetry(self) -> Symmetry:
        """The symmetry group of the sites."""
        return Symmetry(self.sites)


def standard_orientation(sites: np.ndarray) -> np.ndarray:
    """Return the sites (n, D+1) rotated, reflected and sorted into a canonical orientation.

    It depends on the shape of the lattice alone, so searches with different seeds give the same
    array. A site of the rarest kind goes to the north pole, and the rest follow southwards.
    """
    inverse = inverse_chords(sites)
    potentials = inverse.sum(axis=1)
    alike = np.sum(np.abs(potentials[:, None] - potentials) < SAME, axis=1)
    scores = potentials / (1 + potentials.max()) - alike
    rest, weights, columns = sites.copy(), np.zeros(len(sites)), np.zeros_like(sites)
    for column in np.roll(np.arange(sites.shape[1]), 1):
        lengths = np.linalg.norm(rest, axis=1)
        if lengths.max() < SAME:
            break
        chosen = np.argmax(np.where(lengths > OFF_AXIS * lengths.max(), scores, -np.inf))
        axis = rest[chosen] / lengths[chosen]
        columns[:, column] = np.einsum("ic,c->i", rest, axis)
        rest -= np.outer(columns[:, column], axis)
        # The potential of unequal charges, which is equal only at sites related by a symmetry.
        weights = 0.7 * weights + np.exp(columns[:, column])
        scores = np.einsum("ij,j->i", inverse, weights)
    columns[np.abs(columns) < 1e-15] = 0
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    return columns[np.lexsort(-columns.round(6).T)]
