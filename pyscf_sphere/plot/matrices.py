"""Density matrices over the basis functions, from a mean field or from a correlated method."""

from typing import Any

import numpy as np
from pyscf.scf import ghf, hf, uhf

from ..adapters.spins import occupied_orbitals, require_orbitals
from ..analysis.states import Correlated, molecule_of, require_whole_occupations, states
from ..geometry.sphere import area

EMPTY = 1e-10  # below this share of the mean density, rounding would decide the pair density


def one_particle(mf: Any, dm: Any, ao_repr: bool | None) -> np.ndarray:
    """(2, nao, nao) for alpha and beta, or (1, nao, nao) if `dm` holds only their sum."""
    if not isinstance(mf, hf.SCF):
        state = _state(mf, "dm", dm)
        parts = [_in_functions(d, c) for d, c in zip(state.dm1(), state.orbitals)]
        matrices = np.concatenate(parts)
        return matrices if len(matrices) == 2 else np.repeat(matrices / 2, 2, axis=0)
    if dm is None:
        return np.array([(c @ c.conj().T).real for c in occupied(mf)])
    parts, frames = _read(mf, "dm", dm, ao_repr, rank=2)
    return np.concatenate([_in_functions(part, frame) for part, frame in zip(parts, frames)])


def conditional(mf: Any, fixed: np.ndarray, dm2: Any, ao_repr: bool | None) -> np.ndarray:
    """The matrix (nao, nao) of the other electrons, when one is at the direction `fixed`."""
    mol = molecule_of(mf)
    others = mol.nelectron - 1
    if not others:
        raise ValueError("A pair density needs at least 2 electrons, got nelectron=1")
    chi = mol.eval_gto("GTOval", fixed[None])[0]
    if not isinstance(mf, hf.SCF):
        state = _state(mf, "dm2", dm2)
        pairs = _given_pairs(chi, state.dm2(), state.orbitals)
    elif dm2 is None:
        pairs = _determinant_pairs(mf, chi)
    else:
        pairs = _given_pairs(chi, *_read(mf, "dm2", dm2, ao_repr, rank=4))
    density = np.vdot(pairs, mol._hamiltonian.overlap) / others
    if not density > EMPTY * mol.nelectron / (area(mol.dim) * mol.radius**mol.dim):
        raise ValueError(
            f"There is next to no density at the fixed point ({density:.1e} bohr^-{mol.dim}). "
            "Fix the electron on or near a site."
        )
    return pairs / density


def _state(solver: Any, name: str, given: Any) -> Correlated:
    if given is not None:
        raise TypeError(f"A correlated solver has its own {name}. Pass yours with the mean field.")
    state, *others = states(solver, for_pairs=name == "dm2")
    if others:
        raise ValueError(f"This solver has several roots. Pass the mean field, and one's {name}.")
    assert isinstance(state, Correlated)
    return state


def occupied(mf: Any) -> list[np.ndarray]:
    """The occupied orbitals, unless the molecule has changed under them."""
    mol = molecule_of(mf)
    if not isinstance(mf, hf.SCF):
        raise TypeError(f"Orbitals are those of a mean field, got {type(mf).__name__}")
    require_orbitals(mf)
    if np.shape(mf.mo_coeff)[-2] == mol.nao * (2 if isinstance(mf, ghf.GHF) else 1):
        orbitals = occupied_orbitals(mf)
        count = sum(np.vdot(c, mol._hamiltonian.overlap @ c).real for c in orbitals)
        if np.isclose(count, np.sum(mf.mo_occ), rtol=1e-7):
            return orbitals
    raise ValueError("These orbitals do not fit the molecule as it is now. Run the SCF again.")


