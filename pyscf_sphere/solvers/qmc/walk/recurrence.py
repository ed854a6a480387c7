"""The harmonics of basis/polynomials.py as a table of steps, scaled so that Y_0 = 1.

Y_j = a_j x_axis Y_last − b_j r² Y_before,    r² = x_0² + … + x_max(axis, 1)²
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import beta

from ....basis.polynomials import _recurrence


@dataclass(frozen=True, eq=False)
class Recurrence:
    links: np.ndarray  # (axis, last, before). An axis of −1 is cos(φ/2), or sin(φ/2) if last is 1
    steps: np.ndarray  # (a, b)
    eigenvalues: np.ndarray  # of −∇²


@functools.lru_cache(maxsize=16)
def recurrence(dim: int, lmax: int, half_waves: int = 0) -> Recurrence:
    """All harmonics up to lmax, then the ring's cos φ/2, sin φ/2, cos 3φ/2, … if asked for."""
    chains: list[tuple[int, ...]] = [(0,), (1,)]  # the degree in the first 1, 2, … coordinates
    for _ in range(dim):
        chains = [(*chain, n) for n in range(lmax + 1) for chain in chains if chain[-1] <= n]
    index = {chain: j for j, chain in enumerate(chains)}
    rows = [(0, 0, 0, 0.0, 0.0), *(_step(chain, index) for chain in chains[1:])]
    degrees: list[float] = [chain[-1] for chain in chains]
    for k in range(half_waves):
        j = len(rows)
        if k < 2:
            rows.append((-1, k, 0, 0.0, 0.0))
        else:  # before the first waves come their mirror images, of order −1/2
            rows.append((0, j - 2, j - 2 if k < 4 else j - 4, 2.0, -1.0 if k == 3 else 1.0))
        degrees.append(k // 2 + 0.5)
    table, l = np.array(rows), np.array(degrees, dtype=float)
    return Recurrence(table[:, :3].astype(np.int64), table[:, 3:].copy(), l * (l + dim - 1))


def _step(
    chain: tuple[int, ...], index: dict[tuple[int, ...], int]
) -> tuple[int, int, int, float, float]:
    """Gegenbauer's recurrence in the last coordinate that raises the degree."""
    n, level = chain[-1], chain.index(chain[-1])

    def lowered(by: int) -> tuple[int, float]:
        """The index of that harmonic, and the ratio of the norms from the later coordinates."""
        later = np.arange(level + 1, len(chain)) / 2
        ratio = math.sqrt(np.prod(beta(0.5, n - by + later) / beta(0.5, n + later)))
        return index[chain[:level] + (n - by,) * (len(chain) - level)], ratio

    axis = 1 - level if level < 2 else level
    last, a = lowered(1)
    if level == 0:
        return axis, last, 0, a, 0.0
    k, nu = n - chain[level - 1], np.array(chain[level - 1] + (level - 1) / 2)
    b = float(_recurrence(np.array(k), nu))
    if k == 1:
        return axis, last, 0, a / b, 0.0
    before, ratio = lowered(2)
    return axis, last, before, a / b, ratio * _recurrence(np.array(k - 1), nu) / b
