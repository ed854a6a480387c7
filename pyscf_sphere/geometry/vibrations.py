"""The Wigner molecule: electrons that vibrate about a minimum of their Coulomb energy.

With E and the eigenvalues λ of its Hessian on the unit sphere, at radius R

    E0 = E / R,    ω = √(λ / R³),    E1 = ½ Σ ω.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy  # loads its subpackages on use

from .coulomb import coulomb_energy, coulomb_hessian
from .lattice import Lattice
from .point_groups import mulliken_labels
from .polish import polish
from .sites import resolve_sites
from .sphere import tangent_frames
from .symmetry import Symmetry

MAX_COORDINATES = 8000  # n D; the Hessian and its eigenvectors then take 2 GB
ROUNDING = 2e-4  # how far a site may lie from the minimum: four decimals are enough
FLAT = 1e-7  # a smaller curvature is zero: the mode is quartic
DEGENERATE = 1e-8  # curvatures closer than this share of the largest are one level
ADVICE = "Leave `sites` at its default, the Thomson lattice, or give a minimum to six decimals."


class Molecule(Protocol):
    """What `wigner` reads from a molecule on a sphere."""

    sites: np.ndarray
    radius: float
    dim: int
    nelectron: int


class Level(NamedTuple):
    """The normal modes of one frequency, in hartree, with their Mulliken label if D = 2."""

    frequency: float
    degeneracy: int
    label: str | None


@dataclass(frozen=True, eq=False, repr=False)
class WignerMolecule:
    """The energies and normal modes of a Wigner molecule. `print()` shows them as a table.

    Attributes:
        e0: The Coulomb energy of the lattice, in hartree.
        e1: The zero-point energy, in hartree.
        frequencies: An array (nmodes,) in hartree, ascending, without the free rotations.
        modes: Orthonormal displacements (nmodes, n, D+1) along the sphere.
        irreps: How often each representation occurs, as {"E": 1, "T2": 1}. None unless D = 2.
        levels: (frequency, degeneracy, label) for each distinct frequency.
        lattice: The molecule's sites in their order, polished to the exact minimum.
        radius: R in bohr.
    """

    e0: float
    e1: float
    frequencies: np.ndarray
    modes: np.ndarray
    irreps: dict[str, int] | None
    levels: tuple[Level, ...]
    lattice: Lattice
    radius: float

    def __repr__(self) -> str:
        """Return a table of the classical and zero-point energies and the vibrational levels."""
        lattice = self.lattice
        group = lattice.point_group or f"symmetry of order {lattice.symmetry_order}"
        lines = [
            f"Wigner molecule: n = {len(lattice.sites)}, D = {lattice.dim}, "
            f"R = {self.radius:.6g} bohr, {group}",
            f"E0      = {self.e0:#16.9g} hartree",
            f"E1      = {self.e1:#16.9g} hartree",
            f"E0 + E1 = {self.e0 + self.e1:#16.9g} hartree",
        ]
        if self.irreps:
            lines.append(f"Vibrations: {_direct_sum(self.irreps)}")
        if self.levels:
            lines.append("frequency / hartree  degeneracy" + "  irrep" * bool(self.irreps))
        lines += [
            f"{w:19.6e}  {count:10d}  {label or ''}".rstrip() for w, count, label in self.levels
        ]
        return "\n".join(lines)


def wigner(mol: Molecule) -> WignerMolecule:
    """Return the energies and normal modes of electrons that vibrate about the molecule's sites.

    Labels are ASCII, as "A2''" or "Piu", and a conjugate pair counts as one E. Where they depend on
    the axes: in Dn and Dnh, C2' passes through, or nearest to, the sites; in Cnv, σv is the mirror
    with the most sites; in C2v, D2 and D2h, yz is the plane with the most, and in the last two z
    passes through, or nearest to, the sites.

    Args:
        mol: A molecule from `M` with one site for each electron. The sites may be any local minimum
            of the Coulomb energy. A quartic mode has the frequency 0.

    Returns:
        A `WignerMolecule`, with the classical energy `e0`, the zero-point energy `e1`, and the
        `frequencies` and `modes`.

    Raises:
        ValueError: If the sites are no minimum, or are not as many as the electrons.
        NotImplementedError: If the molecule has an external potential, or an interaction other
            than `coulomb(strength)`.
    """
    sites, radius = _sites_and_radius(mol)
    strength = _coulomb_strength(mol)
    lattice = Lattice(_nearby_minimum(sites))
    curvatures, modes = normal_modes(lattice.sites)
    if np.any(curvatures < 0):
        raise ValueError(
            "the sites are not a minimum of the Coulomb energy but a saddle point, with "
            f"{np.sum(curvatures < 0)} imaginary frequencies. {ADVICE}"
        )
    frequencies = np.sqrt(strength * curvatures / radius) / radius
    gaps = np.diff(curvatures, prepend=-np.inf) > DEGENERATE * curvatures.max(initial=0)
    groups = np.split(np.arange(len(modes)), np.flatnonzero(gaps))[1:]
    irreps: dict[str, int] | None = None
    labels: list[str | None] = [None] * len(groups)
    if lattice.dim == 2:
        contents = mulliken_labels(Symmetry(lattice.sites), modes, groups)
        irreps = dict(sorted(sum(map(Counter, contents), Counter()).items()))
        labels = [_direct_sum(content) for content in contents]
    levels = tuple(
        Level(float(frequencies[group].mean()), len(group), label)
        for group, label in zip(groups, labels)
    )
    e0, e1 = strength * lattice.energy / radius, float(frequencies.sum()) / 2
    return WignerMolecule(e0, e1, frequencies, modes, irreps, levels, lattice, radius)


def normal_modes(sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Coulomb Hessian's eigenvalues (nmodes,) and eigenvectors (nmodes, n, D+1).

    The sites (n, D+1) are unit charges at a stationary point of their energy on the unit sphere.
    The rigid rotations are left out, and an eigenvalue below FLAT in magnitude is set to 0.
    """
    frames, hessian = tangent_frames(sites), coulomb_hessian(sites)
    rotations = _free_rotations(sites, frames)
    # Lift the rotations above every vibration, so that they cannot mix with a soft one.
    ceiling = 1 + 2 * np.linalg.norm(hessian, np.inf)
    hessian += (ceiling * rotations) @ rotations.T
    curvatures, vectors = scipy.linalg.eigh(hessian.T, overwrite_a=True, driver="evd")
    count = len(curvatures) - rotations.shape[1]
    curvatures = np.where(np.abs(curvatures) < FLAT, 0.0, curvatures)
    tangent = vectors.T[:count].reshape(count, *frames.shape[:2])
    return curvatures[:count], np.einsum("kia,iac->kic", tangent, frames, order="C")


