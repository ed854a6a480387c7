"""Initial densities. The default has one gaussian on each site of the Wigner molecule.

The usual hcore guess has the symmetry of the sphere, and at low density leads to saddle points.
"""

from typing import Any

import numpy as np
import scipy.linalg
from pyscf.scf import ghf, hf, rohf, uhf
from scipy.spatial.distance import cdist

from ..basis import Gaussians
from ..basis.gaussians import Shell
from ..integrals.cross import cross_overlap

SHORTEST_CHORD = 1e-3


def localised_guess(mf: hf.SCF, mol: Any) -> np.ndarray:
    """A density matrix in the shape that `mf` takes."""
    refuse_meaningless(mf, mol)
    counts = spin_counts(mf, mol)
    nothing = np.zeros((mol.nao, 0))
    if sum(counts) == 1:
        return density_from(mf, mol, [nothing, nothing])
    restricted = isinstance(mf, hf.RHF) and min(counts) > 0
    sites = mol.sites[spread(mol.sites, max(counts) if restricted else sum(counts))]
    overlaps = _site_overlaps(mol, sites)

    minority = spread(sites, min(counts))
    others = np.setdiff1d(np.arange(len(sites)), minority)
    majority = np.append(others, minority)[: max(counts)]
    order = (majority, minority) if counts[0] >= counts[1] else (minority, majority)
    localised = density_from(mf, mol, [overlaps[:, chosen] for chosen in order])
    if not restricted:
        return localised
    # Pairs of electrons that share an orbital gain little from a site, so try the uniform gas too.
    candidates = [density_from(mf, mol, [nothing, nothing]), localised]
    if len(mol.sites) >= sum(counts):
        candidates.append(_bonded_density(mf, mol, counts))
    return min(candidates, key=mf.energy_tot)


def _bonded_density(mf: hf.SCF, mol: Any, counts: tuple[int, int]) -> np.ndarray:
    """Each pair of electrons spreads over two neighbouring sites, so that no site is charged."""
    sites = mol.sites[spread(mol.sites, sum(counts))]
    overlaps, chords = _site_overlaps(mol, sites), cdist(sites, sites).round(9)
    free, bonds = list(range(len(sites))), []
    for _ in range(min(counts)):
        first = free.pop(0)
        second = free.pop(int(np.argmin(chords[first, free])))
        bonds.append(overlaps[:, first] + overlaps[:, second])
    return density_from(mf, mol, [np.column_stack([*bonds, overlaps[:, free]])] * 2)


def _site_overlaps(mol: Any, sites: np.ndarray) -> np.ndarray:
    """Of the basis with one gaussian on each site."""
    functions = mol._hamiltonian.functions
    shell = Shell(0, (harmonic_exponent(sites, mol.radius),))
    targets = Gaussians((shell,) * len(sites), sites, np.arange(len(sites)), functions.antiperiodic)
    return cross_overlap(functions, targets, mol.max_memory)


def refuse_meaningless(mf: hf.SCF, mol: Any) -> None:
    if hasattr(mf, "xc"):
        raise NotImplementedError(
            "Density functionals need PySCF's atomic grids, and a sphere has no atoms. "
            "Use Hartree-Fock: mol.UHF()."
        )
    if isinstance(mf, hf.RHF) and not isinstance(mf, rohf.ROHF) and mol.spin:
        raise ValueError(f"RHF needs spin=0, got spin={mol.spin}. Use mol.UHF() or mol.ROHF().")
    if (
        isinstance(mf, rohf.ROHF)
        and mol.spin < 0
        and mol.nelectron > 1
        and not mf.istype("PostSCF")
    ):
        raise NotImplementedError("PySCF's own ROHF is wrong for spin < 0. Use mol.ROHF().")
    if getattr(mf, "sigma", None) and not mf.fix_spin and abs(mol.spin) == mol.nelectron > 1:
        raise ValueError("Smearing would fill the empty spin too. Use UHF with fix_spin=True.")
    if (
        mol.dim == 1
        and mol.nelectron > 1
        and (isinstance(mf, ghf.GHF) or min(spin_counts(mf, mol)))
    ):
        raise NotImplementedError(
            "On a ring the repulsion of opposite spins is infinite, so all electrons must keep one "
            "spin, which GHF does not ensure. Use mol.UHF() with spin=nelectron."
        )


