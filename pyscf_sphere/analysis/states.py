"""Read the state of a finished solver of PySCF's kind as orbitals and density matrices."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pyscf import lib
from pyscf.scf import ghf, hf, uhf

from ..adapters.changes import has_foreign_orbitals, refuse_outdated
from ..adapters.hamiltonian import changes
from ..adapters.mixin import is_given
from ..adapters.spins import occupied_orbitals, require_orbitals
from ..system.molecule import SphereMole
from .density_matrices import Blocks, Correlated, Determinant, OrbitalState, over_orbitals


def molecule_of(solver: lib.StreamObject) -> SphereMole:
    """Return the solver's molecule, or raise TypeError if it is no solver on a sphere."""
    if not isinstance(mol := getattr(solver, "mol", None), SphereMole):
        raise TypeError(
            "Expected a mean field, another solver or a level on a sphere, such as "
            f"scf.UHF(mol).run(), got {type(solver).__name__}"
        )
    return mol


def states(solver: lib.StreamObject, *, for_pairs: bool) -> list[OrbitalState]:
    """Return the orbitals and density matrices of each root of a finished solver.

    `for_pairs` says that the two-particle density matrix will be used. A mean field must then have
    whole occupations, and the matrices of MP2 are taken to first order. A solver that has not run,
    has not converged or is out of date raises RuntimeError.
    """
    nao, name = molecule_of(solver).nao, type(solver).__name__
    if isinstance(solver, hf.SCF):
        return [determinant(solver, for_pairs=for_pairs)]
    is_adc = hasattr(solver, "method_type")
    if is_adc or not (hasattr(solver, "t2") or hasattr(solver, "ci")):
        raise NotImplementedError(
            f"{name} has no density matrices here. Use a mean field, MP2, CISD, CCSD, full CI or "
            "an active space."
        )
    if getattr(solver, "t2", None) is None and getattr(solver, "ci", None) is None:
        raise RuntimeError(f"This {name} has no state yet. Call its run() first.")
    if has_foreign_orbitals(solver):
        refuse_outdated(solver)
    if getattr(solver, "converged", None) is not None and not np.all(solver.converged):
        raise RuntimeError(f"This {name} did not converge, so it has no state")
    require_basis_overlap(getattr(solver, "_scf", None) or getattr(solver, "_source", None))
    if hasattr(solver, "t2"):
        makers = [solver.make_rdm1, solver.make_rdm2]
        if for_pairs and not hasattr(solver, "solve_lambda"):
            makers = [partial(_first_order, make, solver.t2) for make in makers]
        return [over_orbitals(solver.mo_coeff, nao, *makers)]
    vectors = solver.ci if isinstance(solver.ci, list | tuple) else [solver.ci]
    read = _active_space_state if hasattr(solver, "ncas") else _ci_state
    return [read(solver, vector) for vector in vectors]


def determinant(mf: hf.SCF, *, for_pairs: bool = False) -> Determinant:
    """Return the occupied orbitals of each spin of a finished mean field, as a `Determinant`.

    ValueError is raised if they do not fit the present molecule, or if the occupations are
    fractional although `for_pairs` says that a pair density is wanted.
    """
    if not isinstance(mf, hf.SCF):
        raise TypeError(f"Orbitals are those of a mean field, got {type(mf).__name__}")
    mol, is_ghf = molecule_of(mf), isinstance(mf, ghf.GHF)
    require_orbitals(mf)
    require_basis_overlap(mf)
    full = 1 if is_ghf or isinstance(mf, uhf.UHF) or mol.spin else 2
    filling = np.asarray(mf.mo_occ) / full
    if for_pairs and not np.allclose(filling, filling.round(), rtol=0, atol=1e-8):
        raise ValueError("Fractional occupations do not define a pair density")
    if np.shape(mf.mo_coeff)[-2] == mol.nao * (2 if is_ghf else 1):
        orbitals = occupied_orbitals(mf)
        count = sum(np.vdot(c, mol._hamiltonian.overlap @ c).real for c in orbitals)
        if np.isclose(count, np.sum(mf.mo_occ), rtol=1e-7):
            return Determinant(orbitals, is_ghf)
    raise ValueError("These orbitals do not fit the molecule as it is now. Run the SCF again.")


