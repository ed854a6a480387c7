"""One view of the density matrices of any finished solver.

Orbitals are (spin components, nao, count), so that those of GHF need no case of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import ghf, hf, uhf

from ..adapters.changes import has_foreign_orbitals, refuse_outdated
from ..adapters.spins import occupied_orbitals
from ..system.molecule import SphereMole

# One-electron operators (k, count, count) over the given orbitals.
Operators = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Determinant:
    spins: list[np.ndarray]  # sets of occupied orbitals that have no exchange between them

    def one_body(self, operators: Operators) -> np.ndarray:
        return np.sum([np.einsum("kii->k", operators(c)) for c in self.spins], axis=0).real

    def two_body(self, operators: Operators) -> np.ndarray:
        """⟨Σ_(i≠j) O_k(i) O_k(j)⟩ for each k."""
        direct = exchange = 0
        for o in map(operators, self.spins):
            direct, exchange = (
                direct + np.einsum("kii->k", o),
                exchange + np.einsum("kij,kji->k", o, o),
            )
        return np.real(direct**2 - exchange)


@dataclass(frozen=True, eq=False)
class Correlated:
    """In PySCF's order: one set of orbitals, or alpha and beta with Γ as (aa, ab, bb)."""

    orbitals: list[np.ndarray]
    dm1: Callable[[], list[np.ndarray]]
    dm2: Callable[[], list[np.ndarray]]

    def one_body(self, operators: Operators) -> np.ndarray:
        parts = zip(self.orbitals, self.dm1())
        return np.sum([np.einsum("kpq,qp->k", operators(c), d) for c, d in parts], axis=0).real

    def two_body(self, operators: Operators) -> np.ndarray:
        flat = [o.reshape(len(o), -1) for o in map(operators, self.orbitals)]
        sides = (flat[0], flat[0]), (2 * flat[0], flat[-1]), (flat[-1], flat[-1])
        terms = [
            np.sum(left @ gamma.reshape(left.shape[1], -1) * right, axis=1)
            for (left, right), gamma in zip(sides, self.dm2())
        ]
        return np.sum(terms, axis=0).real


def molecule_of(solver: lib.StreamObject) -> SphereMole:
    if not isinstance(mol := getattr(solver, "mol", None), SphereMole):
        raise TypeError(
            "Expected a mean field or correlated solver on a sphere, such as "
            f"scf.UHF(mol).run(), got {type(solver).__name__}"
        )
    return mol


def states(
    solver: lib.StreamObject, *, for_pairs: bool = True
) -> list[Determinant] | list[Correlated]:
    """One for each root. MP2 has one state `for_pairs`, and another for its density."""
    mol = molecule_of(solver)
    if isinstance(solver, hf.SCF):
        return [_determinant(solver)]
    if not any(hasattr(solver, name) for name in ("t2", "ci")) or hasattr(solver, "method_type"):
        raise NotImplementedError(
            f"{type(solver).__name__} has no density matrices here. Use a mean field, MP2, CISD, "
            "CCSD, full CI or an active space."
        )
    if getattr(solver, "t2", None) is None and getattr(solver, "ci", None) is None:
        raise RuntimeError(f"This {type(solver).__name__} has no state yet. Call its run() first.")
    if has_foreign_orbitals(solver):
        refuse_outdated(solver)
    if getattr(solver, "converged", None) is not None and not np.all(solver.converged):
        raise RuntimeError(f"This {type(solver).__name__} did not converge, so it has no state")
    if hasattr(solver, "t2") and not hasattr(solver, "solve_lambda") and for_pairs:
        matrices = (_first_order(m, solver.t2) for m in (solver.make_rdm1, solver.make_rdm2))
        return [_from_methods(mol, solver.mo_coeff, *matrices)]
    if hasattr(solver, "t2"):
        return [_from_methods(mol, solver.mo_coeff, solver.make_rdm1, solver.make_rdm2)]
    vectors = solver.ci if isinstance(solver.ci, list | tuple) else [solver.ci]
    return [_from_vector(solver, vector) for vector in vectors]


