"""J on the 2-sphere from the multipoles of the density, at a cost linear in the pairs.

    M_nK = Σ_cd D_cd B_nK,cd,    J_ab = Σ_nK ± B_nK,ab M_nK

The series of reference.py is the NumPy reference of this kernel too.
"""

import ctypes
import functools

import numpy as np

from ...native import library, threads
from ..base import FREE_WORKSPACE
from .special import TILE
from .tiles import Tiles

RESCALING = 1e160  # moves from P_n^m / sin^m θ to sin^m θ, so that both stay within range
MAX_TERMS = 2000  # past this, the first overflows even so


def are_faster(tiles: Tiles) -> bool:
    """Return whether to build the Coulomb matrix from the density's multipoles, for speed.

    The alternative sums each integral (ab|cd). Multipoles need the 2-sphere and the C kernels, and
    pay when the pairs of primitives far outnumber the harmonic degrees.
    """
    possible = tiles.dim == 2 and tiles.terms <= MAX_TERMS and library.compiled()
    return possible and len(tiles) * TILE > 12 * tiles.terms


def potentials(tiles: Tiles, charges: np.ndarray, max_memory: float) -> np.ndarray:
    """Return the Coulomb matrix element Σ_cd (ab|cd) charges_cd of each pair of primitives ab.

    `charges` and the result are (npairs,), in the order of `tiles`; `charges` holds density matrix
    elements. The density is expanded in multipoles on the 2-sphere, so the cost is linear in the
    number of pairs.
    """
    lanes = library.call("vector_lanes", returns=ctypes.c_int64)
    # Each thread sums into a table of its own, so memory limits their number.
    fitting = max(max_memory, FREE_WORKSPACE) // (8e-6 * 2 * lanes * tiles.terms**2)
    workers = int(np.clip(fitting, 1, threads.workers_for(len(tiles) * TILE * tiles.terms**2 / 4)))
    steps, table = _recurrence(tiles.terms), tiles.for_c()

    def run_kernel(
        kernel: str, weight: np.ndarray, multipoles: np.ndarray, values: np.ndarray
    ) -> None:
        """Run a C kernel that sums the density's multipoles, or their potential, over all pairs.

        The kernel reads `values` (npairs,) and adds to `multipoles`, or the reverse. Each block of
        pairs stops at the degree where its truncation bound times `weight` falls below the cut-off.
        """
        lengths = np.count_nonzero(tiles.tails * weight > tiles.cut, axis=1).astype(np.int64)

        def run(task: tuple[int, int], worker: int) -> None:
            """Run the C multipole kernel on one range of primitive pairs, in one thread."""
            own = multipoles[worker % len(multipoles)]
            library.call(kernel, table, *task, lengths, steps, RESCALING, own, values)

        threads.share(run, tiles.tasks(), workers)

    sums = np.zeros((workers, tiles.terms, tiles.terms, 2, lanes))
    largest = np.abs(charges).reshape(-1, TILE).max(axis=1, keepdims=True)
    run_kernel("add_multipoles", largest * tiles.tails.max(axis=0), sums, charges)
    multipoles = sums.sum(axis=0) @ np.ones(sums.shape[-1])
    spectrum = np.sum(multipoles**2, axis=(0, 2)) / tiles.sigma
    result = np.zeros_like(charges)
    tail = np.sqrt(np.cumsum(spectrum[::-1])[::-1])
    run_kernel(
        "add_potentials", tail, (multipoles * (tiles.signs / tiles.sigma)[:, None])[None], result
    )
    return result


@functools.lru_cache(maxsize=1)
def _recurrence(terms: int) -> np.ndarray:
    """Return the coefficients (m, n, 2) of the recurrence in n of associated Legendre functions.

    The functions are P_n^m(cos θ) / sin^m θ in Schmidt's normalisation, for n and m below `terms`.
    The diagonal n = m holds their starting values, divided by RESCALING.
    """
    m, n = np.ogrid[:terms, :terms]
    root = np.sqrt(np.maximum(n**2 - m**2, 1))
    steps = np.stack([(2 * n - 1) / root, np.sqrt(np.maximum((n - 1) ** 2 - m**2, 0)) / root], -1)
    k = np.arange(terms)
    steps[k, k, 0] = np.sqrt(np.cumprod(np.where(k > 1, 1 - 0.5 / np.maximum(k, 1), 1))) / RESCALING
    return steps
