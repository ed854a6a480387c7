"""What every kind of basis must provide. All is for the unit sphere."""

import abc
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..basis import Basis

JK = tuple[np.ndarray, np.ndarray]

# Megabytes of work arrays that any call may take, however small max_memory is.
FREE_WORKSPACE = 300


class Integrals(abc.ABC):
    """The integrals of one basis. `tolerance` bounds the error of each repulsion integral."""

    # Whether `coulomb_exchange` is cheaper for a small change of density than for the density.
    incremental = False

    def __init__(self, basis: Basis, tolerance: float, max_memory: float) -> None:
        self.dim, self.size = basis.dim, basis.size
        self.npair = basis.size * (basis.size + 1) // 2
        self.tolerance, self.max_memory = tolerance, max_memory

    @cached_property
    def overlap(self) -> np.ndarray:
        return self._overlap()

    @cached_property
    def kinetic(self) -> np.ndarray:
        return self._kinetic()

    @abc.abstractmethod
    def _overlap(self) -> np.ndarray: ...

    @abc.abstractmethod
    def _kinetic(self) -> np.ndarray: ...

    @abc.abstractmethod
    def position(self) -> np.ndarray:
        """(D+1, size, size)."""

    @abc.abstractmethod
    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Put scale × (ab|cd) in a zeroed 8-fold array."""

    @abc.abstractmethod
    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Σ (ab|cd) D_cd and Σ (ac|db) D_cd for two stacks of real matrices, either one empty."""

    @abc.abstractmethod
    def prefers_direct(self) -> bool:
        """Whether an SCF is quicker with `coulomb_exchange` than with stored integrals."""

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """dE/dα (nprimitives,) and the tangent dE/dA (nprimitives, D+1) of a Hartree-Fock energy.

        `orbitals` are the occupied ones of each spin, and `weighted` is Σ_i ε_i c_i c_iᵀ over both.
        """
        raise NotImplementedError("This basis has no exponents or centres to differentiate by")

    def factor_count(self) -> float:
        """How many rows `factor_blocks` gives: infinity where there is no such route."""
        return np.inf

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """B with (ab|cd) = Σ_K B_K,ab B_K,cd, for `width` packed pairs at a time."""
        raise NotImplementedError(f"{type(self).__name__} has no factors in harmonics")

    def reserve(self, doubles: float, purpose: str) -> None:
        """Refuse work arrays that are too large, before they are taken."""
        if doubles * 8e-6 > FREE_WORKSPACE:
            require_memory(doubles, self.max_memory, purpose, "Use a smaller or softer basis")


def require_memory(doubles: float, max_memory: float, purpose: str, remedy: str) -> None:
    if doubles * 8e-6 > max_memory:
        raise MemoryError(
            f"{purpose} would take {doubles * 8e-6:,.1f} MB, but max_memory is {max_memory:,g} MB. "
            f"{remedy}, or raise max_memory."
        )


def packed_index(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The place of an unordered pair in a packed lower triangle."""
    high = np.maximum(first, second)
    return high * (high + 1) // 2 + np.minimum(first, second)
