"""Density fitting with no fitting error: (ab|cd) = Σ_K B_K,ab B_K,cd to the integrals' tolerance.

K runs over harmonics, by the addition theorem. Where those outnumber the pairs ab, it runs over
the fewer vectors of a pivoted Cholesky decomposition.
"""

import os
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

import h5py
import numpy as np
from pyscf import ao2mo, df, lib
from pyscf.df import df_jk
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.linalg import lapack

from ..integrals.base import FREE_WORKSPACE
from ..integrals.unit_interaction import WITHOUT_FITTING
from ..system import checks
from ..system.hamiltonian import Hamiltonian
from ..system.molecule import SphereMole
from .changes import CachedIntegrals, for_pickle, still_valid
from .hamiltonian import has_own_array, has_own_factors
from .mixin import Mixin, require_real
from .registry import overrides, serves

BLOCK_COPIES = 8  # the work arrays behind one block of factors, in units of its size
WIDEST_BLOCK = 4096  # pairs
BLOCK_SHARE = 0.2  # of max_memory, for the work arrays of one block
INCORE_SHARE = 0.8  # of max_memory, above which the factors go to a file
CHUNK_ROWS, CHUNK_COLUMNS = 16, 512  # of that file
DROPPED = 1e-3  # the sum of all dropped factors' squares, as a part of the integrals' tolerance
MB_PER_DOUBLE = 8e-6


@overrides(df_jk.density_fit)
def density_fit(
    original: Callable,
    mf: hf.SCF,
    auxbasis: str | None = None,
    with_df: df.DF | None = None,
    only_dfj: bool = False,
) -> hf.SCF:
    """Return the density-fitted version of a mean field on a SphereMole.

    The three-index factors B in (ab|cd) = Σ_K B_K,ab B_K,cd have no fitting error, so `auxbasis` is
    not used. NotImplementedError is raised for a ring whose interaction diverges at contact, and
    for a mean field with the user's own `_eri`.
    """
    _refuse_ring(mf.mol)
    if has_own_array(mf):
        raise NotImplementedError(
            "The factors of density_fit() are the molecule's, so they would drop your _eri. Do "
            "without it, or set with_df._cderi in its place."
        )
    if with_df is None and has_own_factors(mf):
        with_df = mf.with_df
    if with_df is None:
        with_df = df.DF(mf.mol, auxbasis)
        with_df.max_memory, with_df.stdout, with_df.verbose = mf.max_memory, mf.stdout, mf.verbose
    if isinstance(mf, df_jk._DFHF):
        return original(mf, with_df=with_df, only_dfj=only_dfj)
    return lib.set_class(FittedSCF(mf, with_df, only_dfj), (FittedSCF, type(mf)))


class FittedSCF(df_jk._DFHF):
    """A mean field whose J and K come from three-index factors, with our post-SCF methods."""

    __name_mixin__ = "DF"
    mol: SphereMole

    @property
    def with_df(self) -> df.DF:
        """The density-fitting object, replaced by a fresh copy if it is for another `mol`."""
        fitting = self.__dict__["with_df"]
        if fitting and fitting.mol is not self.mol:
            fitting = self.with_df = fitting.copy().reset(self.mol)
        return fitting

    @with_df.setter
    def with_df(self, fitting: df.DF) -> None:
        """Store the object that holds the factors."""
        self.__dict__["with_df"] = fitting

    def reset(self, mol: SphereMole | None = None) -> hf.SCF:
        """Drop the intermediates, and take `mol` as the molecule if it is given."""
        self.mol = self.mol if mol is None else mol
        return super().reset(mol)

    def get_jk(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        *args: object,
        **kwargs: object,
    ) -> tuple:
        """Return the Coulomb and exchange matrices of `dm`, by density fitting."""
        if self.mol.spin < 0 and self.istype("ROHF"):  # PySCF misreads the orbitals on this dm
            dm = np.asarray(self.make_rdm1() if dm is None else dm)
        return super().get_jk(mol, dm, *args, **kwargs)

    def undo_df(self) -> hf.SCF:
        """Return this mean field without density fitting.

        If the user gave three-index factors of their own, its `_eri` is built from those.
        """
        plain = super().undo_df()
        return plain.set(_eri=self._eri) if has_own_factors(self) else plain

    def MP2(
        self, frozen: int | list | None = None, auxbasis: str | None = None, **orbitals: object
    ) -> lib.StreamObject:
        """Return a density-fitted MP2 solver for this mean field. `auxbasis` is not used."""
        _warn_if_auxbasis(auxbasis, self)
        return super(df_jk._DFHF, self).MP2(frozen, **orbitals)

    def CCSD(
        self, frozen: int | list | None = None, auxbasis: str | None = None, **orbitals: object
    ) -> lib.StreamObject:
        """Return a density-fitted CCSD solver for this mean field. `auxbasis` is not used."""
        _warn_if_auxbasis(auxbasis, self)
        return super(df_jk._DFHF, self).CCSD(frozen, **orbitals)

    def CISD(self, *args: object, **kwargs: object) -> lib.StreamObject:
        """Return the CISD solver on four-index integrals, as PySCF has no fitted CISD."""
        return self.undo_df().CISD(*args, **kwargs)