def require_whole_occupations(mf: hf.SCF) -> None:
    step = 1 if isinstance(mf, uhf.UHF | ghf.GHF) or mf.mol.spin else 2
    if not np.allclose(mf.mo_occ, step * np.round(np.asarray(mf.mo_occ) / step), rtol=0, atol=1e-8):
        raise ValueError("Fractional occupations do not define a pair density")


def _determinant(mf: hf.SCF) -> Determinant:
    orbitals = occupied_orbitals(mf)
    require_whole_occupations(mf)
    if isinstance(mf, ghf.GHF):
        return Determinant([np.array(orbitals)])
    return Determinant([c[None] for c in orbitals if c.size])


def _first_order(density: Callable, t2: np.ndarray | tuple) -> Callable:
    """PySCF's Γ of MP2 has only some terms of second order, and so the wrong number of pairs."""

    def at(scale: float) -> np.ndarray:
        scaled = scale * t2 if isinstance(t2, np.ndarray) else [scale * t for t in t2]
        return np.asarray(density(scaled))

    return lambda: at(0) + (at(1) - at(-1)) / 2


def _from_methods(mol: SphereMole, mo: Any, dm1: Callable, dm2: Callable) -> Correlated:
    if np.ndim(mo[0]) == 2:
        return Correlated([c[None] for c in mo], dm1, dm2)
    orbitals = np.reshape(mo, (-1, mol.nao, np.shape(mo)[1]))
    return Correlated([orbitals], lambda: [dm1()], lambda: [dm2()])


def _from_vector(solver: lib.StreamObject, vector: np.ndarray) -> Correlated:
    mol, mo = solver.mol, getattr(solver, "mo_coeff", getattr(solver, "_mo", None))
    if hasattr(solver, "cisd"):
        return _from_methods(
            mol, mo, lambda: solver.make_rdm1(vector), lambda: solver.make_rdm2(vector)
        )
    if hasattr(solver, "ncas"):
        return _from_active_space(solver, vector)
    if mo is None:
        raise ValueError("This solver does not know its orbitals. Make it from a mean field.")
    state = vector, solver.norb, solver.nelec
    if len(mo) == 2 * mol.nao and np.ndim(mo[0]) == 1:
        return _from_methods(
            mol, mo, lambda: solver.make_rdm1(*state), lambda: solver.make_rdm12(*state)[1]
        )
    both = mo if np.ndim(mo[0]) == 2 else (mo, mo)
    return _from_methods(
        mol, both, lambda: solver.make_rdm1s(*state), lambda: solver.make_rdm12s(*state)[1]
    )


def _from_active_space(mc: lib.StreamObject, vector: np.ndarray) -> Correlated:
    """Over the core and the active orbitals; the core is a determinant."""
    cores = np.broadcast_to(mc.ncore, 2)
    orbitals = np.broadcast_to(mc.mo_coeff, (2, *np.shape(mc.mo_coeff)[-2:]))
    solver = mc.fcisolver
    solver = solver.undo_state_average() if hasattr(solver, "undo_state_average") else solver
    active, cumulant = solver.make_rdm12s(vector, mc.ncas, mc.nelecas)
    whole = [np.pad(d, (k, 0)) + np.diag(np.arange(k + mc.ncas) < k) for d, k in zip(active, cores)]

    def separable(dm: list[np.ndarray], s: int, t: int) -> np.ndarray:
        direct = np.einsum("qp,sr->pqrs", dm[s], dm[t])
        return direct - direct.transpose(0, 3, 2, 1) if s == t else direct

    def pairs() -> list[np.ndarray]:
        return [
            separable(whole, s, t)
            + np.pad(gamma - separable(active, s, t), [(cores[k], 0) for k in (s, s, t, t)])
            for (s, t), gamma in zip([(0, 0), (0, 1), (1, 1)], cumulant)
        ]

    used = [c[None, :, : k + mc.ncas] for c, k in zip(orbitals, cores)]
    return Correlated(used, lambda: whole, pairs)
