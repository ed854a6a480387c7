"""On a ring the integrals omit an infinite term that cancels only between electrons of one spin."""

from typing import Any

import numpy as np


def refuse_on_ring(mol: Any, what: str, remedy: str) -> None:
    if mol.dim == 1 and mol.nelectron > 1:
        raise NotImplementedError(
            f"On a ring the repulsion of opposite spins is infinite, and {what} would bring in "
            f"the opposite spin. {remedy}."
        )


def refuse_spin_mixing(mol: Any, orbitals: Any, what: str) -> None:
    """Refuse GHF orbitals on a ring, unless they all have the same spin."""
    if np.ndim(orbitals[0]) == 1 and len(orbitals) == 2 * mol.nao:
        alpha, beta = np.split(np.asarray(orbitals), 2)
        if alpha.any() and beta.any():
            refuse_on_ring(mol, f"{what} on GHF orbitals", "Start from mol.UHF()")
