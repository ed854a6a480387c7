"""The methods that PySCF calls on a CI vector, for one spin and any number of orbitals.

None of the public ones calls another, since state averaging replaces them with ones that take
a list of vectors. PySCF's `link_index` tables are accepted and not needed. The rarer methods, such
as `make_rdm123`, are PySCF's own: the vectors are in its order.
"""

import math

import numpy as np
from pyscf import ao2mo, lib
from pyscf.fci import addons, direct_spin1

from ...solvers.exact.same_spin import memory
from ...solvers.exact.same_spin.density import density_matrix
from ...solvers.exact.same_spin.hamiltonian import Hamiltonian, Sector
from ...solvers.exact.same_spin.rotation import rotate
from ...solvers.exact.strings import all_strings
from . import inputs

Array = np.ndarray
Electrons = int | tuple[int, int]


class VectorMethods(direct_spin1.FCISolver):
    """PySCF's methods on CI vectors, for electrons of one spin.

    Where `fcivec`, `norb` or `nelec` may be left out, it is that of the last `kernel`.
    """

    gen_linkstr = None  # tells second-order CASSCF to make no tables

    def _electrons(self, norb: float, nelec: Electrons) -> tuple[int, int]:
        """Return the number of electrons and their spin (0 alpha, 1 beta).

        A bare count has the molecule's spin, unless `spin` is set.
        """
        if self.spin is None and not isinstance(nelec, tuple) and np.ndim(nelec) == 0:
            nelec = (0, nelec) if self.mol is not None and self.mol.spin < 0 else (nelec, 0)
        return inputs.electrons(addons._unpack_nelec(nelec, self.spin), norb)

    def _state(
        self, fcivec: Array | None, norb: int | None, nelec: Electrons | None
    ) -> tuple[Array, int, int, int]:
        """Return the checked flat CI vector, norb, the electron count and spin (0 alpha, 1 beta).

        An argument that is None is taken from the last `kernel`.
        """
        fcivec = self.ci if fcivec is None else fcivec
        norb = self.norb if norb is None else norb
        nelec = self.nelec if nelec is None else nelec
        if fcivec is None or norb is None or nelec is None:
            raise RuntimeError("There is no state yet: call kernel(), or pass fcivec, norb, nelec")
        n, spin = self._electrons(norb, nelec)
        return inputs.vector(fcivec, norb, n), norb, n, spin

    def _dm12(
        self,
        bra: Array | None,
        ket: Array | None,
        norb: int | None,
        nelec: Electrons | None,
        reorder: bool,
    ) -> tuple:
        """Return the one- and two-particle transition density matrices between two vectors."""
        dm1, dm2 = (self._density(bra, ket, norb, nelec, rank) for rank in (1, 2))
        if not reorder:  # <p+ q r+ s> in place of <p+ r+ s q>
            for q in range(len(dm1)):
                dm2[:, q, q, :] += dm1.T
        return dm1, dm2

    def _density(
        self,
        bra: Array | None,
        ket: Array | None,
        norb: int | None,
        nelec: Electrons | None,
        rank: int,
    ) -> Array:
        """Return the transition density matrix of `rank` particles, checking the memory first."""
        right, norb, n, _ = self._state(ket, norb, nelec)
        left = right if bra is ket else self._state(bra, norb, nelec)[0]
        memory.require(memory.density(norb, n, rank), self.max_memory, norb, n)
        return density_matrix(left, right, norb, n, rank)

    def _by_spin(self, dm: Array, nelec: Electrons | None, blocks: int) -> tuple[Array, ...]:
        """Return a one-spin density matrix as PySCF's tuple of spin blocks, (a, b) or (aa, ab, bb).

        Of the 2 or 3 `blocks`, `dm` is the first for alpha or the last for beta. The others are
        zero.
        """
        empty = [np.zeros(dm.shape) for _ in range(blocks - 1)]
        _, spin = self._electrons(len(dm), self.nelec if nelec is None else nelec)
        return (*empty, dm) if spin else (dm, *empty)

    def make_rdm1(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
    ) -> Array:
        """Return the one-particle density matrix dm1[p, q] = <q+ p>, shape (norb, norb)."""
        return self._density(fcivec, fcivec, norb, nelec, 1)

    def make_rdm1s(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
    ) -> tuple:
        """Return the one-particle density matrices of the two spins, (alpha, beta)."""
        return self._by_spin(self._density(fcivec, fcivec, norb, nelec, 1), nelec, 2)

    def make_rdm2(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
        reorder: bool = True,
    ) -> Array:
        """Return the two-particle density matrix dm2[p, q, r, s] = <p+ r+ s q>."""
        return self._dm12(fcivec, fcivec, norb, nelec, reorder)[1]

    def make_rdm12(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
        reorder: bool = True,
    ) -> tuple:
        """Return (dm1, dm2), with E = sum h_pq dm1[q, p] + sum (pq|rs) dm2[p, q, r, s] / 2."""
        return self._dm12(fcivec, fcivec, norb, nelec, reorder)

    def make_rdm12s(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
        reorder: bool = True,
    ) -> tuple:
        """Return the density matrices by spin: dm1 as (a, b), and dm2 as (aa, ab, bb)."""
        dm1, dm2 = self._dm12(fcivec, fcivec, norb, nelec, reorder)
        return self._by_spin(dm1, nelec, 2), self._by_spin(dm2, nelec, 3)

    def trans_rdm1(
        self,
        cibra: Array,
        ciket: Array,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
    ) -> Array:
        """Return the transition density matrix dm1[p, q] = <bra| q+ p |ket>."""
        return self._density(cibra, ciket, norb, nelec, 1)

    def trans_rdm12(
        self,
        cibra: Array,
        ciket: Array,
        norb: int | None = None,
        nelec: Electrons | None = None,
        link_index: object = None,
        reorder: bool = True,
    ) -> tuple:
        """Return the one- and two-particle transition density matrices, (dm1, dm2)."""
        return self._dm12(cibra, ciket, norb, nelec, reorder)

    def large_ci(
        self,
        fcivec: Array | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        tol: float = 0.1,
        return_strs: bool = True,
    ) -> list[tuple]:
        """Return (coefficient, alpha, beta) of the largest determinant and those above `tol`."""
        vector, norb, n, spin = self._state(fcivec, norb, nelec)
        large = np.union1d(np.flatnonzero(abs(vector) > tol), abs(vector).argmax())
        rows = [(orbitals, orbitals[:0]) for orbitals in all_strings(norb, n)[large].astype(int)]
        if return_strs:
            rows = [(bin(sum(1 << p for p in orbitals.tolist())), "0b0") for orbitals, _ in rows]
        return [(c, row[spin], row[1 - spin]) for c, row in zip(vector[large], rows)]

    def spin_square(
        self, fcivec: Array | None = None, norb: int | None = None, nelec: Electrons | None = None
    ) -> tuple:
        """Return S(S + 1) and 2S + 1, with S = n / 2."""
        n = self._state(fcivec, norb, nelec)[2]
        return n / 2 * (n / 2 + 1), n + 1.0

    def _operator(self, h1e: Array, eri: Array, n: int) -> Sector:
        """Return the Hamiltonian of n electrons over all determinants, using no symmetry."""
        norb = len(h1e)
        no_symmetry = np.zeros(norb, dtype=np.uint8)
        memory.require(memory.hamiltonian(no_symmetry, n), self.max_memory, norb, n)
        return Sector(Hamiltonian(h1e, eri, n, no_symmetry), np.arange(math.comb(norb, n)))

    def make_hdiag(
        self, h1e: Array, eri: Array, norb: int, nelec: Electrons, compress: bool = False
    ) -> Array:
        """Return the diagonal of H in hartree, shape (ndet,)."""
        n, spin = self._electrons(norb, nelec)
        return self._operator(*inputs.integrals(h1e, eri, norb, spin), n).diagonal

    def absorb_h1e(
        self, h1e: Array, eri: Array, norb: int, nelec: Electrons, fac: float = 1
    ) -> Array:
        """Return packed two-electron integrals with `h1e` folded in, times `fac`, as PySCF does.

        With fac = 0.5, `contract_2e` then applies the whole Hamiltonian to a CI vector.
        """
        n, spin = self._electrons(norb, nelec)
        memory.require(norb**4 + 4 * memory.integrals(norb), self.max_memory, norb, n)
        return direct_spin1.absorb_h1e(*inputs.integrals(h1e, eri, norb, spin), norb, n, fac)

    def contract_2e(
        self, eri: Array, fcivec: Array, norb: int, nelec: Electrons, link_index: object = None
    ) -> Array:
        """Return Σ eri_pqrs E_pq E_rs times the CI vector, in its shape, where E_pq = a⁺_p a_q."""
        vector, norb, n, _ = self._state(fcivec, norb, nelec)
        g = ao2mo.restore(4, inputs.real(eri, "eri"), norb).reshape(norb * (norb + 1) // 2, -1)
        packed = lib.square_mat_in_trilu_indices(norb)
        h1e = g[packed[:, None, :], packed[None, :, :]].sum(axis=2)  # sum_q g_pqqs
        eri = ao2mo.restore(8, g + g.T, norb).ravel()
        return self._operator(h1e, eri, n).apply(vector[None]).reshape(np.shape(fcivec))

    def transform_ci_for_orbital_rotation(
        self, fcivec: Array, norb: int, nelec: Electrons, u: Array
    ) -> Array:
        """Return the same state in the orbitals `mo @ u`, for an orthogonal u (norb, norb)."""
        vector, norb, n, spin = self._state(fcivec, norb, nelec)
        u = inputs.real(u[spin] if np.ndim(u) == 3 else u, "u")
        if u.shape != (norb, norb) or not inputs.is_identity(u.T @ u, 1e-7):
            raise ValueError(f"u must be an orthogonal ({norb}, {norb}) matrix; got {u.shape}")
        memory.require(memory.states(norb, n, 1), self.max_memory, norb, n)
        return as_pyscf(rotate(vector[None], n, u)[0], spin)


def as_pyscf(vector: Array, spin: int) -> Array:
    """Return a flat CI vector in PySCF's shape: a column if spin is 0 (alpha), else a row."""
    return vector.reshape((1, -1) if spin else (-1, 1)).view(direct_spin1.FCIvector)
