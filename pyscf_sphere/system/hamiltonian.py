"""The Hamiltonian of a basis on a sphere of radius R, in hartree.

The engines work on the unit sphere. S does not depend on R, T scales as 1/R², and the engines give
R times the repulsion.
"""

import copy
from functools import cached_property

import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

from ..basis import Basis
from ..integrals.base import require_memory, require_workspace
from ..integrals.engines import choose_engine
from ..integrals.interaction import Interaction
from ..integrals.potential import potential_matrix
from ..integrals.spectral.gridded import Gridded
from ..integrals.unit_interaction import on_unit_sphere
from ..integrals.zonal.engine import Zonal
from ..native.serial import serial_if_small
from .potential import External

SPARSE_SIZE = 400  # functions, from which a dense diagonalisation of S takes noticeable time
WELL_CONDITIONED = 1e-4  # the least eigenvalue of S that needs no tighter cut-offs
SINGULAR = 1e-14  # an eigenvalue of S below this is rounding
TOO_LARGE = (
    "Hartree-Fock does without them unless direct=False. Correlated methods can use "
    "mf.density_fit()"
)


def _overlap_threshold() -> float:
    """Return the overlap eigenvalue up to which PySCF drops linearly dependent combinations.

    It is −∞ if PySCF is set to drop none.
    """
    return hf.overlap_zero_eigenvalue_threshold if hf.remove_overlap_zero_eigenvalue else -np.inf


