"""A basis on a sphere of radius R: S is that of the unit sphere, T ∝ 1/R², (ab|cd) ∝ 1/R."""

from functools import cached_property

import numpy as np
from pyscf.scf import hf

from ..basis import Basis
from ..integrals.base import require_memory
from ..integrals.provider import make_provider
from ..native.serial import serial_if_small

TOO_LARGE = (
    "Hartree-Fock can do without them: use mol.UHF() or its siblings, which build J and K "
    "directly. Correlated methods can use mol.UHF().density_fit()"
)


class Hamiltonian:
    """It never changes, so what is cached here cannot go stale."""

    def __init__(self, functions: Basis, radius: float, tolerance: float, max_memory: float):
        self.functions, self.radius, self.size = functions, radius, functions.size
        self.integrals = make_provider(functions, tolerance, max_memory)
        self.integrals.reserve(
            5 * float(self.size) ** 2, f"The matrices of {self.size:,} functions"
        )
        with serial_if_small(self.size):
            self.overlap = self.integrals.overlap
            self.eigenvalues = np.linalg.eigvalsh(self.overlap)
        kept = self.eigenvalues[self.eigenvalues > hf.overlap_zero_eigenvalue_threshold]
        self.rank, self.smallest_kept = len(kept), float(kept[0])
        # Orthogonalising magnifies an integral's error by up to the square of 1 / eigenvalue.
        if self.smallest_kept < 1e-4:
            tighter = tolerance * (self.smallest_kept / 1e-4) ** 2
            self.integrals = make_provider(functions, tighter, max_memory)

    @cached_property
    def orthogonaliser(self) -> np.ndarray:
        """X with Xᵀ S X = 1, over the space that PySCF keeps."""
        values, vectors = np.linalg.eigh(self.overlap)
        return vectors[:, -self.rank :] / np.sqrt(values[-self.rank :])

    def kinetic(self) -> np.ndarray:
        return self.integrals.kinetic / self.radius**2

    def repulsion_size(self, aosym: str = "s8") -> int:
        npair = self.integrals.npair
        return {"s8": npair * (npair + 1) // 2, "s4": npair**2, "s1": self.size**4}[aosym]

    def require_repulsion(self, max_memory: float, aosym: str = "s8") -> None:
        doubles = self.repulsion_size() + (aosym != "s8") * self.repulsion_size(aosym)
        purpose = f"The repulsion integrals of {self.size} functions (aosym={aosym!r})"
        require_memory(doubles, max_memory, purpose, TOO_LARGE)

    def repulsion(self) -> tuple[np.ndarray, int]:
        """The 8-fold packed (ab|cd), and how many of them passed the cut-offs."""
        packed = np.zeros(self.repulsion_size())
        return packed, self.integrals.fill_repulsion(packed, 1 / self.radius)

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
