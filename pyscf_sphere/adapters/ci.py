"""CISD. PySCF's first vector has singles of 0.1 Eh / gap, which at low density lose the state."""

import numpy as np
from pyscf import lib
from pyscf.ci import cisd, gcisd, ucisd

from ..solvers.davidson import Roots, near
from .correlated import Arrays, Correlated
from .iterative import Iterative, one_or_all, symmetrised_doubles
from .mixin import Default, Scaled
from .opposite_spin import refuse_spin_mixing
from .registry import serves


@serves(cisd.CISD)
class SphereCISD(Correlated, Iterative):
    """CISD. One root is the lowest with the reference's symmetry; several are the lowest of any."""

    conv_tol = Default(Scaled(1e-14), pyscf=1e-9)
    _cleared_by_reset = ("ci",)

    __getstate__, __setstate__ = lib.generate_pickle_methods(excludes=("chkfile",))

    def cisd(self, ci0: Arrays | None = None, eris: object = None) -> tuple:
        """Solve CISD, and return the correlation energy and the CI vector of each root."""
        if self.nroots > 1:
            refuse_spin_mixing(self.mol, self.mo_coeff, "CISD for several roots")
        self.check_sanity()
        self.dump_flags()
        self.e_hf = self.get_e_hf()
        if self.vector_size() == 1:
            roots = Roots(np.ones(1, bool), np.zeros(1), np.ones((1, 1)))
        else:
            roots = self._solve(self.ao2mo(self.mo_coeff) if eris is None else eris, ci0)
        self.converged, self.e_corr, self.ci = one_or_all(roots, self.nroots)
        self._finalize()
        return self.e_corr, self.ci

    def _solve(self, eris: object, ci0: Arrays | None = None) -> Roots:
        """Return the lowest `nroots` CISD roots, by Davidson's method from `ci0` if given.

        The values are correlation energies, and the vectors are normalised and in PySCF's layout.
        """
        diagonal, start = self.make_diagonal(eris), None
        if ci0 is not None:
            start = np.array([self._weighted(x, 1) for x in np.reshape(ci0, (-1, len(diagonal)))])
            start = near(start, diagonal, self.nroots, self._unit) if self.nroots > 1 else start
        elif self.nroots == 1:
            start = np.eye(1, len(diagonal))
        converged, energies, vectors = self._lowest_roots(
            lambda xs: [self._weighted(self.contract(self._weighted(x, -1), eris), 1) for x in xs],
            diagonal - diagonal[0],
            self.nroots,
            start=start,
            project=lambda xs: [self._weighted(x, 0) for x in xs],
            residual=np.sqrt(self.conv_tol * self._unit),
        )
        vectors *= np.where(vectors[:, :1] < 0, -1, 1)
        return Roots(converged, energies, np.array([self._weighted(x, -1) for x in vectors]))

    def _weighted(self, vector: np.ndarray, power: int) -> np.ndarray:
        """Return M^power c for a CISD vector c, where |M c| is the norm of the state it describes.

        M makes the Hamiltonian a symmetric matrix. It is the identity except in restricted CISD.
        There the norm² is c₀² + 2 |singles|² + |doubles even in ij|² + 3 |doubles odd in ij|², and
        at any power the part of the doubles that breaks c_ijab = c_jiba is projected out.
        """
        if isinstance(self, ucisd.UCISD | gcisd.GCISD):
            return vector
        paired = symmetrised_doubles(vector, self.nocc, self.nmo - self.nocc)
        c0, c1, c2 = self.cisdvec_to_amplitudes(paired)
        odd = (c2 - c2.swapaxes(0, 1)) / 2
        return self.amplitudes_to_cisdvec(
            c0, np.sqrt(2) ** power * c1, c2 + (np.sqrt(3) ** power - 1) * odd
        )
