"""Choose the SCF algorithm of PySCF's RHF, ROHF, UHF and GHF, and say why.

"localised" is the minimiser of `solvers/localised`, and "diis" is PySCF's own loop. Each check
here returns or raises the reason against the minimiser, for the log or for the error message.
"""

from os import PathLike

import numpy as np
from pyscf.df import df_jk
from pyscf.scf import hf, rohf, uhf
from pyscf.soscf import newton_ah
from scipy.sparse import csr_array

from ...basis import Gaussians
from ...integrals.spectral.gridded import Gridded
from ...integrals.zonal.engine import Zonal
from ...solvers.localised.grid import GridEnergy
from ...solvers.localised.minimiser import OrbitalEnergy
from ...solvers.localised.sparse import SparseEnergy, first_site
from ...system.hamiltonian import Hamiltonian
from ...system.scale import SPARSE_FROM, harmonic_exponent, inverse_chords
from .. import hamiltonian
from ..mixin import is_given
from .placement import classical_unit, pair_energies

ALGORITHMS = "auto", "localised", "diis"

# What steers PySCF's loop and has no meaning outside it, with the values that PySCF ships.
LOOP_SETTINGS = {
    "diis": True,
    "diis_space": 8,
    "diis_start_cycle": 1,
    "diis_damp": 0,
    "diis_file": None,
    "diis_space_rollback": 0,
    "level_shift": 0,
    "damp": 0,
}
# What PySCF's loop calls, and the minimiser does not.
LOOP_METHODS = (
    *hamiltonian.JK_METHODS,
    *("get_ovlp", "check_linear_dependency", "get_fock", "get_grad", "eig", "_eigh", "get_occ"),
    *("make_rdm1", "energy_elec", "energy_tot"),
)
# PySCF's classes that leave the Hartree-Fock equations as they are. Our fitting is exact.
PLAIN_CLASSES = {*rohf.ROHF.__mro__, *uhf.UHF.__mro__, *hf.SCF_Scanner.__mro__, df_jk._DFHF}

# The overlap of the orbitals on the closest two sites, up to which the minimiser is the faster.
MOST_OVERLAP = {"s functions": 0.12, "others": 0.15}
FEWEST_HARMONICS = 45  # below, DIIS and its test for a saddle point are as fast
# An electron would move to another's site if their levels differed by about its repulsion of
# itself, at a distance of R / √α. This is the part of that which they may differ by.
MOST_LEVEL_SPREAD = 0.3
NEGLIGIBLE = 1e-16, 1e-13  # the range of the cut-off for the elements of sparse matrices


class UnsuitableError(ValueError):
    """The minimiser cannot do this run, or is not the best choice for it."""


def require(*conditions: tuple[object, str]) -> None:
    """Raise UnsuitableError with the reason of the first (condition, reason) that is false."""
    for holds, reason in conditions:
        if not holds:
            raise UnsuitableError(reason)


def is_patched_beneath(mf: hf.SCF, name: str) -> bool:
    """Return whether the user has patched a method on PySCF's class, where our mixin hides it."""
    module = getattr(getattr(mf, name), "__module__", None) or ""
    is_ours = (
        module.startswith("pyscf_sphere.") and getattr(getattr(mf, name), "__self__", None) is mf
    )
    return is_ours and is_given(mf, name)


def require_no_loop_settings(mf: hf.SCF, keywords: dict[str, object]) -> None:
    """Raise UnsuitableError if a setting needs PySCF's DIIS loop and not direct minimisation.

    Examples are a level shift, damping, stored integrals, and any `keywords` given to `kernel`.
    """
    fitting = getattr(mf, "with_df", None)
    names = [name for name, value in LOOP_SETTINGS.items() if np.any(getattr(mf, name) != value)]
    names += [name for name in ("diis", "DIIS", "check_convergence") if is_given(mf, name)]
    names = list(dict.fromkeys([*names, *keywords, *["scf"] * is_patched_beneath(mf, "scf")]))
    named_file = isinstance(getattr(fitting, "_cderi_to_save", None), str | PathLike)
    require(
        (not names, f"only PySCF's loop follows {', '.join(names)}"),
        (mf.direct is not False and (mf.direct_scf or fitting), "stored integrals were asked for"),
        (not named_file, "the factors are to be saved in _cderi_to_save"),
        (mf.max_cycle > 0, "max_cycle asks only for the energy of the guess"),
    )


def require_site_orbitals(mf: hf.SCF, only_if_faster: bool) -> None:
    """Raise UnsuitableError unless this is Hartree-Fock with one electron and orbital a site.

    Direct minimisation over localised orbitals needs that. With `only_if_faster`, the error is also
    raised where DIIS suits the system better.
    """
    require(
        (not isinstance(mf, hf.KohnShamDFT), "this is Kohn-Sham"),
        (has_free_orbitals(mf), "the electrons do not each have a spatial orbital of their own"),
    )
    require((_has_site_each(mf), "there are not two or more electrons with one site each"))
    if only_if_faster:
        molecular, site = mf.mol._hamiltonian, _sparse_site(mf)
        is_faster = len(mf.mol.sites) >= SPARSE_FROM if site else _is_faster_on_grid(molecular)
        require((is_faster, "the minimiser is no faster in this basis"))
        stays = not site and (is_given(mf, "get_hcore") or not can_leave_sites(mf))
        require(
            (is_crystal(mf), "the electrons do not keep to their sites"),
            (not stays, "a minimal basis or your get_hcore asks for the solution on the sites"),
        )


