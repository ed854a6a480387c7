"""All the canonical orbitals, computed from the occupied ones when they are first needed.

The virtual orbitals need the whole Fock matrix and its diagonalisation, which can take far longer
than the SCF that found the energy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg
from pyscf import lib

from ...integrals.base import FREE_WORKSPACE, require_memory
from ...integrals.zonal.densities import Matrix, dense
from ...native.progress import reporting
from ...native.serial import serial_if_small
from ...system.hamiltonian import Hamiltonian

MATRICES_HELD = 5  # of nao² doubles each, during the diagonalisation


def density_matrices(occupied: Sequence[Matrix]) -> np.ndarray:
    """Return the density matrices (2, nao, nao) of the real occupied orbitals of each spin."""
    return np.array([dense(c @ c.T) for c in occupied])


def fock_matrices(
    hamiltonian: Hamiltonian, hcore: Matrix, occupied: Sequence[Matrix]
) -> list[Matrix]:
    """Return the Fock matrix (nao, nao) of each spin, given the occupied orbitals of each."""
    coulomb, exchange = hamiltonian.coulomb_exchange(density_matrices(occupied))
    return list(dense(hcore) + coulomb.sum(axis=0) - exchange)


@dataclass(eq=False)
class LazyOrbitals:
    """The occupied orbitals of a Hartree-Fock solution, and the means to compute all the others.

    It keeps its own Hamiltonian, so a later change of the molecule does not affect it.
    """

    hamiltonian: Hamiltonian
    occupied: Sequence[Matrix]  # (nao, nocc) for each spin; orthonormal, but not canonical
    make_focks: Callable[[], Sequence[Matrix]]  # returns the Fock matrix of each spin
    restricted: bool  # whether to give the arrays of ROHF, with one spin empty, or those of UHF
    log: lib.logger.Logger
    _results: dict[str, np.ndarray] = field(default_factory=dict)

    def occupations(self) -> np.ndarray:
        """Return `mo_occ`, with the occupied orbitals first: (nmo,) if restricted, or (2, nmo)."""
        counts = np.c_[[c.shape[1] for c in self.occupied]]
        filled = (np.arange(self.hamiltonian.rank) < counts).astype(float)
        return filled.sum(axis=0) if self.restricted else filled

    def result(self, name: str, max_memory: float) -> np.ndarray:
        """Return the canonical orbitals' energies or coefficients: "mo_energy" or "mo_coeff".

        The first call diagonalises the Fock matrices, within `max_memory` MB, and caches both.
        """
        if not self._results:
            size = self.hamiltonian.size
            require_memory(
                MATRICES_HELD * size**2,
                max(max_memory, FREE_WORKSPACE),
                f"All the orbitals of {size:,} functions",
                "The energy does without them: read e_tot",
            )
            with serial_if_small(size), reporting(self.log, "Computing the virtual orbitals"):
                self._results = dict(zip(("mo_energy", "mo_coeff"), self._diagonalise()))
            del self.make_focks  # which holds the minimiser's arrays
        return self._results[name]

    def _diagonalise(self) -> tuple[np.ndarray, np.ndarray]:
        """Diagonalise the Fock matrices, and return `mo_energy` and `mo_coeff` as ROHF or UHF."""
        focks, size, rank = self.make_focks(), self.hamiltonian.size, self.hamiltonian.rank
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
    """Return the orbital energies and coefficients of one spin's Fock matrix, the occupied first.

    The residual occupied-virtual block is projected out, so the occupied space does not change.
    """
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
    is_virtual = np.sum((duals.T @ orbitals) ** 2, axis=0) < 0.5
    order = np.argsort(is_virtual, kind="stable")
    return levels[order], orbitals[:, order]
