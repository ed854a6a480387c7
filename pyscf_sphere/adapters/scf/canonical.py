"""All the canonical orbitals, from the occupied ones. They are made when first read.

The virtual orbitals need the whole Fock matrix and its diagonalisation, which can take far longer
than the SCF that found the energy.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
from pyscf import lib

from ...integrals.base import FREE_WORKSPACE, require_memory
from ...integrals.zonal.densities import Matrix, dense
from ...native.progress import reporting
from ...native.serial import serial_if_small
from ...system.hamiltonian import Hamiltonian


def fock_matrices(
    hamiltonian: Hamiltonian, hcore: np.ndarray, occupied: Sequence[Matrix]
) -> list[Matrix]:
    """Of alpha and of beta."""
    coulomb, exchange = hamiltonian.coulomb_exchange(np.array([c @ c.T for c in occupied]))
    return list(hcore + coulomb.sum(axis=0) - exchange)


class Pending:
    """Stands in a mean field for `mo_energy` and `mo_coeff`. Later changes do not reach it."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        occupied: Sequence[Matrix],
        focks: Callable[[], list[Matrix]],
        restricted: bool,
        log: lib.logger.Logger,
    ) -> None:
        """`occupied` and `focks` are by spin. Restricted orbitals have one spin empty."""
        self.hamiltonian, self.occupied, self.restricted = hamiltonian, occupied, restricted
        self._focks, self._log = focks, log
        self._results: dict[str, np.ndarray] = {}

    def occupations(self) -> np.ndarray:
        counts = np.c_[[c.shape[1] for c in self.occupied]]
        filled = (np.arange(self.hamiltonian.rank) < counts).astype(float)
        return filled.sum(axis=0) if self.restricted else filled

    def result(self, name: str, max_memory: float) -> np.ndarray:
        if not self._results:
            size = self.hamiltonian.size
            purpose = f"All the orbitals of {size:,} functions"
            limit = max(max_memory, FREE_WORKSPACE)
            require_memory(
                5.0 * size**2, limit, purpose, "The energy does without them: read e_tot"
            )
            with serial_if_small(size), reporting(self._log, "Making the virtual orbitals"):
                self._results = dict(zip(("mo_energy", "mo_coeff"), self._diagonalise()))
            del self._focks
        return self._results[name]

    def _diagonalise(self) -> tuple[np.ndarray, np.ndarray]:
        focks, size, rank = self._focks(), self.hamiltonian.size, self.hamiltonian.rank
        if self.restricted:
            spin = int(self.occupied[1].shape[1] > 0)
            levels, orbitals = _canonical(self.hamiltonian, focks[spin], self.occupied[spin])
            empty = np.einsum("ai,ai->i", orbitals, focks[1 - spin] @ orbitals)
            return lib.tag_array(levels, mo_ea=levels, mo_eb=empty), orbitals
        levels, orbitals = np.empty((2, rank)), np.empty((2, rank, size)).transpose(0, 2, 1)
        for spin in 0, 1:
            levels[spin], orbitals[spin] = _canonical(
                self.hamiltonian, focks[spin], self.occupied[spin]
            )
        return levels, orbitals


def _canonical(
    hamiltonian: Hamiltonian, fock: Matrix, occupied: Matrix
) -> tuple[np.ndarray, np.ndarray]:
    """F is rid of what little couples them to the rest, so the occupied ones keep their span."""
    overlap = hamiltonian.compact_overlap
    duals, images = overlap @ occupied, fock @ occupied
    coupling = (images - duals @ (occupied.T @ images)) @ duals.T
    fock = dense(fock - coupling - coupling.T)
    if isinstance(overlap, np.ndarray):
        x = hamiltonian.orthogonaliser
        levels, vectors = np.linalg.eigh(x.T @ fock @ x)
        orbitals = x @ vectors
    else:  # in place, which the transposes allow
        options = {"overwrite_a": True, "overwrite_b": True, "check_finite": False}
        levels, orbitals = scipy.linalg.eigh(fock.T, overlap.toarray().T, **options)
    order = np.argsort(np.sum((duals.T @ orbitals) ** 2, axis=0) < 0.5, kind="stable")
    return levels[order], orbitals[:, order]


class Deferred:
    """An attribute that may hold a `Pending`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, holder: lib.StreamObject | None, owner: type) -> np.ndarray | None:
        value = None if holder is None else vars(holder).get(self.name)
        if holder is not None and isinstance(value, Pending):
            value = vars(holder)[self.name] = value.result(self.name, holder.max_memory)
        return value

    def __set__(self, holder: lib.StreamObject, value: np.ndarray | Pending | None) -> None:
        vars(holder)[self.name] = value


class DeferredFile:
    """`chkfile`. PySCF's own temporary one is written when its name is asked for."""

    def __get__(self, holder: lib.StreamObject | None, owner: type) -> str | None:
        if holder is None:
            return None
        while writes := vars(holder).get("_unwritten"):  # a list, which copies share
            writes.pop()()
        return vars(holder).get("chkfile")

    def __set__(self, holder: lib.StreamObject, value: str | None) -> None:
        vars(holder)["chkfile"] = value
        vars(holder).pop("_unwritten", None)
