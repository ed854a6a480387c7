"""The methods that PySCF calls on a CI vector, for one spin and any number of orbitals.

None of the public ones calls another, since state averaging replaces them with ones that take
a list of vectors. PySCF's `link_index` tables are accepted and not needed. The rarer methods, such
as `make_rdm123`, are PySCF's own: the vectors are in its order.
"""

from typing import Any

import numpy as np
from pyscf import ao2mo, lib
from pyscf.fci import addons, direct_spin1

from ...solvers.exact import density, memory
from ...solvers.exact.hamiltonian import Hamiltonian, Sector
from ...solvers.exact.rotation import rotate
from ...solvers.exact.strings import all_strings
from . import inputs

Array = np.ndarray


class VectorMethods(direct_spin1.FCISolver):
    """Where `fcivec`, `norb` or `nelec` may be left out, it is that of the last `kernel`."""

    gen_linkstr = None  # tells second-order CASSCF to make no tables

    def _electrons(self, norb: float, nelec: Any) -> tuple[int, int]:
        """The count and the spin. A bare count is of the molecule's spin, unless `spin` is set."""
        if self.spin is None and np.ndim(nelec) == 0:
            nelec = (0, nelec) if self.mol is not None and self.mol.spin < 0 else (nelec, 0)
        elif self.spin is not None:
            nelec = addons._unpack_nelec(nelec, self.spin)
        return inputs.electrons(nelec, norb)

    def _state(self, fcivec: Any, norb: int | None, nelec: Any) -> tuple[Array, int, int, int]:
        """The flat vector, the numbers of orbitals and electrons, and the spin."""
        fcivec = self.ci if fcivec is None else fcivec
        norb = self.norb if norb is None else norb
        nelec = self.nelec if nelec is None else nelec
        if fcivec is None or norb is None or nelec is None:
            raise RuntimeError("There is no state yet: call kernel(), or pass fcivec, norb, nelec")
        n, spin = self._electrons(norb, nelec)
        return inputs.vector(fcivec, norb, n), norb, n, spin

    def _dm12(self, bra: Any, ket: Any, norb: int | None, nelec: Any, reorder: bool) -> tuple:
        dm1, dm2 = (self._density(bra, ket, norb, nelec, rank) for rank in (1, 2))
        if not reorder:  # <p+ q r+ s> in place of <p+ r+ s q>
            for q in range(len(dm1)):
                dm2[:, q, q, :] += dm1.T
        return dm1, dm2

    def _density(self, bra: Any, ket: Any, norb: int | None, nelec: Any, rank: int) -> Array:
        right, norb, n, _ = self._state(ket, norb, nelec)
        left = right if bra is ket else inputs.vector(bra, norb, n)
        words = memory.density(norb, n, rank)
        memory.require(words, self.max_memory, norb, n)
        return (density.one_particle if rank == 1 else density.two_particle)(left, right, norb, n)

    def _by_spin(self, dm: Array, nelec: Any, blocks: int) -> tuple[Array, ...]:
        """`dm` as the first (all alpha) or last (all beta) of the spin blocks."""
        empty = [np.zeros(dm.shape) for _ in range(blocks - 1)]
        _, spin = self._electrons(len(dm), self.nelec if nelec is None else nelec)
        return (*empty, dm) if spin else (dm, *empty)

    def make_rdm1(
        self, fcivec: Any = None, norb: Any = None, nelec: Any = None, link_index: Any = None
    ) -> Array:
        """dm1[p, q] = <q+ p>, shape (norb, norb)."""
        return self._density(fcivec, fcivec, norb, nelec, 1)

    def make_rdm1s(
        self, fcivec: Any = None, norb: Any = None, nelec: Any = None, link_index: Any = None
    ) -> tuple:
        """dm1 as (alpha, beta)."""
        return self._by_spin(self._density(fcivec, fcivec, norb, nelec, 1), nelec, 2)

    def make_rdm2(
        self,
        fcivec: Any = None,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> Array:
        """dm2[p, q, r, s] = <p+ r+ s q>, shape (norb,) * 4."""
        return self._dm12(fcivec, fcivec, norb, nelec, reorder)[1]

    def make_rdm12(
        self,
        fcivec: Any = None,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple:
        """(dm1, dm2), so that E = sum h_pq dm1[q, p] + sum (pq|rs) dm2[p, q, r, s] / 2."""
        return self._dm12(fcivec, fcivec, norb, nelec, reorder)

    def make_rdm12s(
        self,
        fcivec: Any = None,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple:
        """dm1 as (a, b) and dm2 as (aa, ab, bb)."""
        dm1, dm2 = self._dm12(fcivec, fcivec, norb, nelec, reorder)
        return self._by_spin(dm1, nelec, 2), self._by_spin(dm2, nelec, 3)

    def trans_rdm1(
        self, cibra: Any, ciket: Any, norb: Any = None, nelec: Any = None, link_index: Any = None
    ) -> Array:
        """dm1[p, q] = <bra| q+ p |ket>, shape (norb, norb)."""
        return self._density(cibra, ciket, norb, nelec, 1)

    def trans_rdm12(
        self,
        cibra: Any,
        ciket: Any,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple:
        """The transition (dm1, dm2)."""
        return self._dm12(cibra, ciket, norb, nelec, reorder)

    def large_ci(
        self,
        fcivec: Any = None,
        norb: Any = None,
        nelec: Any = None,
        tol: float = 0.1,
        return_strs: bool = True,
    ) -> list[tuple]:
        """(coefficient, alpha, beta) of the determinants above `tol`, or else of the largest."""
        vector, norb, n, spin = self._state(fcivec, norb, nelec)
        large = np.union1d(np.flatnonzero(abs(vector) > tol), abs(vector).argmax())
        rows = [(orbitals, orbitals[:0]) for orbitals in all_strings(norb, n)[large].astype(int)]
        if return_strs:
            rows = [(bin(sum(1 << p for p in orbitals.tolist())), "0b0") for orbitals, _ in rows]
        return [(c, row[spin], row[1 - spin]) for c, row in zip(vector[large], rows)]

    def spin_square(self, fcivec: Any = None, norb: Any = None, nelec: Any = None) -> tuple:
        """S(S + 1) and 2S + 1, with S = n / 2."""
        n = self._state(fcivec, norb, nelec)[2]
        return n / 2 * (n / 2 + 1), n + 1.0

    def _operator(self, h1e: Array, eri: Array, n: int) -> Sector:
        norb = len(h1e)
        no_symmetry = np.zeros(norb, dtype=np.uint8)
        memory.require(memory.hamiltonian(no_symmetry, n), self.max_memory, norb, n)
        return Sector(Hamiltonian(h1e, eri, n, no_symmetry), 0)

    def make_hdiag(self, h1e: Any, eri: Any, norb: int, nelec: Any, compress: Any = None) -> Array:
        """The diagonal of H in hartree, shape (ndet,)."""
        n, spin = self._electrons(norb, nelec)
        return self._operator(*inputs.integrals(h1e, eri, norb, spin), n).diagonal

    def absorb_h1e(self, h1e: Any, eri: Any, norb: int, nelec: Any, fac: float = 1) -> Array:
        """The packed g for `contract_2e`; with fac = 0.5 that applies H."""
        n, spin = self._electrons(norb, nelec)
        memory.require(norb**4 + 4 * memory.integrals(norb), self.max_memory, norb, n)
        return direct_spin1.absorb_h1e(*inputs.integrals(h1e, eri, norb, spin), norb, n, fac)

    def contract_2e(
        self, eri: Any, fcivec: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Array:
        """sum g_pqrs E_pq E_rs c, in the shape of c."""
        vector, norb, n, _ = self._state(fcivec, norb, nelec)
        g = ao2mo.restore(4, inputs.real(eri, "eri"), norb).reshape(norb * (norb + 1) // 2, -1)
        packed = lib.square_mat_in_trilu_indices(norb)
        h1e = g[packed[:, None, :], packed[None, :, :]].sum(axis=2)  # sum_q g_pqqs
        eri = ao2mo.restore(8, g + g.T, norb).ravel()
        return self._operator(h1e, eri, n).apply(vector).reshape(np.shape(fcivec))

    def transform_ci_for_orbital_rotation(
        self, fcivec: Any, norb: int, nelec: Any, u: Any
    ) -> Array:
        """The same state in the orbitals `mo @ u`, for an orthogonal u (norb, norb)."""
        vector, norb, n, spin = self._state(fcivec, norb, nelec)
        u = inputs.real(u[spin] if np.ndim(u) == 3 else u, "u")
        if u.shape != (norb, norb) or not inputs.is_identity(u.T @ u, 1e-7):
            raise ValueError(f"u must be an orthogonal ({norb}, {norb}) matrix; got {u.shape}")
        memory.require(memory.states(norb, n, 1), self.max_memory, norb, n)
        return as_pyscf(rotate(vector[None], n, u)[0], spin)


def as_pyscf(vector: Array, spin: int) -> Array:
    """A flat vector as (alpha strings, beta strings)."""
    return vector.reshape((1, -1) if spin else (-1, 1)).view(direct_spin1.FCIvector)
