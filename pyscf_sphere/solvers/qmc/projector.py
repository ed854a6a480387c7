"""Antisymmetric functions of the electrons with a definite angular momentum and parity.

    f_M(x) = Σ_Kp T_MK(Ω) a_p(x Ω) v_Kp

Ω is the frame in which the electrons best fit the lattice, and T is its Wigner matrix. a_p is the
product of the two spins' determinants of gaussians, when p are the sites of the spins up. v is any
vector that the lattice's own symmetries leave as it is.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from ...geometry.symmetry import Symmetry, best_orthogonal_map
from ...geometry.thomson import thomson
from .rotor import MAX_SIZE, Representation, representations, wigner_matrices
from .walk.frames import fit_frames
from .walk.model import Model

MAX_L = 6
MAX_PATTERNS = 70  # ways to put the spins on the sites; 8 electrons in pairs have this many
ANCHORS = 3
SHARPNESS = 8.0  # the gaussians' exponent times the squared distance of neighbours


@dataclass(frozen=True, eq=False)
class Sector:
    """One angular momentum and parity."""

    representation: int
    pseudo: bool  # T has the further factor det Ω
    vectors: np.ndarray  # v as (K, p, how many there are)
    L: int | tuple[int, ...]  # beyond the 2-sphere, the rows of the Young diagram
    parity: int

    def __str__(self) -> str:
        return f"L = {self.L}, {'even' if self.parity > 0 else 'odd'}"


@dataclass(frozen=True, eq=False)
class Projector:
    sites: np.ndarray  # on their principal axes
    up: int
    starts: np.ndarray
    representations: tuple[Representation, ...]
    sectors: tuple[Sector, ...]

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        """f as (count, M, vectors) for each species, at points (count, n, D+1)."""
        frames = fit_frames(points, self.sites, _anchors(points), self.starts)
        return self.in_frames(points, frames)

    def in_frames(self, points: np.ndarray, frames: np.ndarray) -> list[np.ndarray]:
        needed = max(species.representation for species in self.sectors) + 1
        matrices = wigner_matrices(self.representations[:needed], frames)
        a = amplitudes(points @ frames, self.sites, self.up, SHARPNESS)
        signs = np.sign(np.linalg.det(frames))[:, None]
        return [
            matrices[s.representation] @ np.tensordot(a * signs**s.pseudo, s.vectors, (1, 1))
            for s in self.sectors
        ]


def obstacle(model: Model) -> str | None:
    """Why there is no projector for this system, if there is none."""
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
    """With every low species that the Thomson lattice allows."""
    sites, dims = thomson(model.electrons, model.dim, verbose=0).sites, model.dim + 1
    sites = sites @ np.linalg.eigh(sites.T @ sites)[1][:, ::-1]
    chain = representations(dims, MAX_L if dims == 3 else min(model.electrons, 4))
    maps = _generators(sites)
    seated = sites[patterns(len(sites), model.up)]
    shuffles = [amplitudes(seated @ g, sites, model.up, 100.0).round() for g in maps]
    species = []
    for index, (step, matrices) in enumerate(zip(chain, wigner_matrices(chain, maps))):
        if (size := matrices.shape[1]) > MAX_SIZE:
            continue
        for pseudo in (False, True)[: 1 if 2 * len(step.shape) == dims else 2]:
            signs = np.sign(np.linalg.det(maps)) ** pseudo
            mean = np.mean([s * np.kron(t, p) for s, t, p in zip(signs, matrices, shuffles)], 0)
            values, vectors = np.linalg.eigh(mean + mean.T)
            if (kept := values > 2 - 1e-6).any():
                allowed = vectors[:, kept].reshape(size, len(seated), -1)
                species.append(Sector(index, pseudo, allowed, *_name(step.shape, pseudo, dims)))
    return Projector(sites, model.up, _starts(sites), chain, tuple(species))


def patterns(n: int, up: int) -> np.ndarray:
    """For each way to seat the spins, the sites of those up and then of those down."""
    chosen = itertools.combinations(range(n), up)
    return np.array([[*ups, *(a for a in range(n) if a not in ups)] for ups in chosen])


def spacing(sites: np.ndarray) -> float:
    """The mean distance to the nearest neighbour."""
    return float(scipy.spatial.KDTree(sites).query(sites, 2)[0][:, 1].mean())


def amplitudes(points: np.ndarray, sites: np.ndarray, up: int, sharpness: float) -> np.ndarray:
    """a_p as (count, p). It is near ±1 when each electron has its site, and near 0 when not."""
    cosines = points @ sites.T
    shares = np.exp(sharpness / spacing(sites) ** 2 * (cosines - cosines.max(-1, keepdims=True)))
    shares /= np.linalg.norm(shares, axis=-1, keepdims=True)
    seats = patterns(len(sites), up)
    spins = shares[:, :up, seats[:, :up]], shares[:, up:, seats[:, up:]]
    return np.prod([np.linalg.det(spin.swapaxes(1, 2)) for spin in spins], axis=0)


def _name(shape: tuple[int, ...], pseudo: bool, dims: int) -> tuple[int | tuple[int, ...], int]:
    diagram = shape + (1,) * (dims - 2 * len(shape)) * pseudo
    return sum(shape) if dims == 3 else diagram, (-1) ** sum(diagram)


def _generators(sites: np.ndarray) -> np.ndarray:
    """Maps g with sites @ g the same lattice, which generate all such."""
    symmetry, dims = Symmetry(sites), sites.shape[1]
    maps = [np.eye(dims), *(best_orthogonal_map(sites, sites[p]).T for p in symmetry.generators)]
    unused = dims - symmetry.rank
    for normal in np.random.default_rng(0).normal(size=(2 * unused, unused)):
        mirror = np.eye(unused) - 2 * np.outer(normal, normal) / (normal @ normal)
        maps.append(scipy.linalg.block_diag(np.eye(symmetry.rank), mirror))
    return np.array(maps)


def _axes(corners: np.ndarray) -> np.ndarray:
    """The orthogonal matrices whose first columns follow the rows of `corners`, by Gram-Schmidt."""
    q, r = np.linalg.qr(corners.swapaxes(-1, -2), mode="complete")
    diagonal = np.diagonal(r, axis1=-2, axis2=-1)
    q[..., : diagonal.shape[-1]] *= np.where(diagonal < 0, -1, 1)[..., None, :]
    return q


def _anchors(points: np.ndarray) -> np.ndarray:
    """Axes on the most crowded electrons and their neighbours. No relabelling changes them."""
    cosines, walker = points @ points.swapaxes(1, 2), np.arange(len(points))[:, None]
    crowded = np.argsort(-np.sum((1 + cosines) ** 2 * (1 + cosines), axis=2))[:, :ANCHORS]
    nearest = np.argsort(-cosines[walker, crowded])[..., : points.shape[2] - 1]
    return _axes(points[walker[..., None], nearest])


def _starts(sites: np.ndarray) -> np.ndarray:
    """The transposed axes on each site and each near neighbour, of both hands, each kind once."""
    dims, reach = sites.shape[1], 1.45 * spacing(sites)
    starts: list[np.ndarray] = []
    marks: list[np.ndarray] = []
    for site in sites:
        distances = np.linalg.norm(sites - site, axis=1)
        others = np.argsort(distances)[1:]
        for neighbour in others[distances[others] < reach]:
            corners = np.vstack([site, sites[neighbour], sites[others[others != neighbour]]])
            for hand in (1, -1):
                axes = _axes(corners[: dims - 1]) * np.r_[np.ones(dims - 1), hand]
                mark = np.sort(sites @ axes @ np.exp(-np.arange(dims) / 3))
                if not any(np.abs(mark - other).max() < 1e-4 for other in marks):
                    starts.append(axes.T)
                    marks.append(mark)
    return np.array(starts)
