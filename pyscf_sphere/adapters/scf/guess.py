"""Initial densities for PySCF's RHF, ROHF, UHF, GHF and Kohn-Sham.

The default has one gaussian on each site of the Wigner molecule. The usual hcore guess has the
symmetry of the sphere, and at low density leads to saddle points.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from pyscf.lib import logger
from pyscf.scf import ghf, hf, rohf, uhf
from scipy.spatial.distance import cdist

from ...basis import Gaussians
from ...basis.gaussians import Shell
from ...integrals.cross import cross_overlap
from ...storage.scf import has_results
from ...system.molecule import SphereMole
from ...system.scale import energy_scale, harmonic_exponent
from ..mixin import is_given
from ..opposite_spin import refuse_on_ring
from ..spins import occupied_orbitals
from .placement import classical_unit, distant_sites, lowest_sites, pair_energies, relaxed_sites
from .state import uncomputed

# What each value of init_guess means here. PySCF's atomic guesses stand for the default.
GUESSES = dict.fromkeys(("sites", "minao", "atom", "sap", "vsap"), "sites")
GUESSES |= {"1e": "1e", "hcore": "1e", "chk": "chk"}
LEAST_POPULATION = 0.7  # of a site's gaussian, for the site to count as occupied


def guess_name(key: object) -> str | None:
    """Return the standard name of an `init_guess`, or None if it is a density matrix.

    The names are "sites" (a gaussian on each site), "1e" (core Hamiltonian) and "chk" (restart).
    """
    if not isinstance(key, str):
        return None
    if name := GUESSES.get("chk" if key.lower().startswith("chk") else key.lower()):
        return name
    raise ValueError(f"init_guess must be 'sites' (the default), '1e' or 'chk', got {key!r}")


def users_guess(mf: hf.SCF, key: object) -> Callable[[SphereMole], np.ndarray] | None:
    """Return the method `init_guess_by_<key>` if the user has overridden it, or else None."""
    name = f"init_guess_by_{key.lower()}" if guess_name(key) and isinstance(key, str) else ""
    if guess_name(key) == "chk" and is_given(mf, "init_guess_by_chkfile"):
        return lambda mol: mf.init_guess_by_chkfile()
    return getattr(mf, name) if is_given(mf, name) else None


def keeps_spin_symmetry(mf: hf.SCF) -> bool:
    """Return whether alpha and beta electrons start in the same spatial orbitals."""
    is_restricted = isinstance(mf, hf.RHF) or not getattr(mf, "init_guess_breaksym", True)
    return is_restricted and min(spin_counts(mf, mf.mol)) > 0


def starts_from_sites(mf: hf.SCF) -> bool:
    """Return whether a run that is given no density would start with one electron on each site."""
    has_orbitals = uncomputed(mf) is not None and mf.mo_occ is not None
    is_users = is_given(mf, "get_init_guess") or users_guess(mf, mf.init_guess)
    if has_orbitals or is_users or keeps_spin_symmetry(mf):
        return False
    name = guess_name(mf.init_guess)
    return name == "sites" or (name == "chk" and not has_results(mf.chkfile))


def is_localised(mf: hf.SCF) -> bool:
    """Return whether a finished mean field has one unpaired electron on each site."""
    overlaps = _site_overlaps(mf.mol, mf.mol.sites)
    alpha, beta = ((abs(c.T @ overlaps) ** 2).sum(axis=0) for c in occupied_orbitals(mf))
    return bool(abs(alpha - beta).min() > LEAST_POPULATION)


def localised_guess(mf: hf.SCF, mol: SphereMole) -> np.ndarray:
    """Return the default initial density, with a gaussian on each site, in the shape `mf` takes."""
    refuse_meaningless(mf, mol)
    counts = spin_counts(mf, mol)
    if sum(counts) == 1:
        return nearest_density(mf, mol, [np.zeros((mol.nao, 0))] * 2)
    restricted = keeps_spin_symmetry(mf) and min(counts) > 0
    sites = mol.sites[distant_sites(mol.sites, max(counts) if restricted else sum(counts))]
    guess = _density_on_sites(mf, mol, sites)
    has_no_choice = isinstance(mol._hamiltonian.functions, Gaussians) and len(sites) == len(
        mol.sites
    )
    if has_no_choice or not (mol._hamiltonian.external or is_given(mf, "get_hcore")):
        return guess
    moved = _density_on_sites(mf, mol, _sites_in_potential(mf, mol, sites))
    if mf.energy_tot(moved) > mf.energy_tot(guess) - 1e-6 * energy_scale(mol):
        return guess
    # Two sites lie on an axis, and a field along it would pin the wrong angular momentum.
    if len(sites) == 2 or not is_given(mf, "get_hcore"):
        return moved
    logger.warn(mf, "In your get_hcore the sites may lead to a saddle point. Check stability().")
    return guess


def sites_by_spin(sites: np.ndarray, counts: tuple[int, int]) -> list[np.ndarray]:
    """Return the indices of the `sites` (n, D+1) that alpha and that beta electrons start on.

    `counts` is (n_alpha, n_beta). The minority spin takes sites that lie far apart.
    """
    minority = distant_sites(sites, min(counts))
    others = np.setdiff1d(np.arange(len(sites)), minority)
    majority = np.append(others, minority)[: max(counts)]
    return [majority, minority] if counts[0] >= counts[1] else [minority, majority]


def _density_on_sites(mf: hf.SCF, mol: SphereMole, sites: np.ndarray) -> np.ndarray:
    """Return a density matrix with electrons on these sites, in the shape that `mf` takes.

    If both spins share their orbitals, it is the lowest in energy of three: pairs on sites, pairs
    between two sites, and the uniform gas.
    """
    counts, nothing = spin_counts(mf, mol), np.zeros((mol.nao, 0))
    overlaps = _site_overlaps(mol, sites)
    localised = nearest_density(
        mf, mol, [overlaps[:, chosen] for chosen in sites_by_spin(sites, counts)]
    )
    if not (keeps_spin_symmetry(mf) and min(counts)):
        return localised
    # Pairs of electrons that share an orbital gain little from a site, so try the uniform gas too.
    candidates = [nearest_density(mf, mol, [nothing, nothing]), localised]
    if len(mol.sites) >= sum(counts):
        candidates.append(_bonded_density(mf, mol, counts))
    return min(candidates, key=mf.energy_tot)


def _potential(mf: hf.SCF, mol: SphereMole) -> np.ndarray:
    """Return the external potential's matrix (nao, nao), for the initial guess.

    It is the molecule's, unless the user has replaced `get_hcore`. Then it is that less the kinetic
    energy, with the blocks of the two spins weighted by their numbers of electrons.
    """
    if mol is not mf.mol or not is_given(mf, "get_hcore"):
        return mol.intor("int1e_nuc")
    core, size = np.real(mf.get_hcore()), mol.nao
    if isinstance(mf, ghf.GHF):
        core = np.array([core[:size, :size], core[size:, size:]])
    spins = np.broadcast_to(core, (2, size, size))
    return np.average(spins, axis=0, weights=spin_counts(mf, mol)) - mol._hamiltonian.kinetic()


def _sites_in_potential(mf: hf.SCF, mol: SphereMole, sites: np.ndarray) -> np.ndarray:
    """Return the electrons' positions (n, D+1) of least classical energy in the external potential.

    In gaussians they are chosen among the molecule's sites. In other bases they may be anywhere.
    """
    matrix, exponent = _potential(mf, mol), harmonic_exponent(sites, mol.radius, mol.interaction)
    x = mol._hamiltonian.orthogonaliser
    matrix = x.T @ matrix @ x

    def potential_at(points: np.ndarray) -> np.ndarray:
        """Return the potential energy of an electron in a gaussian at each of the points."""
        orbitals = x.T @ _site_overlaps(mol, points, exponent)
        return np.sum(orbitals * (matrix @ orbitals), axis=0) / np.sum(orbitals**2, axis=0)

    if isinstance(mol._hamiltonian.functions, Gaussians):
        unit, pairs, heights = (
            classical_unit(mol),
            pair_energies(mol, mol.sites),
            potential_at(mol.sites),
        )
        return mol.sites[lowest_sites(pairs / unit, heights / unit, len(sites))]
    return relaxed_sites(mol, sites, potential_at)


def _bonded_density(mf: hf.SCF, mol: SphereMole, counts: tuple[int, int]) -> np.ndarray:
    """Return a guess density matrix with each electron pair in a bond between two nearby sites.

    `counts` is (n_alpha, n_beta). Each unpaired electron has a gaussian on one remaining site.
    """
    sites = mol.sites[distant_sites(mol.sites, sum(counts))]
    overlaps, chords = _site_overlaps(mol, sites), cdist(sites, sites).round(9)
    free, bonds = list(range(len(sites))), []
    for _ in range(min(counts)):
        first = free.pop(0)
        second = free.pop(int(np.argmin(chords[first, free])))
        bonds.append(overlaps[:, first] + overlaps[:, second])
    return nearest_density(mf, mol, [np.column_stack([*bonds, overlaps[:, free]])] * 2)


def _site_overlaps(mol: SphereMole, sites: np.ndarray, exponent: float | None = None) -> np.ndarray:
    """Return the overlaps (nao, nsites) of the basis with one s gaussian on each of the sites."""
    functions = mol._hamiltonian.functions
    shell = Shell(0, (exponent or harmonic_exponent(sites, mol.radius, mol.interaction),))
    targets = Gaussians((shell,) * len(sites), sites, np.arange(len(sites)), functions.antiperiodic)
    return cross_overlap(functions, targets, mol.max_memory)


def refuse_meaningless(mf: hf.SCF, mol: SphereMole) -> None:
    """Raise an error if the kind of mean field or its occupations cannot describe this molecule."""
    if isinstance(mf, hf.RHF) and not isinstance(mf, rohf.ROHF) and mol.spin:
        raise ValueError(f"RHF needs spin=0, got spin={mol.spin}. Use scf.UHF or scf.ROHF.")
    if getattr(mf.get_occ, "__qualname__", "").startswith(("dynamic_sz_", "float_occ_")):
        refuse_on_ring(mol, "a changing spin", "Keep the default occupations")
    if getattr(mf, "sigma", None) and not mf.fix_spin and abs(mol.spin) == mol.nelectron > 1:
        raise ValueError("Smearing would fill the empty spin too. Use UHF with fix_spin=True.")
    if (
        mol._hamiltonian.is_finite_part
        and mol.nelectron > 1
        and (isinstance(mf, ghf.GHF) or min(spin_counts(mf, mol)))
    ):
        raise NotImplementedError(
            "On a ring the repulsion of opposite spins is infinite, so all electrons must keep one "
            "spin, which GHF does not ensure. Use scf.UHF(mol) with spin=nelectron."
        )


def spin_counts(mf: hf.SCF, mol: SphereMole) -> tuple[int, int]:
    """Return the numbers of alpha and beta electrons: the mean field's own, if it has such."""
    return getattr(mf, "nelec", mol.nelec) if mol is mf.mol else mol.nelec