class Hamiltonian:
    """The one- and two-electron integrals of a system, computed when they are first needed.

    It never changes, so what is cached here cannot go stale.

    Attributes:
        functions: The basis.
        integrals: The engine that computes its integrals on the unit sphere.
        compact_overlap: S, as a sparse matrix for a large crystal and otherwise as a dense one.
        rank: The number of linearly independent functions, as PySCF counts them.
        smallest_kept: The least eigenvalue of S among those.
    """

    def __init__(
        self,
        functions: Basis,
        radius: float,
        tolerance: float,
        max_memory: float,
        external: External | None,
        interaction: Interaction,
    ):
        """Choose the integral engine for the basis, and find the rank of its overlap matrix.

        The integrals get a tighter tolerance if the basis is nearly linearly dependent.
        """
        self.external, self.interaction, self.max_memory = external, interaction, max_memory
        self.functions, self.radius, self.size = functions, radius, functions.size
        purpose = f"The matrices of {self.size:,} functions"
        require_workspace(3 * self.size**2, max_memory, purpose)
        scaled = on_unit_sphere(interaction, functions, radius)
        tolerance *= min(
            scaled.strength, 1
        )  # the integrals of a weak interaction keep their digits
        self.integrals = choose_engine(functions, scaled, tolerance, max_memory)
        self.compact_overlap: np.ndarray | csr_array
        self.compact_overlap, self.rank, self.smallest_kept = (
            self._sparse_overlap() or self._dense_overlap(purpose)
        )
        # Orthogonalising magnifies an integral's error by up to the square of 1 / eigenvalue.
        if self.smallest_kept < WELL_CONDITIONED:
            tighter = tolerance * (self.smallest_kept / WELL_CONDITIONED) ** 2
            self.integrals = choose_engine(functions, scaled, tighter, max_memory)

    @property
    def is_finite_part(self) -> bool:
        """Whether the repulsion integrals diverge, and are replaced by their finite part.

        That is so on a ring with an interaction that diverges as 1/r. The finite part is valid only
        if all electrons have the same spin.
        """
        return self.functions.dim == 1 and self.interaction.cusp != 0

    def with_max_memory(self, max_memory: float) -> Hamiltonian:
        """Return this Hamiltonian under another limit on memory, with all that it has cached."""
        other = copy.copy(self)
        other.max_memory, other.integrals = max_memory, copy.copy(self.integrals)
        other.integrals.max_memory = max_memory
        other.__dict__.pop("integrals_on_grid", None)  # it is cached, with the old limit
        return other

    def describe(self, log: logger.Logger) -> None:
        """Log the size and conditioning of the basis, and warn if the SCF will drop functions."""
        smallest = self.smallest_kept if self.rank == self.size else self.eigenvalues[0]
        log.info("%d functions, smallest overlap eigenvalue = %.3e", self.size, smallest)
        if self.rank < self.size:
            log.warn(
                "The basis is nearly linearly dependent: the SCF drops %d of its %d functions "
                "(smallest overlap eigenvalue %.1e).",
                *(self.size - self.rank, self.size, smallest),
            )

    @cached_property
    def integrals_on_grid(self) -> Gridded:
        """The integral engine that uses quadrature on a grid, which works for any basis."""
        if isinstance(self.integrals, Gridded):
            return self.integrals
        return self.integrals.as_engine(Gridded, self.functions)

    def _sparse_overlap(self) -> tuple[csr_array, int, float] | None:
        """Return the sparse overlap matrix of a large s basis, its rank and its least eigenvalue.

        The result is None for any other basis, or if the matrix is small, dense or nearly singular.
        """
        if not isinstance(self.integrals, Zonal) or self.size < SPARSE_SIZE:
            return None
        overlap = self.integrals.sparse_overlap()
        if overlap.nnz > self.size**2 / 8:
            return None
        start = np.random.default_rng(0).standard_normal(self.size)
        options = {"sigma": -1e-5, "v0": start, "tol": 1e-2, "return_eigenvectors": False}
        least = float(eigsh(overlap.tocsc(), 1, **options)[0])
        safe = 2 * max(WELL_CONDITIONED, _overlap_threshold())
        return (overlap, self.size, least) if least > safe else None

    def _dense_overlap(self, purpose: str) -> tuple[np.ndarray, int, float]:
        """Return the overlap matrix, how many eigenvalues PySCF keeps, and the least of those.

        It raises ValueError if a kept eigenvalue is zero to rounding. `purpose` names the matrices
        in a MemoryError.
        """
        self.integrals.reserve(5 * float(self.size) ** 2, purpose)
        with serial_if_small(self.size):
            kept = self.eigenvalues[self.eigenvalues > _overlap_threshold()]
        if kept[0] < SINGULAR:
            raise ValueError(
                f"The overlap matrix is singular: its least eigenvalue is {kept[0]:.1e}. Remove "
                "functions, or let scf.hf.remove_overlap_zero_eigenvalue drop them."
            )
        return self.overlap, len(kept), float(kept[0])

    def require_same_overlap_threshold(self) -> None:
        """Raise ValueError if PySCF's threshold for linear dependence now gives another rank.

        That happens if its settings for small overlap eigenvalues were changed after the build.
        """
        dropped, threshold = self.size - self.rank, _overlap_threshold()
        if self.smallest_kept <= threshold or (
            dropped and self.eigenvalues[dropped - 1] > threshold
        ):
            raise ValueError(
                "scf.hf.remove_overlap_zero_eigenvalue or overlap_zero_eigenvalue_threshold has "
                "changed since the molecule was built. Call mol.build() again."
            )

    @property
    def overlap(self) -> np.ndarray:
        """The overlap matrix S, as (size, size)."""
        return self.integrals.overlap

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues of the overlap matrix, in ascending order."""
        return np.linalg.eigvalsh(self.overlap)

    @cached_property
    def orthogonaliser(self) -> np.ndarray:
        """The canonical orthogonaliser X (size, rank), with Xᵀ S X = 1 for the overlap matrix S."""
        values, vectors = np.linalg.eigh(self.overlap)
        return vectors[:, -self.rank :] / np.sqrt(values[-self.rank :])

    def kinetic(self) -> np.ndarray:
        """Return a new kinetic energy matrix (size, size) in hartree."""
        if isinstance(self.integrals, Zonal):  # a crystal's is too large to keep a copy of
            return (self.integrals.sparse_kinetic() / self.radius**2).toarray()
        return self.integrals.kinetic / self.radius**2

    def potential(self) -> np.ndarray:
        """Return a new matrix (size, size) of the external potential in hartree."""
        return self._potential.copy() if self.external else np.zeros((self.size, self.size))

    @cached_property
    def _potential(self) -> np.ndarray:
        """The matrix (size, size) of the external potential: field, charges and user's function."""
        assert self.external is not None
        matrix, field = np.zeros((self.size, self.size)), self.radius * self.external.field
        if field.any():
            matrix += np.tensordot(field, self.integrals.position(), 1)
        if len(self.external.charges) or self.external.expansion:
            matrix += potential_matrix(self.functions, self.external.sources(), self.max_memory)
        return matrix

    def repulsion_size(self, aosym: str = "s8") -> int:
        """Return the length of the array of repulsion integrals in PySCF's packing `aosym`."""
        npair = self.integrals.npair
        return {"s8": npair * (npair + 1) // 2, "s4": npair**2, "s1": self.size**4}[aosym]

    def require_repulsion(self, max_memory: float, aosym: str = "s8") -> None:
        """Raise MemoryError if the repulsion integrals in that packing exceed `max_memory` MB."""
        doubles = self.repulsion_size() + (aosym != "s8") * self.repulsion_size(aosym)
        purpose = f"The repulsion integrals of {self.size} functions (aosym={aosym!r})"
        require_memory(doubles, max_memory, purpose, TOO_LARGE)

    def repulsion(self) -> np.ndarray:
        """Return a new array of the repulsion integrals (ab|cd) in hartree, packed 8-fold."""
        packed = np.zeros(self.repulsion_size())
        self.integrals.fill_repulsion(packed, 1 / self.radius)
        return packed

    @cached_property
    def kept_repulsion(self) -> np.ndarray:
        """The packed repulsion integrals, cached for callers that ask block by block."""
        return self.repulsion()

    def coulomb_exchange(
        self,
        dm: np.ndarray,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        stored: np.ndarray | None = None,
    ) -> tuple:
        """Return the Coulomb and exchange matrices of densities (..., size, size), in hartree.

        They come from the `stored` integrals if those are given, and are otherwise built directly.
        One that is not asked for is None.
        """
        dm = np.asarray(dm)
        if dm.shape[-2:] != (self.size,) * 2:
            raise ValueError(
                f"dm must have the shape (..., {self.size}, {self.size}), got {dm.shape}"
            )
        if np.iscomplexobj(dm):
            parts = self.coulomb_exchange(np.array([dm.real, dm.imag]), 0, with_j, with_k, stored)
            return tuple(v if v is None else v[0] + 1j * v[1] for v in parts)
        stack = dm.reshape(-1, self.size, self.size)
        filled = stack.any(axis=(1, 2))  # an empty spin costs nothing
        stack = np.asarray(stack[filled], dtype=float)
        if stored is not None and len(stack):
            coulomb, exchange = hf.dot_eri_dm(stored, stack, hermi, with_j, with_k)
        else:
            for_j, for_k = (stack if wanted else stack[:0] for wanted in (with_j, with_k))
            on_unit_sphere = self.integrals.coulomb_exchange(for_j, for_k, hermi == 1)
            coulomb, exchange = (matrices / self.radius for matrices in on_unit_sphere)

        def with_empty_spins(values: np.ndarray) -> np.ndarray:
            """Return J or K in the shape of `dm`, with zeros for the densities that are all 0."""
            result = np.zeros((filled.size, self.size, self.size), values.dtype)
            result[filled] = values
            return result.reshape(dm.shape)

        return with_empty_spins(coulomb) if with_j else None, with_empty_spins(
            exchange
        ) if with_k else None
