"""The interface of an integral engine, and the checks of memory that all engines share."""

import abc
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..basis import Basis
from .unit_interaction import UnitInteraction

JK = tuple[np.ndarray, np.ndarray]
Engine = TypeVar("Engine")

# Megabytes of work arrays that any call may take, however small max_memory is.
FREE_WORKSPACE = 300
BLOCK = 4_000_000  # numbers that a loop over blocks holds at a time


class Integrals(abc.ABC):
    """The integrals of one basis on the unit sphere.

    `tolerance` bounds the error of each repulsion integral. A pair ab with a ≥ b is *packed* at the
    index a (a + 1)/2 + b, and there are `npair` of them.
    """

    # Whether `coulomb_exchange` is cheaper for a small change of density than for the density.
    incremental = False

    def __init__(
        self, basis: Basis, interaction: UnitInteraction, tolerance: float, max_memory: float
    ) -> None:
        """Note the sizes and the settings. No integral is computed before it is asked for."""
        self.dim, self.size = basis.dim, basis.size
        self.npair = basis.size * (basis.size + 1) // 2
        self.interaction, self.tolerance, self.max_memory = interaction, tolerance, max_memory
        # What to ask of the bounds that are derived for 1 / chord.
        self.coulomb_tolerance = tolerance / interaction.strength

    @cached_property
    @abc.abstractmethod
    def overlap(self) -> np.ndarray:
        """The overlap matrix S, as (size, size)."""

    @cached_property
    @abc.abstractmethod
    def kinetic(self) -> np.ndarray:
        """The kinetic energy matrix T, as (size, size)."""

    @abc.abstractmethod
    def position(self) -> np.ndarray:
        """Return the matrices ⟨a|x_i|b⟩ of the Cartesian coordinates, as (D+1, size, size)."""

    @abc.abstractmethod
    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Put scale × (ab|cd) in an array of zeros, in PySCF's 8-fold packing."""

    @abc.abstractmethod
    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Return J_ab = Σ (ab|cd) D_cd and K_ab = Σ (ac|db) D_cd, without storing the integrals.

        `for_j` and `for_k` are stacks (count, size, size) of real densities, and either may be
        empty. `symmetric` says that each of `for_k` is.
        """

    @abc.abstractmethod
    def prefers_direct(self) -> bool:
        """Return whether an SCF is quicker with `coulomb_exchange` than with stored integrals."""

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the HF energy by each primitive's exponent and centre.

        They are dE/dα (nprimitives,) and the tangent dE/dA (nprimitives, D+1). `orbitals` are the
        occupied ones of each spin, and `weighted` is Σ_i ε_i c_i c_iᵀ over both.
        """
        raise NotImplementedError("This basis has no exponents or centres to differentiate by")

    def factor_count(self) -> float:
        """Return the number of rows that `factor_blocks` gives, or infinity if it has none."""
        return np.inf

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """Yield the factors B (K, pair) of (ab|cd) = Σ_K B_K,ab B_K,cd, `width` pairs at a time."""
        raise NotImplementedError(f"{type(self).__name__} has no factors in harmonics")

    def as_engine(self, engine: Callable[..., Engine], basis: Basis) -> Engine:
        """Return another kind of engine for the basis, with this one's interaction and settings."""
        return engine(basis, self.interaction, self.tolerance, self.max_memory)

    def reserve(self, doubles: float, purpose: str) -> None:
        """Raise MemoryError if work arrays of so many numbers would exceed `max_memory`."""
        require_workspace(doubles, self.max_memory, purpose)


def require_memory(doubles: float, max_memory: float, purpose: str, remedy: str) -> None:
    """Raise MemoryError, with a remedy, if so many numbers exceed `max_memory` MB."""
    if doubles * 8e-6 > max_memory:
        raise MemoryError(
            f"{purpose} would take {doubles * 8e-6:,.1f} MB, but max_memory is {max_memory:,g} MB. "
            f"{remedy}, or raise max_memory."
        )


def require_workspace(
    doubles: float, max_memory: float, purpose: str, remedy: str = "Use a smaller or softer basis"
) -> None:
    """Raise MemoryError if so many numbers exceed both `max_memory` MB and FREE_WORKSPACE."""
    if doubles * 8e-6 > FREE_WORKSPACE:
        require_memory(doubles, max_memory, purpose, remedy)


def slices(count: int, step: int) -> list[slice]:
    """Return the slices that cut `count` items into runs of `step`."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def packed_index(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the index of each unordered pair in a packed lower triangle."""
    high = np.maximum(first, second)
    return high * (high + 1) // 2 + np.minimum(first, second)
