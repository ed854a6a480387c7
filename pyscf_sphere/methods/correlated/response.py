"""TDA and TDHF. PySCF drops roots below 1 mEh, which at low density is all that matter."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import hf, uhf

from ...integrals.base import FREE_WORKSPACE, require_memory
from ..adapt import Mixin
from ..changes import require_current
from ..eigensolver import lowest_roots
from ..opposite_spin import refuse_spin_mixing
from ..stability import flat_curvature


class Response(Mixin):
    __getstate__, __setstate__ = lib.generate_pickle_methods(excludes=("chkfile",))

    positive_eig_threshold = -np.inf

    def kernel(self: Any, x0: Any = None, nstates: int | None = None) -> tuple:
        """The lowest `nstates` roots, whatever `x0` is."""
        require_current(self._scf)
        refuse_spin_mixing(self.mol, self._scf.mo_coeff, "an excitation")
        self.nstates = self.nstates if nstates is None else nstates
        self.check_sanity()
        self.dump_flags()
        if not any(nocc * nvir for nocc, nvir in self._shapes()):
            raise ValueError("There are no excitations: the basis has no virtual orbitals")
        converged, energies, xs, ys = self._solve()
        chosen = np.flatnonzero(energies > self.positive_eig_threshold)[: self.nstates]
        self.converged, self.e = converged[chosen], energies[chosen]
        nothing = (0, 0) if isinstance(self._scf, uhf.UHF) else 0
        self.xy = [(self._split(xs[i]), self._split(ys[i]) if len(ys) else nothing) for i in chosen]
        if self.chkfile:
            lib.chkfile.save(self.chkfile, "tddft/e", self.e)
            lib.chkfile.save(self.chkfile, "tddft/xy", self.xy)
        self._finalize()
        return self.e, self.xy

    def transition_dipole(self: Any, xy: Any = None) -> np.ndarray:
        """(nstates, D+1) in bohr. PySCF's would take the centre of the nuclei as its origin."""
        return self._contract_multipole(self.mol.intor("int1e_r"), hermi=True, xy=xy)

    def oscillator_strength(
        self: Any, e: Any = None, xy: Any = None, gauge: str = "length", order: int = 0
    ) -> np.ndarray:
        """2/3 ω |⟨0|r|n⟩|², as in PySCF."""
        if gauge != "length":
            raise NotImplementedError(f"On a sphere, gauge must be 'length', got {gauge!r}")
        return 2 / 3 * (self.e if e is None else e) * (self.transition_dipole(xy) ** 2).sum(axis=1)

    def _shapes(self: Any) -> list[tuple[int, int]]:
        spins = zip(np.atleast_2d(self._scf.mo_occ), np.atleast_2d(self.get_frozen_mask()))
        return [(np.sum(n[active] > 0), np.sum(n[active] == 0)) for n, active in spins]

    def _split(self: Any, vector: np.ndarray) -> Any:
        """PySCF's amplitudes (nocc, nvir): a pair for UHF, and of norm² 1/2 for RHF."""
        first, *second = self._shapes()
        if not second:
            return vector.reshape(first) * np.sqrt(0.5 if isinstance(self._scf, hf.RHF) else 1)
        alpha, beta = np.split(vector, [np.prod(first)])
        return alpha.reshape(first), beta.reshape(second[0])


class SphereTDA(Response):
    """A X = ω X. A root below zero shows that the reference is not the ground state."""

    def _solve(self: Any) -> tuple:
        apply, diagonal = self.gen_vind(self._scf)
        dropped = 0
        while True:
            roots = lowest_roots(
                self, apply, diagonal, self.nstates + dropped, residual=self.conv_tol
            )
            below = int(np.sum(roots.values <= self.positive_eig_threshold))
            if below <= dropped:
                return *roots, ()
            dropped = below


class SphereTDHF(Response):
    """(A − B)(A + B)(X + Y) = ω² (X + Y), solved whole, since zero modes defeat iteration."""

    def _solve(self: Any) -> tuple:
        flat = flat_curvature(self.mol)
        plus, minus = (self._root(matrix, flat) for matrix in self._sum_and_difference())
        # With A + B = P Pᵀ and A − B = M Mᵀ, the frequencies are the singular values of Mᵀ P.
        left, energies, right = np.linalg.svd(minus.T @ plus, full_matrices=False)
        kept = np.flatnonzero(energies > flat)[::-1]
        if zero_modes := len(plus) - len(kept):
            logger.note(self, "TDHF leaves out %d modes of zero frequency", zero_modes)
        total = (minus @ left[:, kept] / np.sqrt(energies[kept])).T
        difference = (plus @ right[kept].T / np.sqrt(energies[kept])).T
        xs, ys = (total + difference) / 2, (total - difference) / 2
        return np.ones(len(kept), bool), energies[kept], xs, ys

    def _sum_and_difference(self: Any) -> tuple[np.ndarray, np.ndarray]:
        if np.iscomplexobj(self._scf.mo_coeff):
            raise NotImplementedError("On a sphere, TDHF needs real orbitals")
        apply, diagonal = self.gen_vind(self._scf)
        size, limit = len(diagonal) // 2, max(self.max_memory, FREE_WORKSPACE)
        require_memory(10 * size**2, limit, f"TDHF for {size} excitations", "Use mf.TDA()")
        units = np.eye(size, 2 * size)
        images = np.vstack([apply(units[i : i + 32]) for i in range(0, size, 32)])
        a, minus_b = np.hsplit(images, 2)
        return a - minus_b, a + minus_b

    @staticmethod
    def _root(matrix: np.ndarray, flat: float) -> np.ndarray:
        """P with P Pᵀ = matrix, without the flat directions."""
        curvatures, directions = np.linalg.eigh(matrix)
        if curvatures[0] < -flat:
            raise ValueError(
                f"TDHF needs a stable reference, but its Hessian has the eigenvalue "
                f"{curvatures[0]:.3g} Eh. Follow mf.stability(), or use mf.TDA()."
            )
        return directions[:, curvatures > flat] * np.sqrt(curvatures[curvatures > flat])