@serves(df.DF)
class ExactFactors(Mixin, df.DF):
    """The factors of the repulsion. `_cderi` is B (nfactors, npairs) in √hartree, or its file."""

    _cderi_to_save: Any
    _held: CachedIntegrals | None = None

    def _settle(self) -> None:
        """Warn if an auxiliary basis was given."""
        _warn_if_auxbasis(self.auxbasis, self)

    @property
    def _cderi(self) -> np.ndarray | str | None:
        """The density-fitting factors B (nfactors, npairs), or the path of their file.

        (ab|cd) = Σ_K B_K,ab B_K,cd. They are computed when first read, since PySCF calls libcint if
        it finds None.
        """
        return still_valid(self.build()._held, self.mol, "_cderi")

    @_cderi.setter
    def _cderi(self, value: np.ndarray | str | None) -> None:
        """Store factors as the user's own, or with None return to the molecule's."""
        self._held = None if value is None else CachedIntegrals(value, self.mol._stamp, given=True)

    @property
    def _is_own(self) -> bool:
        """Whether the user has given or edited the density-fitting factors `_cderi`."""
        return bool(self._held and self._held.is_users)

    def build(self) -> ExactFactors:
        """Compute and cache the density-fitting factors, unless they are current; return self."""
        hamiltonian = self.mol._hamiltonian
        if still_valid(self._held, self.mol, "_cderi") is None:
            _refuse_ring(self.mol)
            self._held = CachedIntegrals(
                self._store(hamiltonian, *self._blocks(hamiltonian)), self.mol._stamp
            )
            logger.info(self, "exact factors of the repulsion: %d", self.get_naoaux())
        return self

    def reset(self, mol: SphereMole | None = None) -> ExactFactors:
        """Drop the cached density-fitting factors. A user's stay, until `_cderi` is set to None."""
        own = self._held if self._is_own else None
        return super().reset(mol).set(_held=own)

    def __getstate__(self) -> dict:
        """Return the attributes to pickle, with the three-index factors only if the user's."""
        return super().__getstate__() | {"_held": for_pickle(self._held, self.mol)}

    def __setstate__(self, state: dict) -> None:
        """Restore pickled attributes, including the three-index factors that PySCF would drop."""
        super().__setstate__(state)
        self._held = state.get("_held")

    def dump_flags(self, verbose: int | None = None) -> ExactFactors:
        """Log the settings."""
        logger.new_logger(self, verbose).info("exact factors, max_memory = %s", self.max_memory)
        return self

    def prange(self, start: int = 0, end: int | None = None, step: int | None = None) -> Iterable:
        """Return the (start, end) of each block of the auxiliary index of density fitting.

        The arguments are optional, as AGF2 expects, and by default cover the whole index.
        """
        return super().prange(
            start, self.get_naoaux() if end is None else end, step or self.blockdim
        )

    def ao2mo(self, mo_coeffs: np.ndarray | tuple, *args: object, **kwargs: object) -> np.ndarray:
        """Return the repulsion integrals (ij|kl) over real orbitals, by density fitting."""
        require_real(mo_coeffs, "ao2mo")
        return super().ao2mo(mo_coeffs, *args, **kwargs)

    get_mo_eri = ao2mo

    def range_coulomb(self, omega: float) -> None:
        """Raise NotImplementedError, since a sphere has no range-separated interaction."""
        checks.refuse_range_separation()

    def get_jk(
        self,
        dm: np.ndarray,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        direct_scf_tol: float = 0,
        omega: float | None = None,
    ) -> tuple:
        """Return the Coulomb and exchange matrices, or refuse if the molecule has an `omega`."""
        omega = omega or self.mol.omega or None
        return super().get_jk(dm, hermi, with_j, with_k, direct_scf_tol, omega)

    def _blocks(self, hamiltonian: Hamiltonian) -> tuple[int, Iterable[np.ndarray]]:
        """Return the number of density-fitting factors B_K,ab, and an iterable over their blocks.

        Each block is (nfactors, some pairs ab), for the sphere of radius 1. K runs over harmonics,
        or over Cholesky vectors if the harmonics outnumber the pairs and memory allows. An
        interaction with a negative harmonic weight raises NotImplementedError.
        """
        integrals, memory = hamiltonian.integrals, self._memory_limit
        integrals.interaction.require_positive(hamiltonian.functions.bandwidth())
        count = integrals.factor_count()
        if count > integrals.npair and self._has_room(2.0 * integrals.npair**2):
            factors = _cholesky(hamiltonian)
            return len(factors), [factors]
        if count == np.inf:  # the engine for tight shells works without harmonics
            integrals = hamiltonian.integrals_on_grid
            count = integrals.factor_count()
        self._reserve(BLOCK_COPIES * count, "One pair's factors", "Use softer functions")
        doubles = min(BLOCK_SHARE * memory, FREE_WORKSPACE) / MB_PER_DOUBLE
        width = int(np.clip(doubles / BLOCK_COPIES / count, 1, WIDEST_BLOCK))
        return int(count), integrals.factor_blocks(width)

    def _has_room(self, doubles: float) -> bool:
        """Return whether this many floats fit in memory."""
        return doubles * MB_PER_DOUBLE <= self._memory_limit

    def _store(
        self, hamiltonian: Hamiltonian, count: int, blocks: Iterable[np.ndarray]
    ) -> np.ndarray | str:
        """Assemble the density-fitting factors (nfactors, npairs) at the molecule's radius.

        `blocks` are consecutive columns of the `count` factors for radius 1. Negligible factors are
        dropped. The result is an array, or the path of an HDF5 file if it is too large or
        `_cderi_to_save` names one.
        """
        shape, target = (count, hamiltonian.integrals.npair), self._cderi_to_save
        named = isinstance(target, str | os.PathLike)
        if not named and np.prod(shape) * MB_PER_DOUBLE < INCORE_SHARE * self.max_memory:
            factors = np.empty(shape)
            return factors[: _fill(factors, hamiltonian, blocks)]
        if not named:  # a new file each time, since a copy of this object may still read the last
            target = self._cderi_to_save = tempfile.NamedTemporaryFile(dir=lib.param.TMPDIR)  # noqa: SIM115
        path = os.fspath(target if named else target.name)
        with h5py.File(path, "w") as file:
            chunks = min(count, CHUNK_ROWS), min(shape[1], CHUNK_COLUMNS)
            dataset = file.create_dataset(self._dataname, shape, "f8", chunks=chunks)
            dataset.resize(_fill(dataset, hamiltonian, blocks), axis=0)
        return path


