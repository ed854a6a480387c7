"""What the user or PySCF hands to the solver, checked and brought to one form."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from pyscf import ao2mo, lib

Vectors = np.ndarray | Sequence[np.ndarray]
Guess = Vectors | Callable[[], Vectors] | None

ASYMMETRY = 1e-3  # rounding nears this in the orbitals of an almost linearly dependent basis


def electrons(nelec: Sequence[int], norb: float = math.inf) -> tuple[int, int]:
    """Return the number of electrons and their spin (0 alpha, 1 beta), from (n_alpha, n_beta)."""
    alpha, beta = nelec
    if alpha and beta:
        raise ValueError(
            f"SameSpinFCI needs electrons of one spin, got {alpha} alpha and {beta} beta. "
            "Use pyscf.fci.FCI(mf) for opposite spins, or set spin=nelectron."
        )
    n = alpha + beta
    if n != int(n) or not 0 <= n <= norb:
        raise ValueError(f"{norb} orbitals hold 0 to {norb} same-spin electrons, got {n}")
    return int(n), int(beta > 0)


def real(array: ArrayLike, name: str) -> np.ndarray:
    """Return the input called `name` as an array of floats, refusing complex and infinite ones."""
    if np.iscomplexobj(array):
        raise NotImplementedError(f"SameSpinFCI works with real numbers, but {name} is complex")
    array = np.asarray(array, dtype=float)
    if not np.isfinite(array.sum()):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def vector(ci: ArrayLike, norb: int, n: int) -> np.ndarray:
    """Return one CI vector of n electrons in norb orbitals as a flat array, checking its size."""
    ci = real(ci, "the CI vector").ravel()
    if ci.size != math.comb(norb, n):
        raise ValueError(
            f"A CI vector of {n} same-spin electrons in {norb} orbitals has {math.comb(norb, n)} "
            f"elements, got {ci.size}. Of several roots, pass one: ci[0]."
        )
    return ci


def guesses(ci0: Guess, norb: int, n: int) -> np.ndarray:
    """Return the user's starting vectors as normalised rows (any, ndet); None gives no rows."""
    ci0 = ci0() if callable(ci0) else ci0
    if ci0 is None:
        ci0 = []
    elif isinstance(ci0, np.ndarray) and (ci0.ndim == 1 or ci0.size == math.comb(norb, n)):
        ci0 = [ci0]
    rows = [vector(ci, norb, n) for ci in ci0]
    return np.reshape([x / lib.norm(x) for x in rows if x.any()], (-1, math.comb(norb, n)))


def integrals(
    h1e: np.ndarray, eri: np.ndarray, norb: int, spin: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the checked h1e (norb, norb) and eightfold packed eri of one spin.

    They may come in any packing, or as UCASCI's (a, b) and (aa, ab, bb).
    """
    if np.ndim(h1e) == 3:
        h1e, eri = h1e[spin], eri[2 * spin]
    h1e, eri = real(h1e, "h1e"), real(eri, "eri")
    npair = math.comb(norb + 1, 2)
    if h1e.shape != (norb, norb) or eri.size not in (norb**4, npair**2, math.comb(npair + 1, 2)):
        raise ValueError(
            f"Expected h1e of shape ({norb}, {norb}) and eri of shape ({norb},) * 4, whole or "
            f"packed, got {h1e.shape} and {eri.shape}"
        )
    _check_symmetry(h1e, eri)
    return h1e, ao2mo.restore(8, eri, norb).ravel()


def _check_symmetry(h1e: np.ndarray, eri: np.ndarray) -> None:
    """Raise ValueError unless the integrals have the symmetry that packing them assumes."""
    norb = len(h1e)
    copies = [(h1e, h1e.T)]
    for side in (norb**2, math.comb(norb + 1, 2)):
        if eri.size == side**2:
            square, probe = eri.reshape(side, side), np.random.default_rng(0).random(side)
            image = square @ probe
            copies.append((image, probe @ square))
            if side == norb**2:
                copies.append((image, image.reshape(norb, norb).T.ravel()))
    if any(abs(a - b).max() > ASYMMETRY * abs(a).max() for a, b in copies):
        raise ValueError(
            "SameSpinFCI needs the integrals of real orbitals in chemists' order: "
            "h_pq = h_qp and (pq|rs) = (qp|rs) = (rs|pq). Those given lack this symmetry."
        )


def is_identity(matrix: np.ndarray, tolerance: float) -> bool:
    """Return whether no element differs from the identity matrix's by `tolerance` or more."""
    return bool(abs(matrix - np.eye(len(matrix))).max() < tolerance)
