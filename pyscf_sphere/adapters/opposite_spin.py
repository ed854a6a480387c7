"""Keep the opposite spin out of PySCF's mean fields and correlated solvers on a ring.

There the integrals omit an infinite term that cancels only between electrons of one spin.
"""

import numpy as np

from ..system.molecule import SphereMole


def refuse_on_ring(mol: SphereMole, what: str, remedy: str) -> None:
    """Raise NotImplementedError for two or more electrons on a ring with a divergent repulsion.

    Opposite spins repel infinitely there. The message says that the calculation `what` would bring
    in the opposite spin, and ends with `remedy`.
    """
    if mol._hamiltonian.is_finite_part and mol.nelectron > 1:
        raise NotImplementedError(
            f"On a ring the repulsion of opposite spins is infinite, and {what} would bring in "
            f"the opposite spin. {remedy}."
        )


def refuse_two_spins(mol: SphereMole, dm: np.ndarray) -> None:
    """Raise NotImplementedError on a ring if the densities (2, nao, nao) occupy both spins."""
    if mol._hamiltonian.is_finite_part and np.ndim(dm) == 3 and np.any(dm, axis=(1, 2)).all():
        refuse_on_ring(mol, "these occupations", "Keep all electrons in one spin")


def refuse_spin_mixing(mol: SphereMole, orbitals: np.ndarray, what: str) -> None:
    """Raise NotImplementedError for GHF orbitals on a ring, unless they all have the same spin."""
    if np.ndim(orbitals[0]) == 1 and len(orbitals) == 2 * mol.nao:
        alpha, beta = np.split(np.asarray(orbitals), 2)
        if alpha.any() and beta.any():
            refuse_on_ring(mol, f"{what} on GHF orbitals", "Start from scf.UHF(mol)")