def _free_rotations(sites: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Return orthonormal columns (nD, at most D(D+1)/2) that span the rigid rotations."""
    turns = [
        (frames[:, :, a] * sites[:, b, None] - frames[:, :, b] * sites[:, a, None]).ravel()
        for a, b in itertools.combinations(range(sites.shape[1]), 2)
    ]
    return scipy.linalg.orth(np.transpose(turns), rcond=1e-6)


def _coulomb_strength(mol: Molecule) -> float:
    """Return the strength of the molecule's Coulomb interaction, or raise if it has another."""
    interaction = getattr(mol, "interaction", None)
    if interaction is None:
        return 1.0
    if getattr(interaction, "name", None) != "coulomb":
        raise NotImplementedError(
            f"wigner needs the Coulomb interaction, of any strength, got {interaction!r}. "
            "The Thomson lattice need not be a minimum of another. Use Hartree-Fock."
        )
    return interaction.strength


def _sites_and_radius(mol: Molecule) -> tuple[np.ndarray, float]:
    """Return the molecule's sites and radius, or raise if `wigner` cannot treat it."""
    if any(getattr(mol, name, None) is None for name in ("sites", "radius", "dim", "nelectron")):
        raise TypeError(
            "wigner needs a built molecule, such as sphere.M(nelectron=4, rs=100), "
            f"got {type(mol).__name__} without sites, radius, dim or nelectron"
        )
    if any(getattr(mol, name, None) is not None for name in ("field", "charges", "potential")):
        raise NotImplementedError(
            "wigner is for a lattice that turns freely, and has no external potential. Leave out "
            "field, charges and potential, or use Hartree-Fock."
        )
    if not 0 < mol.radius < math.inf:
        raise ValueError(f"radius must be positive and finite, got {mol.radius}")
    sites = resolve_sites(mol.sites, mol.dim)
    if len(sites) != mol.nelectron:
        raise ValueError(
            f"wigner needs one site for each electron, got {len(sites)} sites for "
            f"nelectron={mol.nelectron}. Leave `sites` at its default, the Thomson lattice."
        )
    if (size := len(sites) * mol.dim) > MAX_COORDINATES:
        raise ValueError(f"wigner needs nelectron × dim ≤ {MAX_COORDINATES}, got {size}")
    return sites, float(mol.radius)


def _nearby_minimum(sites: np.ndarray) -> np.ndarray:
    """Return the Coulomb energy minimum of which the sites are a rounded copy, or raise ValueError.

    Rounded sites would split the levels and hide the symmetry.
    """
    refusal = "the sites are not a minimum of the Coulomb energy"
    if pairs := scipy.spatial.KDTree(sites).query_pairs(1e-6):
        raise ValueError(f"{refusal}: the two {min(pairs)} coincide. {ADVICE}")
    polished = polish(sites)
    shift = np.linalg.norm(polished - sites, axis=1).max()
    drop = coulomb_energy(sites) - coulomb_energy(polished)
    if shift > ROUNDING and drop > 1e-9:  # along a flat mode they may drift further, at no gain
        raise ValueError(
            f"{refusal}: on the unit sphere it falls by {drop:.2g} as they move by up to "
            f"{shift:.2g}. {ADVICE}"
        )
    return polished


def _direct_sum(irreps: dict[str, int]) -> str:
    """Return a reducible representation as text, such as "A1 + 2E"."""
    return " + ".join(f"{count if count > 1 else ''}{label}" for label, count in irreps.items())