def _fill(
    target: np.ndarray | h5py.Dataset, hamiltonian: Hamiltonian, blocks: Iterable[np.ndarray]
) -> int:
    """Write density-fitting factors into `target` (nfactors, npairs); return how many matter.

    `blocks` are consecutive columns for the sphere of radius 1, and are scaled to the true radius.
    The rows that are not negligible are moved to the top, and their number is returned.
    """
    largest, column = np.zeros(len(target)), 0
    for block in blocks:
        target[:, column : column + block.shape[1]] = block / np.sqrt(hamiltonian.radius)
        largest, column = np.maximum(largest, abs(block).max(axis=1)), column + block.shape[1]
    # Symmetry leaves rounding where a zero belongs.
    kept = np.flatnonzero(largest**2 > DROPPED * hamiltonian.integrals.tolerance / len(target))
    for start in range(0, len(kept), CHUNK_ROWS):
        rows = kept[start : start + CHUNK_ROWS]
        if rows[-1] >= start + len(rows):
            target[start : start + len(rows)] = target[rows]
    return len(kept)


def _cholesky(hamiltonian: Hamiltonian) -> np.ndarray:
    """Return the pivoted Cholesky factors (rank, npairs) of the repulsion on the unit sphere."""
    integrals, packed = hamiltonian.integrals, np.zeros(hamiltonian.repulsion_size())
    integrals.fill_repulsion(packed, 1.0)
    matrix = ao2mo.restore(4, packed, hamiltonian.size).reshape(integrals.npair, -1)
    del packed
    cut = max(integrals.tolerance, 4 * np.finfo(float).eps * matrix.diagonal().max())
    triangle, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=cut, lower=True, overwrite_a=True)
    factors = triangle.T[:rank]
    for k, row in enumerate(factors):
        row[:k] = 0
        row[pivots - 1] = row.copy()
    return factors


@overrides(df.addons.make_auxbasis, df.addons.predefined_auxbasis)
def no_auxbasis(original: Callable, *args: object, **kwargs: object) -> None:
    """Return None where PySCF would choose an auxiliary basis, since the factors need none."""


def _warn_if_auxbasis(auxbasis: str | None, method: lib.StreamObject) -> None:
    """Warn, in the log of `method`, that `auxbasis` is ignored, unless it is None."""
    if auxbasis is not None:
        logger.warn(method, "auxbasis is not used: on a sphere the factors are exact")


def _refuse_ring(mol: SphereMole) -> None:
    """Raise NotImplementedError for density fitting on a ring with a singular interaction.

    Its repulsion integrals are Hadamard finite parts, which are not positive definite and so have
    no real three-index factors.
    """
    if mol._ready()._hamiltonian.is_finite_part:
        raise NotImplementedError(
            "On a ring the repulsion integrals are finite parts with negative Fourier "
            f"coefficients, so they have no real factors. {WITHOUT_FITTING}"
        )
