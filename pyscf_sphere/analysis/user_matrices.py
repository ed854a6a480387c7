"""Check a density matrix that the user passes with a mean field, and make a state of it."""

import numpy as np
from pyscf.scf import ghf, hf, uhf

from .density_matrices import Blocks, Correlated, over_orbitals
from .states import determinant, molecule_of

RANKS = {"dm": 2, "dm2": 4}  # the number of indices of each argument


def state_from_matrix(mf: hf.SCF, name: str, given: Blocks, ao_repr: bool | None) -> Correlated:
    """Check a density matrix that the user has given, and wrap it as a `Correlated` state.

    `name` is "dm" for a one-particle matrix or "dm2" for a two-particle one; only that matrix of
    the result may be used. It is over the basis functions if `ao_repr`, else over the orbitals of
    `mf`.
    """
    if not isinstance(mf, hf.SCF):
        raise TypeError(f"Pass your own {name} with a mean field, got {type(mf).__name__}")
    nao, rank = molecule_of(mf).nao, RANKS[name]
    if not isinstance(ao_repr, bool | np.bool_):
        raise TypeError(
            f"The shape of {name} does not show its basis. Add ao_repr=True if it is over the "
            "basis functions, as mf.make_rdm1() is, or ao_repr=False if it is over the orbitals "
            "of mf, as those of MP2, CCSD and FCI are by default."
        )
    is_split = has_spin_blocks(given, rank)
    parts = [np.asarray(part) for part in (given if is_split else [given])]
    if not all(part.dtype.kind in "iufc" and np.isfinite(part).all() for part in parts):
        raise ValueError(f"{name} must be an array of finite numbers, or one for each spin block")
    has_spin_orbitals = not is_split and parts[0].shape[:1] == (2 * nao,)
    orbitals = np.eye(2 * nao if has_spin_orbitals else nao) if ao_repr else _orbitals(mf, is_split)
    expected = [(orbitals.shape[-1],) * rank] * (rank // 2 + 1 if is_split else 1)
    if (shapes := [part.shape for part in parts]) != expected:
        raise ValueError(f"{name} must hold arrays of the shapes {expected}, got {shapes}")
    matrix: Blocks = parts if is_split else parts[0]
    return over_orbitals(orbitals, nao, lambda: matrix, lambda: matrix)


def has_spin_blocks(given: object, rank: int) -> bool:
    """Return whether this is a list of arrays with `rank` indices each, and not one such array."""
    return (
        isinstance(given, list | tuple | np.ndarray)
        and len(given) > 0
        and np.ndim(given[0]) == rank
    )


def _orbitals(mf: hf.SCF, is_split: bool) -> np.ndarray:
    """Return the MO coefficients of `mf` that index a user's density matrix.

    `is_split` says that the matrix comes in spin blocks. ValueError is raised if that does not suit
    the mean field: GHF takes no blocks, and UHF needs them unless one spin is empty.
    """
    has_electrons, orbitals = [c.size > 0 for c in determinant(mf).orbitals], np.array(mf.mo_coeff)
    if isinstance(mf, ghf.GHF) and is_split:
        raise ValueError("Over the spin orbitals of GHF, expected one matrix, got spin blocks")
    if is_split or not isinstance(mf, uhf.UHF):
        return orbitals
    if all(has_electrons):
        raise ValueError(
            "UHF has other orbitals for each spin, so a matrix over them must come in spin blocks, "
            "as from make_rdm1s() or make_rdm12s()"
        )
    return orbitals[has_electrons.index(True)]