def spin_counts(mf: hf.SCF, mol: Any) -> tuple[int, int]:
    return getattr(mf, "nelec", mol.nelec) if mol is mf.mol else mol.nelec


def harmonic_exponent(sites: np.ndarray, radius: float) -> float:
    """α = √(kR) for an electron in the well of the others, with k = Σ ∇²(1/chord) / D."""
    if len(sites) == 1:
        return 1.0
    dim = sites.shape[1] - 1
    inverse = _inverse_chords(sites)
    stiffness = (
        np.median(np.sum((3 - dim) * inverse**3 + (2 * dim - 3) / 4 * inverse, axis=1)) / dim
    )
    apart = 2 * np.median(inverse.max(axis=1)) ** 2  # keeps neighbours distinct at high density
    return float(min(max(np.sqrt(max(stiffness, 0) * radius), apart), 1e6))


def spread(sites: np.ndarray, count: int) -> np.ndarray:
    """The indices of `count` sites that lie far apart: a greedy choice, improved by swaps."""
    if count >= len(sites) or count == 0:
        return np.arange(min(count, len(sites)))
    repulsion, chosen = _inverse_chords(sites) ** 3, np.zeros(len(sites), bool)
    potential = np.zeros(len(sites))
    for _ in range(count):
        best = np.argmin(np.where(chosen, np.inf, potential.round(9)))
        chosen[best] = True
        potential += repulsion[best]
    for _ in range(count):
        inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        change = potential[outside] - potential[inside, None] - repulsion[np.ix_(inside, outside)]
        i, j = np.unravel_index(np.argmin(change.round(9)), change.shape)
        if change[i, j] > -1e-6:
            break
        chosen[[inside[i], outside[j]]] = False, True
        potential += repulsion[outside[j]] - repulsion[inside[i]]
    return np.flatnonzero(chosen)


def _inverse_chords(sites: np.ndarray) -> np.ndarray:
    inverse = 1 / np.maximum(cdist(sites, sites), SHORTEST_CHORD)
    np.fill_diagonal(inverse, 0)
    return inverse


def density_from(mf: hf.SCF, mol: Any, overlaps: list[np.ndarray]) -> np.ndarray:
    """The density nearest to some orbitals of each spin, given their overlaps with the basis."""
    alpha, beta = (_projector(mol, *spin) for spin in zip(overlaps, spin_counts(mf, mol)))
    if isinstance(mf, ghf.GHF):
        return scipy.linalg.block_diag(alpha, beta)
    return np.array([alpha, beta]) if isinstance(mf, uhf.UHF | rohf.ROHF) else alpha + beta


def _projector(mol: Any, overlaps: np.ndarray, count: int) -> np.ndarray:
    x = mol._hamiltonian.orthogonaliser
    if count == x.shape[1]:
        return x @ x.T
    orbitals = x.T @ overlaps[:, :count]
    if orbitals.size:
        orbitals, sizes, _ = np.linalg.svd(orbitals, full_matrices=False)
        orbitals = orbitals[:, sizes > 1e-7 * sizes[0]]
    if missing := count - orbitals.shape[1]:  # the rest have the least kinetic energy
        rest = scipy.linalg.null_space(orbitals.T) if orbitals.size else np.eye(x.shape[1])
        kinetic = (x @ rest).T @ mol._hamiltonian.kinetic() @ (x @ rest)
        orbitals = np.hstack([orbitals, rest @ np.linalg.eigh(kinetic)[1][:, :missing]])
    orbitals = x @ orbitals
    return orbitals @ orbitals.conj().T
