"""Antisymmetric functions of a Wigner molecule with a definite angular momentum and parity.

    f_M(x) = Σ_Kp T_MK(Ω) a_p(x Ω) v_Kp

These are rigid-rotor states. Ω is the body frame, in which the electrons best fit the lattice, and
T is its Wigner matrix. A spin pattern p names the sites that hold the spins up, and a_p is the
product of the two spins' determinants of gaussians on their sites. v is any vector that the point
group of the lattice leaves unchanged, which is the rule of nuclear-spin statistics for molecules
(Bunker and Jensen, Molecular Symmetry and Spectroscopy, 2nd ed. (1998), ch. 8).

release.py follows f along a nodeless walk, and lattice.py fits a trial function to it.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...geometry.symmetry import Symmetry, best_orthogonal_map
from ...geometry.thomson import thomson
from .rotor import MAX_SIZE, Representation, representations, wigner_matrices
from .symmetry import QuantumNumbers
from .walk.frames import fit_frames
from .walk.model import Model

MAX_L = 6  # on the 2-sphere; the icosahedron's first excited rotational level has this
MAX_CELLS = 4  # of a Young diagram, beyond the 2-sphere
MAX_PATTERNS = 70  # ways to put the spins on the sites; 8 electrons in pairs have this many
ANCHOR_ELECTRONS = 3  # the fit of the body frame starts from axes on this many electrons
NEIGHBOUR_RANGE = 1.45  # in lattice spacings; it takes in the diagonal of a square
# The gaussians' exponent times the squared lattice spacing: in f, and to tell permutations exactly.
EXPONENT, POINTLIKE_EXPONENT = 8.0, 100.0


@dataclass(frozen=True, eq=False)
class Sector:
    """The functions f of one angular momentum and parity."""

    representation: int  # the index of T in the projector's representations
    pseudo: bool  # whether T has the further factor det Ω, as a pseudotensor has
    vectors: np.ndarray  # the allowed v, as (K, p, how many there are)
    L: int | tuple[int, ...]  # beyond the 2-sphere, the rows of the Young diagram
    parity: int

    def __str__(self) -> str:
        """Return the quantum numbers in words, such as "L = 1, even"."""
        return f"L = {self.L}, {'even' if self.parity > 0 else 'odd'}"


@dataclass(frozen=True, eq=False)
class Projector:
    """The functions f of several sectors, which project a nodeless walk onto fermion states."""

    sites: np.ndarray  # the lattice (n, D+1), on its principal axes
    up: int  # how many electrons have spin up
    starts: np.ndarray  # the axes on the lattice from which the fit of the body frame starts
    representations: tuple[Representation, ...]
    sectors: tuple[Sector, ...]

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        """Return the antisymmetric rigid-rotor functions of a Wigner molecule, for node release.

        `points` is (walkers, n, D+1), and each walker's body frame is fitted first. There is one
        array (walkers, components of the multiplet, functions) for each angular momentum and
        parity.
        """
        frames = fit_frames(points, self.sites, _electron_axes(points), self.starts)
        return self.in_frames(points, frames)

    def in_frames(self, points: np.ndarray, frames: np.ndarray) -> list[np.ndarray]:
        """Return the antisymmetric rigid-rotor functions of a Wigner molecule, in given frames.

        The orthogonal `frames` (walkers, D+1, D+1) turn `points` (walkers, n, D+1) onto the
        lattice. A function is a Wigner matrix of the frame times determinants of gaussians on the
        sites. There is one array (walkers, components of the multiplet, functions) for each angular
        momentum and parity.
        """
        needed = max(sector.representation for sector in self.sectors) + 1
        matrices = wigner_matrices(self.representations[:needed], frames)
        a = pattern_amplitudes(points @ frames, self.sites, self.up, EXPONENT)
        signs = np.sign(np.linalg.det(frames))[:, None]
        return [
            matrices[s.representation] @ np.tensordot(a * signs**s.pseudo, s.vectors, (1, 1))
            for s in self.sectors
        ]

    def quantum_numbers(self, sector: Sector) -> QuantumNumbers:
        """Return the angular momentum L, spin S and parity of one set of rigid-rotor functions.

        S is None unless all electrons have the same spin.
        """
        L = max(self.representations[sector.representation].shape, default=0)
        polarised = self.up in (0, len(self.sites))
        return QuantumNumbers(L, len(self.sites) / 2 if polarised else None, sector.parity)

    def restricted(self, wanted: QuantumNumbers) -> Projector:
        """Return a copy with only the rigid-rotor functions of the wanted L, S and parity."""
        sectors = tuple(s for s in self.sectors if self.quantum_numbers(s) == wanted)
        return replace(self, sectors=sectors)


def why_unavailable(model: Model) -> str | None:
    """Return why node release cannot build rigid-rotor functions for this system, or else None."""
    if not model.isotropic:
        return "electrons in an external potential do not turn freely"
    if model.dim > 2 and model.electrons > (most := min(model.dim + 2, 6)):
        return f"for dim={model.dim} it knows the symmetries of {most} electrons at most"
    if (count := math.comb(model.electrons, model.up)) > MAX_PATTERNS:
        return (
            f"the spins have {count:,} ways to sit on the lattice, and it compares {MAX_PATTERNS}"
        )
    return None


def projector_for(model: Model) -> Projector:
    """Return the antisymmetric rigid-rotor functions of a Wigner molecule, for node release.

    They cover each low angular momentum, and each parity, that the Pauli principle allows for
    electrons on the Thomson lattice.
    """
    sites, dims = thomson(model.electrons, model.dim, verbose=0).sites, model.dim + 1
    sites = sites @ np.linalg.eigh(sites.T @ sites)[1][:, ::-1]
    irreps = representations(dims, MAX_L if dims == 3 else min(model.electrons, MAX_CELLS))
    group = _point_group_generators(sites)
    seated = sites[spin_patterns(len(sites), model.up)]
    permutations = [
        pattern_amplitudes(seated @ g, sites, model.up, POINTLIKE_EXPONENT).round() for g in group
    ]
    sectors = []
    for index, (irrep, matrices) in enumerate(zip(irreps, wigner_matrices(irreps, group))):
        # A diagram of dims / 2 rows is equivalent to itself times det Ω.
        for pseudo in [False] if 2 * len(irrep.shape) == dims else [False, True]:
            signs = np.sign(np.linalg.det(group))[:, None, None] ** pseudo
            if (vectors := _invariant_vectors(signs * matrices, permutations)).size:
                numbers = _quantum_numbers(irrep.shape, pseudo, dims)
                sectors.append(Sector(index, pseudo, vectors, *numbers))
    return Projector(sites, model.up, _lattice_axes(sites), irreps, tuple(sectors))


def _invariant_vectors(matrices: np.ndarray, permutations: list[np.ndarray]) -> np.ndarray:
    """Return a basis of the vectors that the lattice's point group leaves unchanged.

    Each generator of the group acts as T ⊗ P. T is its Wigner matrix in `matrices`
    (generators, K, K), and P (p, p) its signed permutation of the p ways to put the spins on the
    sites. The result is (K, p, vectors), and is empty if K exceeds MAX_SIZE.
    """
    if matrices.shape[1] > MAX_SIZE:
        return np.zeros(0)
    mean = np.mean([np.kron(t, p) for t, p in zip(matrices, permutations)], axis=0)
    values, vectors = np.linalg.eigh((mean + mean.T) / 2)
    return vectors[:, np.isclose(values, 1, rtol=0, atol=5e-7)].reshape(
        matrices.shape[1], len(permutations[0]), -1
    )


def spin_patterns(n: int, up: int) -> np.ndarray:
    """Return each way to put `up` spins up on n sites, as a row: their sites, then the others."""
    chosen = itertools.combinations(range(n), up)
    return np.array([[*ups, *(a for a in range(n) if a not in ups)] for ups in chosen])


def lattice_spacing(sites: np.ndarray) -> float:
    """Return the mean chord from a site to its nearest neighbour."""
    return float(scipy.spatial.KDTree(sites).query(sites, 2)[0][:, 1].mean())


def pattern_amplitudes(
    points: np.ndarray, sites: np.ndarray, up: int, exponent: float
) -> np.ndarray:
    """Return D↑ D↓ (walkers, patterns), the Slater determinants of gaussians on lattice sites.

    A pattern is a choice of the `up` sites that hold spin up, and `points` is (walkers, n, D+1). A
    value is near ±1 when each electron sits on its own site of its spin, and else near 0. The
    gaussians' `exponent` is in units of the inverse squared lattice spacing.
    """
    cosines, alpha = points @ sites.T, exponent / lattice_spacing(sites) ** 2
    gaussians = np.exp(alpha * (cosines - cosines.max(axis=-1, keepdims=True)))
    gaussians /= np.linalg.norm(gaussians, axis=-1, keepdims=True)
    patterns = spin_patterns(len(sites), up)
    spins = gaussians[:, :up, patterns[:, :up]], gaussians[:, up:, patterns[:, up:]]
    return np.prod([np.linalg.det(spin.swapaxes(1, 2)) for spin in spins], axis=0)


def _quantum_numbers(
    shape: tuple[int, ...], pseudo: bool, dims: int
) -> tuple[int | tuple[int, ...], int]:
    """Return the angular momentum L and parity of an irreducible representation of O(dims).

    `shape` is the row lengths of its Young diagram, and `pseudo` multiplies it by the determinant,
    as for a pseudotensor. L is an integer for dims = 3, and else the rows of the resulting diagram.
    """
    diagram = shape + (1,) * (dims - 2 * len(shape)) * pseudo
    return sum(shape) if dims == 3 else diagram, (-1) ** sum(diagram)


def _point_group_generators(sites: np.ndarray) -> np.ndarray:
    """Return orthogonal matrices g that generate all those for which sites @ g is the lattice.

    A lattice that spans only a subspace is unchanged by any reflection of the other axes, and a
    few mirrors in general position stand for those.
    """
    symmetry, dims = Symmetry(sites), sites.shape[1]
    maps = [np.eye(dims), *(best_orthogonal_map(sites, sites[p]).T for p in symmetry.generators)]
    unused = dims - symmetry.rank
    for normal in np.random.default_rng(0).normal(size=(2 * unused, unused)):
        mirror = np.eye(unused) - 2 * np.outer(normal, normal) / (normal @ normal)
        maps.append(scipy.linalg.block_diag(np.eye(symmetry.rank), mirror))
    return np.array(maps)


def gram_schmidt_axes(vectors: np.ndarray) -> np.ndarray:
    """Return the orthogonal matrices whose first columns orthonormalise the rows of `vectors`."""
    q, r = np.linalg.qr(vectors.swapaxes(-1, -2), mode="complete")
    diagonal = np.diagonal(r, axis1=-2, axis2=-1)
    q[..., : diagonal.shape[-1]] *= np.where(diagonal < 0, -1, 1)[..., None, :]
    return q


def _electron_axes(points: np.ndarray) -> np.ndarray:
    """Return orthonormal frames (walkers, k, D+1, D+1) from which to fit a walker's body frame.

    Each is built on one of the k most crowded electrons of `points` (walkers, n, D+1) and its
    nearest neighbours. They do not depend on the order of the electrons, so the body frame is a
    symmetric function.
    """
    cosines, walker = points @ points.swapaxes(1, 2), np.arange(len(points))[:, None]
    crowding = np.sum((1 + cosines) ** 2 * (1 + cosines), axis=2)  # a cube by pow() is far slower
    crowded = np.argsort(-crowding)[:, :ANCHOR_ELECTRONS]
    nearest = np.argsort(-cosines[walker, crowded])[..., : points.shape[2] - 1]
    return gram_schmidt_axes(points[walker[..., None], nearest])


def _lattice_axes(sites: np.ndarray) -> np.ndarray:
    """Return orthonormal frames (m, D+1, D+1) on a lattice, from which to fit a body frame.

    Their rows are axes built on one of the `sites` (n, D+1) and a near neighbour, both left- and
    right-handed. Of frames that the point group maps onto each other, one is kept.
    """
    dims, distances = sites.shape[1], scipy.spatial.distance.cdist(sites, sites)
    near = (distances > 0) & (distances < NEIGHBOUR_RANGE * lattice_spacing(sites))
    direction = np.exp(-np.arange(dims) / 3)  # any that no symmetry singles out
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    for (site, neighbour), hand in itertools.product(np.argwhere(near), (1, -1)):
        corners = list(dict.fromkeys([site, neighbour, *np.argsort(distances[site])]))
        axes = gram_schmidt_axes(sites[corners[: dims - 1]]) * np.r_[np.ones(dims - 1), hand]
        fingerprint = np.sort(sites @ axes @ direction)
        if not any(np.allclose(fingerprint, other, rtol=0, atol=1e-4) for _, other in kept):
            kept.append((axes.T, fingerprint))
    return np.array([axes for axes, _ in kept])
