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
    """The orbital counts that decide the memory of a correlated method.

    `kind` is "restricted", "unrestricted" or "general" (GHF). `occupied` and `total` count the
    unfrozen orbitals of one spin, or the spin orbitals of GHF, and `nao` the basis functions.
    """

    kind: str
    occupied: int
    total: int
    nao: int

    @property
    def doubles(self) -> float:
        """The number of stored double-excitation amplitudes t_ijab, with ijab in every order."""
        return SPIN_BLOCKS[self.kind] * (self.occupied * (self.total - self.occupied)) ** 2


def sizes_of(mf: hf.SCF, mo_occ: np.ndarray, active: np.ndarray | bool = True) -> Sizes:
    """Return the counts of occupied and of all correlated orbitals, for estimates of memory.

    The mask `active` marks the orbitals of `mo_occ` that are not frozen. For UHF each count is the
    larger of the two spins'.
    """
    occupations = np.atleast_2d(mo_occ)
    mask = np.broadcast_to(active, occupations.shape)
    kind = "restricted" if len(occupations) == 1 else "unrestricted"
    occupied, total = ((occupations > 0) & mask).sum(axis=1).max(), mask.sum(axis=1).max()
    return Sizes(
        "general" if isinstance(mf, ghf.GHF) else kind, int(occupied), int(total), mf.mol.nao
    )


def mp2(sizes: Sizes) -> float:
    """Estimate the peak memory of MP2 in floats: the integrals (ia|μν), (ia|jb), and amplitudes."""
    return sizes.occupied * (sizes.total - sizes.occupied) * sizes.nao**2 / 2 + 2 * sizes.doubles


def cluster(sizes: Sizes, fitted: bool = False) -> float:
    """Estimate the peak memory of CCSD or CISD, as a count of floats.

    It covers the amplitudes and, unless density-`fitted`, all integrals over the orbitals.
    """
    integrals = 0 if fitted else CLUSTER_INTEGRALS[sizes.kind] * sizes.total**4
    return integrals + AMPLITUDE_COPIES * sizes.doubles


def all_integrals(sizes: Sizes) -> float:
    """Estimate the memory, in floats, of all packed integrals (pq|rs), as for full CI and AGF2."""
    return FULL_CI_INTEGRALS[sizes.kind] * sizes.total**4


def occupied_integrals(sizes: Sizes) -> float:
    """Estimate the memory, in floats, to transform the integrals (ip|qr) with i occupied."""
    return OCCUPIED_COPIES * SPIN_BLOCKS[sizes.kind] * sizes.occupied * sizes.total**3


def virtual_integrals(sizes: Sizes) -> float:
    """Estimate the memory, in floats, of the all-virtual integrals (ab|cd) and one copy of them."""
    return VIRTUAL_COPIES * (sizes.total - sizes.occupied) ** 4


def ci_vectors(norb: int, nelec: Sequence[int], nroots: int, extra: int = 0) -> float:
    """Estimate the least memory, in floats, of the CI vectors in a search for `nroots` states.

    `nelec` counts the electrons of each spin in `norb` orbitals, and `extra` any further vectors.
    """
    size = math.prod(float(math.comb(norb, count)) for count in nelec)
    return (CI_VECTORS + CI_VECTORS_PER_ROOT * nroots + extra) * size


def string_links(norb: int, nelec: Sequence[int]) -> float:
    """Return the memory, in floats, of PySCF's tables of single excitations between CI strings.

    `nelec` counts the electrons of each spin in `norb` orbitals. An entry is four 32-bit integers.
    """
    return sum(2.0 * math.comb(norb, n) * n * (norb - n + 1) for n in set(nelec))