def orbital_energy(mf: hf.SCF) -> OrbitalEnergy:
    """Return the Hartree-Fock energy as a function of the occupied orbitals, for the minimiser.

    Raises UnsuitableError if the user has changed the equations, or the grid would not fit.
    """
    _require_unmodified(mf)
    mol, molecular = mf.mol, mf.mol._hamiltonian
    exponent = harmonic_exponent(mol.sites, mol.radius, mol.interaction)
    if site := _sparse_site(mf):
        negligible = np.clip(1e-6 * (mf.conv_tol_grad or 1) / mf._unit, *NEGLIGIBLE)
        return SparseEnergy(molecular, _sparse_core(mf), site, exponent, mf._unit, negligible)
    try:
        strength = classical_unit(mol) * mol.radius
        return GridEnergy(molecular, mf.get_hcore(), mol.sites, exponent, mf._unit, strength)
    except MemoryError as error:  # PySCF's loop may need no grid, and says so if it does
        raise UnsuitableError(f"the minimiser's grid is too large ({error})") from None


def _sparse_site(mf: hf.SCF) -> Gaussians | None:
    """Return the basis functions of the first site if the sparse SCF applies, or else None.

    It applies if all sites have the same s gaussians, and the basis is linearly independent.
    """
    molecular = mf.mol._hamiltonian
    in_s_functions = isinstance(molecular.integrals, Zonal) and molecular.rank == molecular.size
    return first_site(molecular.functions, mf.mol.sites) if in_s_functions else None


def _require_unmodified(mf: hf.SCF) -> None:
    """Raise UnsuitableError if an override or the user's integrals change the SCF's equations."""
    methods = [name for name in LOOP_METHODS if is_given(mf, name)]
    mixins = [  # such as smearing. A class with several bases only joins others.
        cls.__name__
        for cls in type(mf).__mro__
        if cls.__module__.startswith("pyscf.") and cls not in PLAIN_CLASSES
        if len(cls.__bases__) == 1 and not issubclass(cls, newton_ah._CIAH_SOSCF)
    ]
    require(
        (not (methods or mixins), f"only PySCF's loop follows {', '.join(methods + mixins)}"),
        (not (mf.mol.omega or hamiltonian.has_own_integrals(mf)), "the repulsion is your own"),
    )
    if is_given(mf, "get_hcore"):
        hcore = mf.get_hcore()
        require((np.ndim(hcore) == 2 and np.isrealobj(hcore), "get_hcore is complex or by spin"))


def has_free_orbitals(mf: hf.SCF) -> bool:
    """Return whether each electron has a spatial orbital of its own: UHF, or ROHF of one spin."""
    return isinstance(mf, uhf.UHF) or (isinstance(mf, rohf.ROHF) and min(mf.nelec) == 0)


def _has_site_each(mf: hf.SCF) -> bool:
    """Return whether there are at least two electrons, and exactly as many sites."""
    return sum(mf.nelec) == len(mf.mol.sites) == mf.mol.nelectron > 1


def is_crystal(mf: hf.SCF) -> bool:
    """Return whether the system is a Wigner crystal: one electron a site, with little overlap."""
    mol, molecular = mf.mol, mf.mol._hamiltonian
    if not (has_free_orbitals(mf) and _has_site_each(mf)):
        return False
    exponent = harmonic_exponent(mol.sites, mol.radius, mol.interaction)
    kind = "s functions" if isinstance(molecular.integrals, Zonal) else "others"
    if np.exp(-exponent / 4 / inverse_chords(mol.sites).max() ** 2) > MOST_OVERLAP[kind]:
        return False
    level_spread = np.ptp(pair_energies(mol, mol.sites).sum(axis=1))
    if molecular.external or is_given(mf, "get_hcore"):
        if not isinstance(molecular.functions, Gaussians):  # then the electrons may go anywhere
            return False
        on_sites = hamiltonian.core(mf).real.diagonal(0, 1, 2) - molecular.kinetic().diagonal()
        level_spread += np.ptp(on_sites)
    on_one_site, far_apart = mol.interaction.pair_energy(mol.radius * np.array([exponent**-0.5, 2]))
    return bool(level_spread < MOST_LEVEL_SPREAD * (on_one_site - far_apart))


def can_leave_sites(mf: hf.SCF) -> bool:
    """Return whether the basis is flexible enough to describe orbitals that move off the sites.

    That takes spherical harmonics, or gaussians with some l > 0 and two or more s shells a site.
    """
    basis = mf.mol._hamiltonian.functions
    if not isinstance(basis, Gaussians):
        return True
    degrees = np.array([shell.l for shell in basis.shells])
    return bool(degrees.any() and np.bincount(basis.owners, degrees == 0).min() > 1)


def _is_faster_on_grid(molecular: Hamiltonian) -> bool:
    """Return whether direct minimisation on a grid should beat DIIS for a Wigner crystal.

    It does in many spherical harmonics, and in gaussians whose integrals use a grid anyway.
    """
    if not isinstance(molecular.functions, Gaussians):
        return molecular.size > FEWEST_HARMONICS
    return isinstance(molecular.integrals, Gridded)


def _sparse_core(mf: hf.SCF) -> csr_array:
    """Return the core Hamiltonian over s functions as a sparse matrix."""
    molecular = mf.mol._hamiltonian
    if molecular.external or is_given(mf, "get_hcore"):
        return csr_array(np.asarray(mf.get_hcore()))
    return molecular.integrals.sparse_kinetic() / molecular.radius**2