def _determinant_pairs(mf: Any, chi: np.ndarray) -> np.ndarray:
    """P(r0, r) = ρ(r0) ρ(r) − Σ_στ |γ_στ(r0, r)|², where only GHF has σ ≠ τ."""
    orbitals = occupied(mf)
    require_whole_occupations(mf)
    at_fixed = [chi @ c for c in orbitals]
    pairs: Any = sum(np.vdot(v, v) for v in at_fixed) * sum(c @ c.conj().T for c in orbitals)
    for s, t in np.ndindex(2, 2):
        if s == t or isinstance(mf, ghf.GHF):
            gamma = orbitals[t] @ at_fixed[s].conj()
            pairs -= np.outer(gamma, gamma.conj())
    return pairs.real


def _given_pairs(chi: np.ndarray, parts: list, frames: list) -> np.ndarray:
    """P(r0, r) = Σ Γ_pqrs φ_p*(r0) φ_q(r0) φ_r*(r) φ_s(r), with Γ_pqrs = ⟨p† r† s q⟩."""
    if len(parts) == 1:
        terms = [(parts[0], frames[0], frames[0])]
    else:
        (aa, ab, bb), (a, b) = parts, frames
        terms = [(aa, a, a), (ab, a, b), (ab.transpose(2, 3, 0, 1), b, a), (bb, b, b)]
    pairs = np.zeros((len(chi), len(chi)))
    for gamma, first, second in terms:
        phi = chi @ first
        pairs += _in_functions(np.einsum("pq,pqrs->sr", phi.conj().T @ phi, gamma), second).sum(0)
    return pairs


def _in_functions(matrix: np.ndarray, frame: np.ndarray) -> np.ndarray:
    return (frame @ matrix @ frame.conj().transpose(0, 2, 1)).real


def _read(mf: Any, name: str, given: Any, ao_repr: Any, rank: int) -> tuple[list, list]:
    """The spin blocks of a user's matrix, and the frames that their indices run over."""
    molecule_of(mf)
    if not isinstance(ao_repr, bool | np.bool_):
        raise TypeError(
            f"The shape of {name} does not show its basis. Add ao_repr=True if it is over the "
            "basis functions, as mf.make_rdm1() is, or ao_repr=False if it is over the orbitals "
            "of mf, as those of MP2, CCSD and FCI are by default."
        )
    is_split = isinstance(given, list | tuple | np.ndarray) and len(given) > 0
    is_split = is_split and np.ndim(given[0]) == rank
    parts = [np.asarray(part) for part in (given if is_split else [given])]
    if not all(part.dtype.kind in "iufc" and np.isfinite(part).all() for part in parts):
        raise ValueError(f"{name} must be an array of finite numbers, or one for each spin block")
    frames = _frames(mf, bool(ao_repr), is_split, parts[0].shape)
    expected = [(frames[0].shape[2],) * rank] * (rank // 2 + 1 if is_split else 1)
    if (shapes := [part.shape for part in parts]) != expected:
        raise ValueError(f"{name} must hold arrays of the shapes {expected}, got {shapes}")
    return parts, frames


def _frames(mf: Any, ao_repr: bool, is_split: bool, shape: tuple) -> list[np.ndarray]:
    """Coefficients (spin components, nao, size): for alpha and beta if split, or else one."""
    nao, count = mf.mol.nao, 2 if is_split else 1
    if ao_repr:
        components = 2 if not is_split and shape[:1] == (2 * nao,) else 1
        return [np.eye(components * nao).reshape(components, nao, -1)] * count
    present = [c.size > 0 for c in occupied(mf)]
    orbitals = np.asarray(mf.mo_coeff)
    if isinstance(mf, ghf.GHF) and is_split:
        raise ValueError("Over the spin orbitals of GHF, expected one matrix, got spin blocks")
    if not isinstance(mf, uhf.UHF):
        return [orbitals.reshape(-1, nao, orbitals.shape[1])] * count
    if not is_split and all(present):
        raise ValueError(
            "UHF has other orbitals for each spin, so a matrix over them must come in spin blocks, "
            "as from make_rdm1s() or make_rdm12s()"
        )
    return [c[None] for c, has_electrons in zip(orbitals, present) if is_split or has_electrons]
