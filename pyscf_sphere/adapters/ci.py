"""CISD. PySCF's first vector has singles of 0.1 Eh / gap, which at low density lose the state."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.ci import cisd, gcisd, ucisd

from ..solvers.davidson import Roots, near
from ..system.molecule import SphereMole
from .correlated import Correlated
from .iterative import Iterative
from .mixin import Scaled
from .opposite_spin import refuse_spin_mixing
from .registry import serves


@serves(cisd.CISD)
class SphereCISD(Correlated, Iterative):
    """One root is the lowest with the reference's symmetry; several are the lowest of any."""

    conv_tol = Scaled(1e-14)

    __getstate__, __setstate__ = lib.generate_pickle_methods(excludes=("chkfile",))

    def cisd(self, ci0: Any = None, eris: Any = None) -> tuple:
        if self.nroots > 1:
            refuse_spin_mixing(self.mol, self.mo_coeff, "CISD for several roots")
        self.check_sanity()
        self.dump_flags()
        self.e_hf = self.get_e_hf()
        if self.vector_size() == 1:
            converged, energies, vectors = np.ones(1, bool), np.zeros(1), np.ones((1, 1))
        else:
            eris = self.ao2mo(self.mo_coeff) if eris is None else eris
            converged, energies, vectors = solve(self, eris, ci0)
        roots: tuple = converged, energies, list(vectors)
        self.converged, self.e_corr, self.ci = roots if self.nroots > 1 else (x[0] for x in roots)
        self._finalize()
        return self.e_corr, self.ci

    def reset(self, mol: SphereMole | None = None) -> Any:
        if mol is not None:  # the vector belongs to the old orbitals
            self.ci = None
        return super().reset(mol)


def solve(ci: SphereCISD, eris: Any, ci0: Any = None) -> Roots:
    """Correlation energies, and vectors in PySCF's layout."""
    space = _Orthonormal() if isinstance(ci, ucisd.UCISD | gcisd.GCISD) else _SpinAdapted(ci)
    diagonal = space.select(ci.make_diagonal(eris))
    start: Any = None
    if ci.nroots == 1:
        start = [np.eye(1, len(diagonal))[0] if ci0 is None else space.pack(np.ravel(ci0))]
    elif ci0 is not None:
        guesses = [space.pack(row) for row in np.reshape(ci0, (-1, ci.vector_size()))]
        start = near(guesses, diagonal, ci.nroots, ci._unit)
    converged, energies, vectors = ci._lowest_roots(
        lambda xs: [space.pack(ci.contract(space.unpack(x), eris)) for x in xs],
        diagonal - diagonal[0],
        ci.nroots,
        start=start,
        residual=np.sqrt(ci.conv_tol * ci._unit),
    )
    vectors *= np.where(vectors[:, :1] < 0, -1, 1)
    return Roots(converged, energies, np.array([space.unpack(x) for x in vectors]))


class _Orthonormal:
    select = pack = unpack = staticmethod(np.asarray)


class _SpinAdapted:
    """Orthonormal coordinates for RCISD, whose doubles c_ijab = c_jiba are stored twice.

    Its norm is c₀² + 2 |singles|² + |doubles even in ij|² + 3 |doubles odd in ij|².
    """

    def __init__(self, ci: SphereCISD) -> None:
        self.ci, self.nocc, self.nvir = ci, ci.nocc, ci.nmo - ci.nocc
        self.singles = self.nocc * self.nvir
        rows, columns = np.tril_indices(self.singles)
        doubles = np.where(rows == columns, 1, np.sqrt(2))
        self.weights = np.concatenate([[1], np.full(self.singles, np.sqrt(2)), doubles])

    def select(self, vector: np.ndarray, odd_factor: float = 1) -> np.ndarray:
        c0, c1, c2 = self.ci.cisdvec_to_amplitudes(vector)
        pairs = _scale_odd(c2, odd_factor).transpose(0, 2, 1, 3).reshape(self.singles, -1)
        return np.concatenate([[c0], c1.ravel(), lib.pack_tril(pairs)])

    def pack(self, vector: np.ndarray) -> np.ndarray:
        return self.select(vector, np.sqrt(3)) * self.weights

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        head, pairs = np.split(packed / self.weights, [1 + self.singles])
        c2 = lib.unpack_tril(pairs).reshape((self.nocc, self.nvir) * 2).transpose(0, 2, 1, 3)
        return np.concatenate([head, _scale_odd(c2, 1 / np.sqrt(3)).ravel()])


def _scale_odd(doubles: np.ndarray, factor: float) -> np.ndarray:
    return doubles + (factor - 1) / 2 * (doubles - doubles.swapaxes(0, 1))
