"""The interface of an integral engine, and the checks of memory that all engines share."""

import abc
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..basis import Basis
from .unit_interaction import UnitInteraction

JK = tuple[np.ndarray, np.ndarray]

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
        """Store the basis's sizes, the interaction and the limits. No integral is computed yet."""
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
        """Write scale × the two-electron integrals (ab|cd) into an 8-fold packed array of zeros."""

    @abc.abstractmethod
    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Return the Coulomb and exchange matrices J and K, without storing the integrals.

        J_ab = Σ (ab|cd) D_cd for each density matrix D of `for_j`, and K_ab = Σ (ac|db) D_cd for
        each of `for_k`. Both are real stacks (count, size, size), and either may be empty.
        `symmetric` says that each of `for_k` is symmetric.
        """

    @abc.abstractmethod
    def prefers_direct(self) -> bool:
        """Return whether an SCF is quicker with `coulomb_exchange` than with stored integrals."""

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the HF energy by each primitive's exponent and centre.

        They are (nprimitives,) and, tangent to the sphere, (nprimitives, D+1). `orbitals` has the
        occupied coefficients of each spin, and `weighted` is the energy-weighted density matrix.
        This default raises NotImplementedError, for bases without exponents.
        """
        raise NotImplementedError("This basis has no exponents or centres to differentiate by")

    def factor_count(self) -> float:
        """Return the number of density-fitting factors, or infinity if this engine has none."""
        return np.inf

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """Yield the density-fitting factors B of (ab|cd) = Σ_K B_K,ab B_K,cd, in blocks (K, pair).

        K runs over harmonics, and a block has `width` pairs a ≥ b. This default raises
        NotImplementedError.
        """
        raise NotImplementedError(f"{type(self).__name__} has no factors in harmonics")

    def as_engine[Engine](self, engine: Callable[..., Engine], basis: Basis) -> Engine:
        """Return another kind of engine for the basis, with this one's interaction and settings."""
        return engine(basis, self.interaction, self.tolerance, self.max_memory)

    def reserve(self, doubles: float, purpose: str) -> None:
        """Raise MemoryError if `doubles` floats exceed both `max_memory` MB and FREE_WORKSPACE.

        Nothing is allocated. `purpose` names the work arrays in the message.
        """
        require_workspace(doubles, self.max_memory, purpose)


def require_memory(doubles: float, max_memory: float, purpose: str, remedy: str) -> None:
    """Raise MemoryError if `doubles` floats exceed `max_memory` MB.

    The message names their `purpose` and suggests the `remedy`.
    """
    if doubles * 8e-6 > max_memory:
        raise MemoryError(
            f"{purpose} would take {doubles * 8e-6:,.1f} MB, but max_memory is {max_memory:,g} MB. "
            f"{remedy}, or raise max_memory."
        )


def require_workspace(
    doubles: float, max_memory: float, purpose: str, remedy: str = "Use a smaller or softer basis"
) -> None:
    """Raise MemoryError if work arrays of `doubles` floats exceed `max_memory` MB.

    Arrays of up to FREE_WORKSPACE MB are always allowed.
    """
    if doubles * 8e-6 > FREE_WORKSPACE:
        require_memory(doubles, max_memory, purpose, remedy)


def slices(count: int, step: int) -> list[slice]:
    """Return the slices that cut `count` items into runs of `step`."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def packed_index(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the index of each unordered pair in a packed lower triangle."""
    high = np.maximum(first, second)
    return high * (high + 1) // 2 + np.minimum(first, second)
