"""The harmonics of basis/polynomials.py as a table of recurrence steps, scaled so that Y_0 = 1.

    Y_j = a_j x_axis Y_last − b_j r² Y_before,    r² = x_0² + … + x_max(axis, 1)²

This is the three-term recurrence of the Gegenbauer polynomials (DLMF 18.9.1), applied to one
coordinate at a time. harmonics.c is the kernel that runs the table.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import beta

from ....basis.polynomials import _recurrence, count
from .vectors import dot, tangent

Chain = tuple[int, ...]  # names a harmonic by its degree in the first 1, 2, … D + 1 coordinates


@dataclass(frozen=True, eq=False)
class Recurrence:
    """The steps that give each harmonic from two earlier ones. Each array has a row for each."""

    links: np.ndarray  # (axis, last, before). An axis of −1 is cos(φ/2), or sin(φ/2) if last is 1
    steps: np.ndarray  # (a, b)
    eigenvalues: np.ndarray  # of −∇², l (l + D − 1)

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the real spherical harmonics and their gradients at unit vectors x (..., D+1).

        The values are (..., harmonics), scaled so that the first is 1. The gradients are tangent to
        the sphere, (..., harmonics, D+1).
        """
        axes = np.eye(x.shape[-1])
        y, dy = [np.ones_like(x[..., :1])], [np.zeros_like(x)]
        for (axis, last, before), (a, b) in zip(self.links[1:], self.steps[1:]):
            if axis < 0:
                phase = np.arctan2(x[..., 1:], x[..., :1]) / 2 - last * np.pi / 2
                y.append(np.cos(phase))
                dy.append(np.sin(phase) / 2 * x[..., ::-1] * [1, -1])
                continue
            part, height = x * axes[: max(axis, 1) + 1].sum(axis=0), x[..., axis, None]
            square = dot(part, part)
            y.append(a * height * y[last] - b * square * y[before])
            raised = axes[axis] * y[last] + height * dy[last]
            dy.append(a * raised - b * (2 * part * y[before] + square * dy[before]))
        return np.concatenate(y, axis=-1), tangent(np.stack(dy, axis=-2), x[..., None, :])


def recurrence_for(dim: int, size: int, lmax: int = 0, half_waves: int = 0) -> Recurrence:
    """Return the recurrence that evaluates at least `size` spherical harmonics of the dim-sphere.

    It has the lowest degree, lmax or more, that suffices. `half_waves` adds that many functions of
    half-integer order, for the antiperiodic ring.
    """
    while count(dim, lmax) < size:
        lmax += 1
    return recurrence(dim, lmax, half_waves)


@functools.lru_cache(maxsize=16)
def recurrence(dim: int, lmax: int, half_waves: int = 0) -> Recurrence:
    """Return the three-term recurrence that evaluates all spherical harmonics up to degree lmax.

    They are those of the dim-sphere. For the antiperiodic ring, `half_waves` more functions follow:
    cos φ/2, sin φ/2, cos 3φ/2, ….
    """
    chains: list[Chain] = [(0,), (1,)]
    for _ in range(dim):
        chains = [(*chain, n) for n in range(lmax + 1) for chain in chains if chain[-1] <= n]
    index = {chain: j for j, chain in enumerate(chains)}
    rows = [(0, 0, 0, 0.0, 0.0), *(_step(chain, index) for chain in chains[1:])]
    for k, j in enumerate(range(len(rows), len(rows) + half_waves)):
        if k < 2:
            rows.append((-1, k, 0, 0.0, 0.0))
        else:  # before the first waves come their mirror images, of order −1/2
            rows.append((0, j - 2, j - 2 if k < 4 else j - 4, 2.0, -1.0 if k == 3 else 1.0))
    table, l = np.array(rows), np.r_[np.array(chains)[:, -1], np.arange(half_waves) // 2 + 0.5]
    return Recurrence(table[:, :3].astype(np.int64), table[:, 3:].copy(), l * (l + dim - 1))


def _step(chain: Chain, index: dict[Chain, int]) -> tuple[int, int, int, float, float]:
    """Return the recurrence step (axis, last, before, a, b) that gives one spherical harmonic Y.

    Y = a x_axis Y_last − b r² Y_before, with r² = x_0² + … + x_max(axis, 1)². This is Gegenbauer's
    recurrence in the last coordinate that raises the degree. `chain` names Y by its degrees in the
    first 1, 2, … D + 1 coordinates, and `index` maps such names to the harmonics' numbers.
    """
    n, level = chain[-1], chain.index(chain[-1])

    def lowered(by: int) -> tuple[int, float]:
        """Return the index of the harmonic `by` degrees below the one being built, and a ratio.

        The ratio converts between their normalisations in the coordinates after the recurrence's.
        """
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
