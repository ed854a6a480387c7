"""The Hamiltonian of PySCF's RHF, ROHF, UHF, GHF or Kohn-Sham object, for every solver on top.

It is the molecule's, but for what the user has put on the mean field, which is here called "own":
`get_hcore`, `_eri`, the `_cderi` of its density fitting, or a method that builds J and K. This
also serves `tools.fcidump.from_scf`.
"""

import numpy as np
from pyscf import lib
from pyscf.scf import ghf, hf, rohf, uhf

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..system.molecule import SphereMole
from .changes import CachedIntegrals
from .mixin import is_given

ONE_BODY = "get_hcore", "get_ovlp", "energy_nuc"
JK_METHODS = "get_jk", "get_j", "get_k", "get_veff"
AGREEMENT = 1e-9  # the relative difference up to which two matrices count as the same


def core(mf: hf.SCF) -> np.ndarray:
    """Return the one-electron Hamiltonian of alpha and of beta, (2, nao, nao)."""
    matrix, size = np.asarray(mf.get_hcore()), mf.mol.nao
    if not isinstance(mf, ghf.GHF):
        return np.broadcast_to(matrix, (2, size, size))
    if matrix[:size, size:].any():
        raise NotImplementedError("This needs a core Hamiltonian that does not flip spins")
    return np.array([matrix[:size, :size], matrix[size:, size:]])


def repulsion(mf: hf.SCF) -> np.ndarray:
    """Return the four-index integrals over the basis that give this mean field's J and K."""
    require_integrals(mf)
    return mf._eri


def has_own_factors(mf: hf.SCF) -> bool:
    """Return whether the user has given the mean field's density-fitting tensor, `_cderi`."""
    fitting = getattr(mf, "with_df", None)
    return bool(fitting) and getattr(fitting, "_is_own", True)


def users_integrals(mf: hf.SCF) -> CachedIntegrals | None:
    """Return the `_eri` that the user has set or edited, or None if there is none."""
    cached = mf._scf_state.integrals
    return cached if cached and cached.is_users else None


def has_own_array(mf: hf.SCF) -> bool:
    """Return whether the user has changed the four-index integrals, in `_eri` or `mol.intor`."""
    return bool(users_integrals(mf)) or is_given(mf.mol, "intor")


def has_own_integrals(mf: hf.SCF) -> bool:
    """Return whether the user has set the repulsion integrals: `_eri`, `_cderi` or `mol.intor`."""
    return has_own_array(mf) or has_own_factors(mf)


def own_jk_methods(mf: hf.SCF) -> list[str]:
    """Return the names of the methods that build J and K which the user has overridden."""
    return [name for name in JK_METHODS if is_given(mf, name)]


def require_integrals(mf: hf.SCF) -> None:
    """Raise NotImplementedError if the user's methods give a J or K that the integrals do not."""
    if (names := own_jk_methods(mf)) and not _jk_methods_agree(mf):
        raise NotImplementedError(
            f"This method works on integrals, and so cannot follow your {' and '.join(names)}. "
            "Put the change in get_hcore or _eri instead."
        )


def changes(mf: hf.SCF) -> list[str]:
    """Return the names of the mean field's attributes that change the molecule's Hamiltonian."""
    mol, blocks = mf.mol, np.eye(2 if isinstance(mf, ghf.GHF) else 1)
    molecular = {
        "get_hcore": lambda: np.kron(blocks, hf.get_hcore(mol)),
        "get_ovlp": lambda: np.kron(blocks, hf.get_ovlp(mol)),
        "energy_nuc": mol.energy_nuc,
    }
    given = [name for name in ONE_BODY if is_given(mf, name)]
    names = [name for name in given if not agree(getattr(mf, name)(), molecular[name]())]
    if has_own_integrals(mf):
        names.append("_cderi" if has_own_factors(mf) else "_eri")
    return names + (own_jk_methods(mf) if own_jk_methods(mf) and not _jk_methods_agree(mf) else [])


def require_unchanged(mf: hf.SCF, what: str, but: tuple[str, ...] = ()) -> None:
    """Raise NotImplementedError if the user has overridden the mean field's Hamiltonian.

    `what` names the calculation in the message, and `but` lists the overrides that it allows.
    """
    if names := [name for name in changes(mf) if name not in but]:
        raise NotImplementedError(
            f"{what} needs the molecule's own Hamiltonian, but this mean field has your "
            f"{' and '.join(names)}. Give a potential to pyscf_sphere.M instead."
        )


def agree(ours: np.ndarray | float, theirs: np.ndarray | float) -> bool:
    """Return whether two arrays are equal but for rounding, relative to the largest element."""
    return bool(np.max(np.abs(np.subtract(ours, theirs))) <= AGREEMENT * np.max(np.abs(theirs)))


def differ_from_molecule(integrals: np.ndarray, mol: SphereMole) -> bool:
    """Return whether four-index integrals, whole or packed, differ from those of the molecule."""
    molecular, dm = mol._hamiltonian, _random_density(mol.nao)
    sizes = [molecular.repulsion_size(aosym) for aosym in ("s1", "s4", "s8")]
    if np.size(integrals) not in sizes:
        raise ValueError(
            f"_eri must hold (ab|cd) over {mol.nao} functions, whole or packed, so have one of "
            f"the sizes {sizes}; got {np.size(integrals)}"
        )
    return not agree(
        *(molecular.coulomb_exchange(dm, 1, True, False, s)[0] for s in (integrals, None))
    )


def _random_density(size: int) -> np.ndarray:
    """Return a seeded random density matrix (size, size) of rank one, to compare J and K builds."""
    orbital = np.random.default_rng(0).standard_normal(size)
    return np.outer(orbital, orbital)


def _jk_methods_agree(mf: hf.SCF) -> bool:
    """Return whether the user's J and K equal those of the integrals, as a mere wrapper's do."""
    if mf._scf_state.jk_methods_verified:
        return True
    dm = _random_density(mf.mol.nao)
    coulomb, exchange = mf._spatial_jk(dm)
    field = coulomb - exchange / 2
    if isinstance(mf, uhf.UHF | rohf.ROHF):
        dm, coulomb, exchange = (np.array([m, m]) / 2 for m in (dm, coulomb, exchange))
    elif isinstance(mf, ghf.GHF):
        halves = dm / 2, coulomb, exchange / 2, field
        dm, coulomb, exchange, field = (np.kron(np.eye(2), m) for m in halves)
    if isinstance(mf, hf.KohnShamDFT):
        if is_given(mf, "get_veff"):
            return False
    elif not agree(mf.get_veff(mf.mol, dm), field):
        return False
    built = *mf.get_jk(mf.mol, dm), mf.get_j(mf.mol, dm), mf.get_k(mf.mol, dm)
    return all(map(agree, built, (coulomb, exchange) * 2, strict=True))


def from_factors(fitting: lib.StreamObject) -> np.ndarray:
    """Return (ab|cd) = Σ_K B_K,ab B_K,cd, packed eightfold, from a density fitting's factors B."""
    npair = fitting.mol._hamiltonian.integrals.npair
    purpose, remedy = "The four-index integrals of your factors", "Use a density-fitted method"
    require_memory(2.5 * npair**2, max(fitting.max_memory, FREE_WORKSPACE), purpose, remedy)
    return lib.pack_tril(sum(block.T @ block for block in fitting.loop()))
