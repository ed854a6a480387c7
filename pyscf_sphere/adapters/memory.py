"""The peak memory of PySCF's correlated methods, in floats, for the check against `max_memory`.

On a sphere the integrals are always in memory, and PySCF then allocates without looking at
`max_memory`. Each estimate counts the largest arrays that the method holds at once. The factors
were measured with tracemalloc, and tests/correlated/test_memory.py holds them to that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf.scf import ghf, hf

# For each kind of orbitals, in units of nmo⁴: all integrals over them, as PySCF transforms them.
CLUSTER_INTEGRALS = {"restricted": 0.55, "unrestricted": 5.0, "general": 2.0}
FULL_CI_INTEGRALS = {"restricted": 0.5, "unrestricted": 1.0, "general": 1.25}
# The arrays of doubles, or of integrals with an occupied index, for each kind of orbitals.
SPIN_BLOCKS = {"restricted": 1.0, "unrestricted": 2.0, "general": 1.0}
AMPLITUDE_COPIES = 10  # of the doubles, in one iteration of CCSD or CISD
OCCUPIED_COPIES = 1.75  # of (ip|qr), while they are transformed
VIRTUAL_COPIES = 2  # of (ab|cd), in ADC beyond second order and in the intermediates of EOM-EA
CI_VECTORS, CI_VECTORS_PER_ROOT = 10, 12  # for the smallest subspace of Davidson's method
DENSITY_COPIES = 4  # of the three-particle density matrix, in NEVPT2


class Sizes(NamedTuple):
    """The numbers of active orbitals of one spin, or of spin orbitals for GHF."""

    kind: str
    occupied: int
    total: int
    nao: int

    @property
    def doubles(self) -> float:
        """The number of double excitations, counting ijab in every order."""
        return SPIN_BLOCKS[self.kind] * (self.occupied * (self.total - self.occupied)) ** 2


def sizes_of(mf: hf.SCF, mo_occ: np.ndarray, active: np.ndarray | bool = True) -> Sizes:
    """Return the sizes for these occupations, of which the mask `active` marks those not frozen."""
    occupations = np.atleast_2d(mo_occ)
    mask = np.broadcast_to(active, occupations.shape)
    kind = "restricted" if len(occupations) == 1 else "unrestricted"
    occupied, total = ((occupations > 0) & mask).sum(axis=1).max(), mask.sum(axis=1).max()
    return Sizes(
        "general" if isinstance(mf, ghf.GHF) else kind, int(occupied), int(total), mf.mol.nao
    )


def mp2(sizes: Sizes) -> float:
    """Return the floats of MP2: the half-transformed (ia|μν), then (ia|jb) and the amplitudes."""
    return sizes.occupied * (sizes.total - sizes.occupied) * sizes.nao**2 / 2 + 2 * sizes.doubles


def cluster(sizes: Sizes, fitted: bool = False) -> float:
    """Return the floats of CCSD or CISD: the amplitudes and, unless `fitted`, all integrals."""
    integrals = 0 if fitted else CLUSTER_INTEGRALS[sizes.kind] * sizes.total**4
    return integrals + AMPLITUDE_COPIES * sizes.doubles


def all_integrals(sizes: Sizes) -> float:
    """Return the floats of all packed integrals over the orbitals, as for full CI and AGF2."""
    return FULL_CI_INTEGRALS[sizes.kind] * sizes.total**4


def occupied_integrals(sizes: Sizes) -> float:
    """Return the floats of the integrals (ip|qr) with their transformation, as for ADC(2)."""
    return OCCUPIED_COPIES * SPIN_BLOCKS[sizes.kind] * sizes.occupied * sizes.total**3


def virtual_integrals(sizes: Sizes) -> float:
    """Return the floats of the unpacked integrals (ab|cd), with the copy that is made of them."""
    return VIRTUAL_COPIES * (sizes.total - sizes.occupied) ** 4


def ci_vectors(norb: int, nelec: Sequence[int], nroots: int, extra: int = 0) -> float:
    """Return the floats of the fewest CI vectors that can find `nroots` roots, and `extra` more."""
    size = math.prod(float(math.comb(norb, count)) for count in nelec)
    return (CI_VECTORS + CI_VECTORS_PER_ROOT * nroots + extra) * size


def string_links(norb: int, nelec: Sequence[int]) -> float:
    """Return the floats of PySCF's tables of single excitations, four 32-bit integers for each."""
    return sum(2.0 * math.comb(norb, n) * n * (norb - n + 1) for n in set(nelec))