def nearest_density(mf: hf.SCF, mol: SphereMole, overlaps: list[np.ndarray]) -> np.ndarray:
    """Return the density matrix of the determinant that best fits target orbitals in the basis.

    `overlaps` holds ⟨basis function|target orbital⟩ (nao, m) for alpha and for beta. Electrons
    beyond m fill the lowest remaining orbitals of the core Hamiltonian. The result has the shape
    that `mf` takes: RHF's, UHF's or GHF's.
    """
    alpha, beta = (_spin_density(mf, mol, *spin) for spin in zip(overlaps, spin_counts(mf, mol)))
    if isinstance(mf, ghf.GHF):
        return scipy.linalg.block_diag(alpha, beta)
    return np.array([alpha, beta]) if isinstance(mf, uhf.UHF | rohf.ROHF) else alpha + beta


def _spin_density(mf: hf.SCF, mol: SphereMole, overlaps: np.ndarray, count: int) -> np.ndarray:
    """Return one spin's density matrix (nao, nao), from target orbitals projected on the basis.

    `overlaps` is ⟨basis function|target orbital⟩ (nao, m). If they span fewer than `count`
    orbitals, the lowest remaining orbitals of the core Hamiltonian are added.
    """
    x = mol._hamiltonian.orthogonaliser
    if count == x.shape[1]:
        return x @ x.T
    orbitals = x.T @ overlaps[:, :count]
    if orbitals.size:
        orbitals, sizes, _ = np.linalg.svd(orbitals, full_matrices=False)
        orbitals = orbitals[:, sizes > 1e-7 * sizes[0]]
    if missing := count - orbitals.shape[1]:  # the rest have the least one-electron energy
        rest = scipy.linalg.null_space(orbitals.conj().T) if orbitals.size else np.eye(x.shape[1])
        core = (x @ rest).conj().T @ (mol._hamiltonian.kinetic() + _potential(mf, mol)) @ (x @ rest)
        orbitals = np.hstack([orbitals, rest @ np.linalg.eigh(core)[1][:, :missing]])
    orbitals = x @ orbitals
    return orbitals @ orbitals.conj().T
