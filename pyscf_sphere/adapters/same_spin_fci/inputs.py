"""What the user or PySCF hands to the solver, checked and brought to one form."""

import math
from typing import Any

import numpy as np
from pyscf import ao2mo, lib

ASYMMETRY = 1e-3  # rounding nears this in the orbitals of an almost linearly dependent basis


def electrons(nelec: Any, norb: float = math.inf) -> tuple[int, int]:
    """From (n_alpha, n_beta): the number of electrons, and their spin (0 alpha, 1 beta)."""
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


def real(array: Any, name: str) -> np.ndarray:
    if np.iscomplexobj(array):
        raise NotImplementedError(f"SameSpinFCI works with real numbers, but {name} is complex")
    array = np.asarray(array, dtype=float)
    if not np.isfinite(array.sum()):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def vector(ci: Any, norb: int, n: int) -> np.ndarray:
    """One CI vector, flat."""
    ci = real(ci, "the CI vector").ravel()
    if ci.size != math.comb(norb, n):
        raise ValueError(
            f"A CI vector of {n} same-spin electrons in {norb} orbitals has {math.comb(norb, n)} "
            f"elements, got {ci.size}. Of several roots, pass one: ci[0]."
        )
    return ci


def guesses(ci0: Any, norb: int, n: int) -> np.ndarray:
    """None, one vector, several, or a function that returns them, as normalised rows."""
    ci0 = ci0() if callable(ci0) else ci0
    if ci0 is None:
        ci0 = []
    elif isinstance(ci0, np.ndarray) and (ci0.ndim == 1 or ci0.size == math.comb(norb, n)):
        ci0 = [ci0]
    rows = [vector(ci, norb, n) for ci in ci0]
    return np.reshape([x / lib.norm(x) for x in rows if x.any()], (-1, math.comb(norb, n)))


def integrals(h1e: Any, eri: Any, norb: int, spin: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """h1e (norb, norb) and eri in any packing, or UCASCI's (a, b) and (aa, ab, bb).

    Returns h1e and the eightfold packed eri of one spin.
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
    """Packing drops the upper triangles, so they must repeat the lower ones."""
    norb = len(h1e)
    twins = [(h1e, h1e.T)]
    for side in (norb**2, math.comb(norb + 1, 2)):
        if eri.size == side**2:
            square, probe = eri.reshape(side, side), np.random.default_rng(0).random(side)
            image = square @ probe
            twins.append((image, probe @ square))
            if side == norb**2:
                twins.append((image, image.reshape(norb, norb).T.ravel()))
    if any(abs(a - b).max() > ASYMMETRY * abs(a).max() for a, b in twins):
        raise ValueError(
            "SameSpinFCI needs the integrals of real orbitals in chemists' order: "
            "h_pq = h_qp and (pq|rs) = (qp|rs) = (rs|pq). Those given lack this symmetry."
        )


def is_identity(matrix: np.ndarray, tolerance: float) -> bool:
    return bool(abs(matrix - np.eye(len(matrix))).max() < tolerance)
