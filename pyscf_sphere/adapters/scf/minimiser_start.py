"""Whether a run can be left to the minimiser, and where it then starts."""

from collections.abc import Callable, Sequence

import numpy as np
from pyscf.scf import hf
from scipy.sparse import csr_array

from ...basis import Gaussians
from ...integrals.spectral.gridded import Gridded
from ...integrals.zonal.engine import Zonal
from ...solvers.localised.descent import Landscape, Matrix
from ...solvers.localised.grid import GridLandscape
from ...solvers.localised.sparse import SparseLandscape, one_site
from ...system.hamiltonian import Hamiltonian
from ...system.scale import SPARSE_FROM, harmonic_exponent, inverse_chords
from ..mixin import is_given
from . import chkfile as checkpoint
from .canonical import Pending
from .guess import GUESSES, by_spin
from .settings import has_free_orbitals, may_leave_sites

# The overlap of the orbitals on the closest two sites, up to which the minimiser is the quicker.
MOST_OVERLAP = {"s functions": 0.12, "others": 0.15}
FEWEST_HARMONICS = 90  # below, stored integrals are as quick


def is_crystal(mf: hf.SCF) -> bool:
    """Whether each electron has a site to itself, with little overlap and no call to leave it."""
    mol, molecular = mf.mol, mf.mol._hamiltonian
    if not (has_free_orbitals(mf) and sum(mf.nelec) == len(mol.sites) == mol.nelectron > 1):
        return False
    exponent, inverse = harmonic_exponent(mol.sites, mol.radius), inverse_chords(mol.sites)
    kind = "s functions" if isinstance(molecular.integrals, Zonal) else "others"
    if np.exp(-exponent / 4 / inverse.max() ** 2) > MOST_OVERLAP[kind]:
        return False
    unevenness = np.ptp(inverse.sum(axis=1))
    if molecular.external or is_given(mf, "get_hcore"):
        hcore = np.asarray(mf.get_hcore())
        is_tied = isinstance(molecular.functions, Gaussians)  # in harmonics they go anywhere
        if not is_tied or hcore.shape != (mol.nao,) * 2 or np.iscomplexobj(hcore):
            return False
        unevenness += mol.radius * np.ptp(hcore.diagonal() - molecular.kinetic().diagonal())
    # An electron would move to another's site if their levels differed by about its self-repulsion.
    return bool(unevenness < 0.3 * np.sqrt(exponent))


def landscape_for(mf: hf.SCF) -> Landscape | None:
    mol, molecular = mf.mol, mf.mol._hamiltonian
    if not is_crystal(mf):
        return None
    basis, exponent = molecular.functions, harmonic_exponent(mol.sites, mol.radius)
    if isinstance(molecular.integrals, Zonal):
        site = one_site(basis, mol.sites) if len(mol.sites) >= SPARSE_FROM else None
        if site is None or molecular.rank < molecular.size:
            return None
        negligible = np.clip(1e-6 * (mf.conv_tol_grad or 1) / mf._unit, 1e-16, 1e-13)
        return SparseLandscape(molecular, _sparse_core(mf), site, exponent, mf._unit, negligible)
    if not (may_leave_sites(mf) and _suits_grid(molecular)):
        return None
    try:
        return GridLandscape(molecular, mf.get_hcore(), mol.sites, exponent, mf._unit)
    except MemoryError:  # the ordinary loop may need no grid, and says so if it does
        return None


def _sparse_core(mf: hf.SCF) -> csr_array:
    molecular = mf.mol._hamiltonian
    if molecular.external or is_given(mf, "get_hcore"):
        return csr_array(np.asarray(mf.get_hcore()))
    return molecular.integrals.sparse_kinetic() / molecular.radius**2


def _suits_grid(molecular: Hamiltonian) -> bool:
    if isinstance(molecular.functions, Gaussians):
        return isinstance(molecular.integrals, Gridded)
    return molecular.size > FEWEST_HARMONICS


def first_orbitals(mf: hf.SCF, landscape: Landscape, dm0: np.ndarray | None) -> Matrix | None:
    """From the density that PySCF would start with; None if that is not one electron a site."""
    centred, counts = landscape.centred, mf.nelec
    duals = landscape.overlap @ centred
    if (centred * duals).sum(axis=0).min() < 0.9:  # the basis cannot hold such orbitals
        return None
    densities = _given_densities(mf, dm0)
    if densities is None:
        sites = by_spin(mf.mol.sites, counts)
        return landscape.occupy(sites, [centred[:, chosen] for chosen in sites])
    parts = [density(duals) for density in densities]
    if len(parts) != 2 or any(np.iscomplexobj(part) for part in parts):
        return None
    sites = [np.flatnonzero((duals * part).sum(axis=0) > 0.7) for part in parts]
    if tuple(map(len, sites)) != tuple(counts) or set(sites[0]) & set(sites[1]):
        return None
    return landscape.occupy(sites, [part[:, chosen] for part, chosen in zip(parts, sites)])


def _given_densities(mf: hf.SCF, dm0: np.ndarray | None) -> list[Callable[[Matrix], Matrix]] | None:
    """That of each spin, as a function that multiplies by it; None for the default guess."""

    def of_orbitals(spins: Sequence[Matrix]) -> list[Callable[[Matrix], Matrix]]:
        return [lambda vectors, c=c: c @ (c.T @ vectors) for c in spins]  # type: ignore[misc]

    last, guess = vars(mf).get("mo_coeff"), mf.init_guess
    if dm0 is None and last is not None and mf.mo_occ is not None:
        if isinstance(last, Pending) and np.array_equal(mf.mo_occ, last.occupations()):
            return of_orbitals(last.occupied)
        dm0 = mf.make_rdm1()
    if dm0 is None and isinstance(guess, str):
        if guess.lower() in GUESSES:
            return None
        if not guess.lower().startswith("chk"):
            return []
        stored = checkpoint.to_resume(mf)
        if stored is None:
            return None
        if stored.kind != "GHF" and stored.is_state_of(mf):
            return of_orbitals(stored.occupied())
    dm0 = mf.get_init_guess(mf.mol, guess) if dm0 is None else dm0
    shape = 2, mf.mol.nao, mf.mol.nao
    spins = list(np.asarray(dm0)) if np.shape(dm0) == shape else []
    return [lambda vectors, dm=dm: dm @ vectors for dm in spins]  # type: ignore[misc]
