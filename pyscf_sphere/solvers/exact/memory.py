"""The memory that a search takes at its peak, known before any of it is taken.

Sizes are counted in words of 8 bytes.
"""

import math
from decimal import Decimal

import numpy as np

from ...basis import polynomials
from . import labels
from .determinants import CHUNK, groups_of
from .request import Request
from .shells import Shells

MEGABYTES_PER_WORD = 8e-6
VECTORS_PER_ROOT = 17  # Davidson's smallest subspace with its images, and the temporaries
PAIR_MATRIX_COPIES = 5  # of H, L² and S², of their sum, and one being added to it
SPARE_WORDS = 2.5e7  # at most this is spent on a larger subspace, which resolves close levels


def megabytes(request: Request, max_memory: float) -> float:
    """Estimate the least memory in MB for the exact diagonalisation that `request` asks for.

    It is the peak on one thread. If the tables alone pass `max_memory`, the CI vectors are not
    counted, and the result is a lower bound.
    """
    words = _multipoles(request.shells)
    if words * MEGABYTES_PER_WORD <= max_memory:
        words += _strings(request)
    if words * MEGABYTES_PER_WORD <= max_memory and request.subspaces:
        words += _pair_matrices(request) + _vectors(request)
    return words * MEGABYTES_PER_WORD


def largest_sector(request: Request) -> int:
    """Return the most determinants in any block of fixed Lz, Sz and parity that is to be solved."""
    wanted = [labels.pack(*request.electrons, s.weight, s.is_odd) for s in request.subspaces]
    return int(request.census.determinants(np.array(wanted)).max())


def rounded(number: int) -> str:
    """Return a count as text, with a power of ten if it is enormous."""
    return f"{number:,}" if number < 10**15 else f"{Decimal(number):.1e}"


def _multipoles(shells: Shells) -> float:
    """Return the memory, in 8-byte words, of the matrices <p|Y_k|q> and the orbital pairs."""
    size, degree = shells.size, round(2 * shells.degrees[-1])
    if (
        shells.dim > 2
    ):  # one degree's Gaunt coefficients as complex matrices, and all of them sparse
        degree = 8 * polynomials.degeneracy(shells.dim, degree) + 10 * (1 + degree) ** 2
    return size**2 * (2 * degree + 40)


def _strings(request: Request) -> float:
    """Return the memory, in 8-byte words, of the lists of occupied orbitals and their a⁺ tables."""
    words = 0.0
    for orbitals, counts in groups_of(request.shells, *request.electrons):
        strings = [_choose(len(orbitals), k) for k in counts]
        words += sum(strings) * (request.n / 2 + 8) + sum(strings[:-1]) * len(orbitals)
    return words


def _pair_matrices(request: Request) -> float:
    """Return the memory, in 8-byte words, of the two-electron matrices of H, L² and S²."""
    shells = request.shells
    singles, counts = np.unique(labels.pack(0, 0, shells.weights, shells.odd), return_counts=True)
    sums = np.unique((singles[:, None] + singles) & labels.MASK, return_inverse=True)[1]
    areas = np.bincount(sums.ravel(), np.outer(counts, counts).ravel()) ** 2
    spins = 1.5 if request.electrons[1] else 0.25  # parallel spins have half as many pairs
    if request.n <= 2:  # the pair is the whole state, so a sector needs one class of pairs
        used = np.sort(areas)[-len({(s.weight, s.is_odd) for s in request.subspaces}) :].sum()
    else:  # the half turn spares the pairs of negative weight
        used = (
            areas.sum() / 2 + areas.max()
            if next(iter(request.subspaces)).turn_sign
            else areas.sum()
        )
    return PAIR_MATRIX_COPIES * spins * used + 3 * CHUNK * (2 * shells.degrees[-1] + 1)


def _vectors(request: Request) -> float:
    """Return the memory, in 8-byte words, of the arrays with an entry for each determinant."""
    size, symmetry = largest_sector(request), next(iter(request.subspaces))
    reduced = size / 2 ** (abs(symmetry.turn_sign) + abs(symmetry.flip_sign))
    count = min(request.count, sum(sum(terms.values()) for terms in request.subspaces.values()))
    sectors = min(2, len({(s.weight, s.is_odd) for s in request.subspaces}))
    # Of each sector the orbits and the diagonals; then the product's two vectors, and the roots.
    held = sectors * (size / 2 + 2 * reduced) + 2.5 * size + (count + 1) * reduced
    lists = 6 * request.n * min(size, CHUNK)
    return held + lists + max(VECTORS_PER_ROOT * reduced, count * (size + reduced))


def _choose(orbitals: int, electrons: int) -> float:
    """Return the binomial coefficient as a float, capped where it would overflow."""
    return float(min(math.comb(orbitals, electrons), 10**100))
