"""A basis on a sphere of radius R: S is that of the unit sphere, T ∝ 1/R², (ab|cd) ∝ 1/R."""

from functools import cached_property

import numpy as np
from pyscf.scf import hf
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

from ..basis import Basis
from ..integrals.base import require_memory
from ..integrals.engines import choose_engine
from ..integrals.interaction import Coulomb, Interaction
from ..integrals.potential import potential_matrix
from ..integrals.spectral.gridded import Gridded
from ..integrals.zonal.densities import Matrix
from ..integrals.zonal.engine import Zonal
from ..native.serial import serial_if_small
from .potential import External

SPARSE_SIZE = 400  # functions, from which a dense diagonalisation of S is felt
TOO_LARGE = (
    "Hartree-Fock does without them unless direct=False. Correlated methods can use "
    "mf.density_fit()"
)


class Hamiltonian:
    """It never changes, so what is cached here cannot go stale."""

    def __init__(
        self,
        functions: Basis,
        radius: float,
        tolerance: float,
        max_memory: float,
        external: External | None = None,
    ):
        self.external, self.max_memory = external, max_memory
        self.interaction: Interaction = Coulomb()
        self.functions, self.radius, self.size = functions, radius, functions.size
        self.integrals = choose_engine(functions, tolerance, max_memory)
        purpose = f"The matrices of {self.size:,} functions"
        self.integrals.reserve(3 * float(self.size) ** 2, purpose)
        self.compact_overlap: Matrix
        self.compact_overlap, self.rank, self.smallest_kept = (
            self._sparse_overlap() or self._dense_overlap(purpose)
        )
        # Orthogonalising magnifies an integral's error by up to the square of 1 / eigenvalue.
        if self.smallest_kept < 1e-4:
            tighter = tolerance * (self.smallest_kept / 1e-4) ** 2
            self.integrals = choose_engine(functions, tighter, max_memory)

    @cached_property
    def integrals_on_grid(self) -> Gridded:
        """The engine that works from the values of the basis on a grid, which any basis has."""
        if isinstance(self.integrals, Gridded):
            return self.integrals
        return Gridded(self.functions, self.integrals.tolerance, self.max_memory)

    def _sparse_overlap(self) -> tuple[csr_array, int, float] | None:
        """S of many s functions, its rank and its least eigenvalue, if that is safely above 0."""
        if not isinstance(self.integrals, Zonal) or self.size < SPARSE_SIZE:
            return None
        overlap = self.integrals.sparse_overlap()
        if overlap.nnz > self.size**2 / 8:
            return None
        start = np.random.default_rng(0).standard_normal(self.size)
        options = {"sigma": -1e-5, "v0": start, "tol": 1e-2, "return_eigenvectors": False}
        least = float(eigsh(overlap.tocsc(), 1, **options)[0])
        safe = max(2e-4, 2 * hf.overlap_zero_eigenvalue_threshold)
        return (overlap, self.size, least) if least > safe else None

    def _dense_overlap(self, purpose: str) -> tuple[np.ndarray, int, float]:
        self.integrals.reserve(5 * float(self.size) ** 2, purpose)
        with serial_if_small(self.size):
            kept = self.eigenvalues[self.eigenvalues > hf.overlap_zero_eigenvalue_threshold]
        return self.overlap, len(kept), float(kept[0])

    @cached_property
    def overlap(self) -> np.ndarray:
        return self.integrals.overlap

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Of the overlap."""
        return np.linalg.eigvalsh(self.overlap)

    @cached_property
    def orthogonaliser(self) -> np.ndarray:
        """X with Xᵀ S X = 1, over the space that PySCF keeps."""
        values, vectors = np.linalg.eigh(self.overlap)
        return vectors[:, -self.rank :] / np.sqrt(values[-self.rank :])

    def kinetic(self) -> np.ndarray:
        if isinstance(self.integrals, Zonal):  # a crystal's is too large to keep a copy of
            return (self.integrals.sparse_kinetic() / self.radius**2).toarray()
        return self.integrals.kinetic / self.radius**2

    def potential(self) -> np.ndarray:
        return self._potential.copy() if self.external else np.zeros((self.size, self.size))

    @cached_property
    def _potential(self) -> np.ndarray:
        assert self.external is not None
        matrix, field = np.zeros((self.size, self.size)), self.radius * self.external.field
        if field.any():
            matrix += np.tensordot(field, self.integrals.position(), 1)
        if len(self.external.charges) or self.external.expansion:
            matrix += potential_matrix(self.functions, self.external.sources(), self.max_memory)
        return matrix

    def repulsion_size(self, aosym: str = "s8") -> int:
        npair = self.integrals.npair
        return {"s8": npair * (npair + 1) // 2, "s4": npair**2, "s1": self.size**4}[aosym]

    def require_repulsion(self, max_memory: float, aosym: str = "s8") -> None:
        doubles = self.repulsion_size() + (aosym != "s8") * self.repulsion_size(aosym)
        purpose = f"The repulsion integrals of {self.size} functions (aosym={aosym!r})"
        require_memory(doubles, max_memory, purpose, TOO_LARGE)

    def repulsion(self) -> np.ndarray:
        """The 8-fold packed (ab|cd)."""
        packed = np.zeros(self.repulsion_size())
        self.integrals.fill_repulsion(packed, 1 / self.radius)
        return packed

    @cached_property
    def kept_repulsion(self) -> np.ndarray:
        """For callers that ask for one block after another."""
        return self.repulsion()

    def coulomb_exchange(
        self,
        dm: np.ndarray,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        stored: np.ndarray | None = None,
    ) -> tuple:
        """As PySCF's `dot_eri_dm`; direct, unless the integrals are `stored`."""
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

        def spread(values: np.ndarray) -> np.ndarray:
            result = np.zeros((filled.size, self.size, self.size), values.dtype)
            result[filled] = values
            return result.reshape(dm.shape)

        return spread(coulomb) if with_j else None, spread(exchange) if with_k else None
