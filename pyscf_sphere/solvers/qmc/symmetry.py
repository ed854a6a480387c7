"""The quantum numbers L, S and parity of a trial function, and their term symbol."""

import dataclasses
import itertools
import math
import re
from dataclasses import dataclass

import numpy as np
import scipy

from ..exact.terms import LETTERS, casimir, symbol
from .walk import Determinants, Model, Trial, Walk, rows

PROBES = 5  # walkers at which a trial function is tested
TOLERANCE = 0.02  # within which the local value of L², S² or the parity must be an eigenvalue
ANGLE = 1e-3  # of the rotations whose second differences give L²


@dataclass(frozen=True)
class QuantumNumbers:
    """The angular momentum, total spin and parity of a state. Each is None if it is not definite.

    As for the exact levels, L is the largest angular momentum in one plane.
    """

    L: int | None = None
    S: float | None = None
    parity: int | None = None

    @property
    def term(self) -> str | None:
        """The term symbol, such as "3Po", or None unless all three numbers are definite."""
        if self.L is None or self.S is None or self.parity is None:
            return None
        return symbol(self.L, self.S, self.parity)


def parse_term(text: object) -> QuantumNumbers:
    """Return the quantum numbers of a term symbol such as "1De", or raise if it is not one."""
    expected = (
        "state must be None or a term symbol such as '1De' or '4So': the multiplicity 2S + 1, the "
        f"letter of L ({', '.join(LETTERS[:5])}, …), and 'e' or 'o' for the parity. Got {text!r}"
    )
    if not isinstance(text, str):
        raise TypeError(expected)
    if not (match := re.fullmatch(rf"([1-9][0-9]*)([{LETTERS}]|\[[0-9]+\])([EO])", text.upper())):
        raise ValueError(expected)
    L = LETTERS.index(match[2]) if len(match[2]) == 1 else int(match[2][1:-1])
    return QuantumNumbers(L, (int(match[1]) - 1) / 2, 1 if match[3] == "E" else -1)


def measured(model: Model, determinants: Determinants, points: np.ndarray) -> QuantumNumbers:
    """Return the quantum numbers that the determinants have, tested at points (walkers, n, D+1).

    A number is definite if the local value Oψ / ψ of its operator is one eigenvalue at all points.
    With P_ij the exchange of two positions, S² = S_z (S_z + 1) + n↓ − Σ_(i↑, j↓) P_ij.
    """
    free = dataclasses.replace(
        model,
        charges=model.charges[:0],
        positions=model.positions[:0],
        potential=model.potential[:0],
    )
    walk, points = Walk(Trial(free, determinants)), points[:PROBES]
    here, n = walk.evaluate(points), model.electrons

    def ratio(moved: np.ndarray) -> np.ndarray:
        """Return ψ(moved) / ψ(points) for each walker, with positions (walkers, n, D+1)."""
        there = walk.evaluate(moved)
        return (there * here)[:, rows.SIGN] * np.exp((there - here)[:, rows.LOG])

    s_z = (model.up - model.down) / 2
    spin_squared = np.full(len(points), s_z * (s_z + 1) + model.down)
    for i, j in itertools.product(range(model.up), range(model.up, n)):
        order = np.arange(n)
        order[[i, j]] = j, i
        spin_squared -= ratio(points[:, order])
    S = next((s for s in np.arange(n, -1, -2) / 2 if _equals(spin_squared, s * (s + 1))), None)
    S = None if S is None else float(S)
    if not model.isotropic or model.dim == 1:
        return QuantumNumbers(S=S)
    inverted, squared = ratio(-points), np.zeros(len(points))
    for a, b in itertools.combinations(np.eye(model.dim + 1), 2):
        rotation = scipy.linalg.expm(ANGLE * (np.outer(a, b) - np.outer(b, a)))
        squared += (2 - ratio(points @ rotation) - ratio(points @ rotation.T)) / ANGLE**2
    parity = next((sign for sign in (1, -1) if _equals(inverted, sign)), None)
    return QuantumNumbers(_angular_momentum(model.dim, squared), S, parity)


def _angular_momentum(dim: int, squared: np.ndarray) -> int | None:
    """Return the angular momentum L of a state on the dim-sphere from samples of L²ψ / ψ.

    It is None unless the samples `squared` agree on an eigenvalue of L² that only one L has.
    """
    if not _equals(squared, value := float(np.round(np.median(squared)))):
        return None
    doubled = range(2 * math.isqrt(int(abs(value))), -1, -2)
    weights = itertools.combinations_with_replacement(doubled, (dim + 1) // 2)
    found = {weight[0] // 2 for weight in weights if casimir(dim, weight) == value}
    return found.pop() if len(found) == 1 else None


def _equals(local_values: np.ndarray, eigenvalue: float) -> bool:
    """Return whether most samples Oψ / ψ of an operator O are within TOLERANCE of an eigenvalue.

    The median is used, since a sample may lie too close to a node.
    """
    return bool(np.median(np.abs(local_values - eigenvalue)) < TOLERANCE)
