"""The one- and two-particle density matrices of a state, in one form for every solver.

Everything is split by spin, 0 for alpha and 1 for beta. With the orbitals φ^σ and PySCF's order
of the indices, γ_qp = ⟨p† q⟩ and Γ_pqrs = ⟨p† r† s q⟩, the density and the pair density are

    ρ_σ(r) = Σ γ^σ_qp φ^σ_p*(r) φ^σ_q(r),
    P_στ(r, r′) = Σ Γ^στ_pqrs φ^σ_p*(r) φ^σ_q(r) φ^τ_r*(r′) φ^τ_s(r′).

For GHF, φ^σ are the two components of the same spin orbitals, so both spins share one γ and one Γ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# One array, as restricted and generalised solvers give, or one for each spin block.
Blocks = np.ndarray | Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Determinant:
    """One Slater determinant, whose two-particle density matrix is never stored.

    Attributes:
        orbitals: The occupied orbitals (nao, count) of each spin.
        mixes_spins: Whether they are the components of spin orbitals, as in GHF.
    """

    orbitals: Sequence[np.ndarray]
    mixes_spins: bool

    def densities(self) -> np.ndarray:
        """Return the real part of each spin's one-particle density matrix, as (2, nao, nao)."""
        return np.array([(c @ c.conj().T).real for c in self.orbitals])

    def contract_pairs(self, operators: np.ndarray, spin: int, other: int) -> np.ndarray:
        """Contract the determinant's two-particle density matrix with one-electron operators.

        The result is Σ_pq O_kpq Γ_pqrs as (k, s, r), with Γ_pqrs = ⟨p† r† s q⟩ and O the
        `operators` (k, p, q). The occupied orbitals p, q have `spin`, and r, s have `other`: 0 is
        alpha and 1 beta.
        """
        direct = np.einsum("kpp,sr->ksr", operators, np.eye(self.orbitals[other].shape[1]))
        return direct - operators if spin == other or self.mixes_spins else direct


@dataclass(frozen=True, eq=False)
class Correlated:
    """A state given by its one- and two-particle density matrices γ and Γ, computed on demand.

    Attributes:
        orbitals: The orbitals (nao, count) of each spin that the indices run over.
        mixes_spins: Whether they are the components of spin orbitals, as in GHF.
        make_rdm1: Returns γ, whole or as (alpha, beta).
        make_rdm2: Returns Γ, whole or as (aa, ab, bb).
    """

    orbitals: Sequence[np.ndarray]
    mixes_spins: bool
    make_rdm1: Callable[[], Blocks]
    make_rdm2: Callable[[], Blocks]

    def densities(self) -> np.ndarray:
        """Return the real part of each spin's one-particle density matrix, as (2, nao, nao)."""
        blocks = self.make_rdm1()
        if np.ndim(blocks[0]) == 1:
            blocks = [np.divide(blocks, 1 if self.mixes_spins else 2)] * 2
        return np.array([(c @ dm @ c.conj().T).real for c, dm in zip(self.orbitals, blocks)])

    @cached_property
    def _pair_blocks(self) -> Blocks:
        """The two-particle density matrix over the orbitals, as its spin blocks (αα, αβ, ββ).

        One that is summed over the spins is split as that of a singlet. For GHF all three blocks
        are the whole matrix over spin orbitals.
        """
        gamma = self.make_rdm2()
        if np.ndim(gamma[0]) == 4:
            return gamma
        whole = np.asarray(gamma)
        if self.mixes_spins:
            return whole, whole, whole
        parallel = (whole - whole.transpose(0, 3, 2, 1)) / 6
        return parallel, whole / 2 - parallel, parallel

    def contract_pairs(self, operators: np.ndarray, spin: int, other: int) -> np.ndarray:
        """Contract the state's two-particle density matrix with one-electron operators.

        The result is Σ_pq O_kpq Γ_pqrs as (k, s, r), with Γ_pqrs = ⟨p† r† s q⟩ and O the
        `operators` (k, p, q). The orbitals p, q have `spin`, and r, s have `other`: 0 is alpha and
        1 beta.
        """
        indices = "kpq,rspq->ksr" if spin > other else "kpq,pqrs->ksr"  # Γ^ba is Γ^ab transposed
        return np.einsum(indices, operators, self._pair_blocks[spin + other], optimize=True)


OrbitalState = Determinant | Correlated


def over_orbitals(
    mo_coeff: Blocks, nao: int, make_rdm1: Callable[[], Blocks], make_rdm2: Callable[[], Blocks]
) -> Correlated:
    """Return a `Correlated` state from its orbitals and the makers of its density matrices.

    `make_rdm1` and `make_rdm2` return the one- and two-particle matrices over `mo_coeff`, which may
    be restricted, unrestricted or GHF orbitals. Neither is called here.
    """
    if np.ndim(mo_coeff[0]) == 2:
        return Correlated(list(mo_coeff), False, make_rdm1, make_rdm2)
    components = np.reshape(mo_coeff, (-1, nao, len(mo_coeff[0])))
    return Correlated([components[0], components[-1]], len(components) == 2, make_rdm1, make_rdm2)


def pair_expectation(
    state: OrbitalState, operators_over: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return ⟨Σ_(i≠j) O_k(i) O_k(j)⟩, summed over electron pairs, for one-electron operators O_k.

    The result is (2, k), for pairs of parallel and of antiparallel spins. `operators_over` maps
    orbitals (nao, count) to the matrices of the operators over them, (k, count, count).
    """
    operators = [operators_over(c) for c in state.orbitals]
    result = np.zeros((2, len(operators[0])))
    for spin, other in np.ndindex(2, 2):
        contracted = state.contract_pairs(operators[spin], spin, other)
        result[int(spin != other)] += np.einsum("ksr,krs->k", contracted, operators[other]).real
    return result


def pair_density_matrix(state: OrbitalState, chi: np.ndarray) -> np.ndarray:
    """Return the matrix (nao, nao) of the pair density P(r0, r), for one electron fixed at r0.

    `chi` (nao,) holds the basis functions χ at r0. The result M gives P(r0, r) = Σ_ab χ_a(r) M_ab
    χ_b(r), summed over both electrons' spins.
    """
    matrix = np.zeros((len(chi), len(chi)))
    for spin, other in np.ndindex(2, 2):
        phi, c = chi @ state.orbitals[spin], state.orbitals[other]
        at_fixed = np.outer(phi.conj(), phi)[None]
        matrix += (c @ state.contract_pairs(at_fixed, spin, other)[0] @ c.conj().T).real
    return matrix