def require_basis_overlap(mf: hf.SCF | None) -> None:
    """Raise if the user's `get_ovlp` makes this a model whose orbitals are not on the sphere."""
    if mf is not None and is_given(mf, "get_ovlp") and "get_ovlp" in changes(mf):
        raise NotImplementedError(
            "This mean field has your get_ovlp, so its orbitals are not functions on the sphere, "
            "and nothing can be said about where its electrons are. Use its density matrices."
        )


def _first_order(make_rdm: Callable[[Blocks], Blocks], t2: Blocks) -> np.ndarray:
    """Return a density matrix of MP2, `make_rdm(t2)`, to first order in the amplitudes t2.

    PySCF's two-particle matrix has only some of the terms of second order, and so the wrong number
    of pairs. It is quadratic in t2, so a central difference gives the linear term exactly.
    """

    def scaled(k: float) -> np.ndarray:
        """Return MP2's density matrix with its amplitudes t2 multiplied by k."""
        return np.asarray(make_rdm(k * t2 if isinstance(t2, np.ndarray) else [k * t for t in t2]))

    return scaled(0.5) - scaled(-0.5) + scaled(0)


def _ci_state(solver: lib.StreamObject, vector: np.ndarray) -> Correlated:
    """Return the orbitals and density matrices of one vector of CISD, full CI or selected CI."""
    nao, mo = solver.mol.nao, getattr(solver, "mo_coeff", getattr(solver, "_mo", None))
    if mo is None:
        raise ValueError("This solver does not know its orbitals. Make it from a mean field.")
    if hasattr(solver, "cisd"):
        return over_orbitals(
            mo, nao, partial(solver.make_rdm1, vector), partial(solver.make_rdm2, vector)
        )
    is_ghf, root = np.shape(mo)[-2] == 2 * nao, (vector, solver.norb, solver.nelec)
    make_rdm1 = solver.make_rdm1 if is_ghf else solver.make_rdm1s
    make_rdm12 = solver.make_rdm12 if is_ghf else solver.make_rdm12s
    return over_orbitals(mo, nao, partial(make_rdm1, *root), lambda: make_rdm12(*root)[1])


def _active_space_state(mc: lib.StreamObject, vector: np.ndarray) -> Correlated:
    """Return the orbitals and density matrices of one CI vector of CASCI or CASSCF.

    They run over the core and the active orbitals.
    """
    cores, solver = np.broadcast_to(mc.ncore, 2), mc.fcisolver
    orbitals = np.broadcast_to(mc.mo_coeff, (2, *np.shape(mc.mo_coeff)[-2:]))
    solver = solver.undo_state_average() if hasattr(solver, "undo_state_average") else solver
    active, active_pairs = solver.make_rdm12s(vector, mc.ncas, mc.nelecas)
    whole = [np.pad(d, (k, 0)) + np.diag(np.arange(k + mc.ncas) < k) for d, k in zip(active, cores)]

    def make_rdm2() -> list[np.ndarray]:
        """Return the two-particle density matrix (αα, αβ, ββ) over core and active orbitals.

        It is the antisymmetrised product of the one-particle matrices, plus the active space's
        cumulant.
        """
        return [
            _product(whole, s, t)
            + np.pad(gamma - _product(active, s, t), [(cores[k], 0) for k in (s, s, t, t)])
            for (s, t), gamma in zip([(0, 0), (0, 1), (1, 1)], active_pairs)
        ]

    used = [c[:, : k + mc.ncas] for c, k in zip(orbitals, cores)]
    return Correlated(used, False, lambda: whole, make_rdm2)


def _product(dm: Blocks, spin: int, other: int) -> np.ndarray:
    """Return one spin block of the two-particle density matrix of uncorrelated electrons.

    That is Γ_pqrs = γ_qp γ_sr, less the exchange term for equal spins, from the one-particle
    matrices γ in `dm` (alpha, beta). p, q have `spin`, and r, s have `other`.
    """
    direct = np.einsum("qp,sr->pqrs", dm[spin], dm[other])
    return direct - direct.transpose(0, 3, 2, 1) if spin == other else direct
