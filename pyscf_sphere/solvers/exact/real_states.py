"""Eigenstates as real combinations of determinants of real harmonics, for Monte Carlo.

The Hamiltonian is real in position space, so the real and the imaginary part of a state of weight
m are eigenstates of the same term. On the sphere they vary as cos mφ and sin mφ under a rotation.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf.lib import logger

from ...basis import Harmonics
from ...integrals.base import require_memory
from ...integrals.interaction import Interaction
from . import memory, operators
from .multipoles import in_real_harmonics
from .request import Request
from .search import lowest_states
from .shells import Shells
from .state import State
from .terms import Census

NEGLIGIBLE = 1e-10  # a coefficient that is rounding

Labels = tuple[float | None, float | None, int | None]  # L, S and parity; None means any


class RealState(NamedTuple):
    """Ψ = Σ_i coefficients[i] det(up[i]) det(down[i]), normalised, with the largest first.

    `up` (count, n_up) and `down` (count, n_down) hold ascending indices of `Harmonics`.
    """

    energy: float
    L: float
    S: float
    parity: int | None
    up: np.ndarray
    down: np.ndarray
    coefficients: np.ndarray


def existing_terms(
    dim: int, degrees: Sequence[float], n_up: int, n_down: int
) -> dict[tuple[float, float, int | None], int]:
    """Count the many-electron levels of each (L, S, parity) in the shells with l in `degrees`."""
    shells = Shells(dim, tuple(sorted(degrees)))
    counts: Counter[tuple[float, float, int | None]] = Counter()
    if max(n_up, n_down) <= shells.size:
        for term, count in Census(shells, max(n_up, n_down), min(n_up, n_down)).terms().items():
            counts[term.L, term.S, term.parity] += count
    return dict(counts)


def real_states(
    dim: int,
    degrees: Sequence[float],
    interaction: Interaction,
    radius: float,
    n_up: int,
    n_down: int,
    term: Labels = (None, None, None),
    *,
    core: Sequence[float] = (),
    energies: Sequence[float] | None = None,
    count: int = 1,
    m: int = 0,
    max_memory: float = 4000,
) -> list[RealState]:
    """Return the lowest states of a term in the active shells, over a frozen core.

    Args:
        dim: The dimension D of the sphere.
        degrees: The l of the active shells, ascending.
        interaction: The interaction between two electrons.
        radius: The radius in bohr.
        n_up: The number of electrons of spin up, with those of the core.
        n_down: Likewise for spin down.
        term: The wanted L, S and parity. None means any.
        core: The l of the shells that are full: with both spins, unless all electrons have one.
        energies: The one-electron energy of each active shell. By default the kinetic energy.
        count: How many states to return, or all if there are fewer.
        m: On the sphere, the member's |Lz|; L if that is less. Otherwise it is the highest.
        max_memory: In MB.

    Raises:
        ValueError: If the active electrons have no such term.
        MemoryError: If the search needs more than `max_memory`.
    """
    active, frozen = Shells(dim, tuple(degrees)), Shells(dim, tuple(sorted(core)))
    spins = 2 if min(n_up, n_down) else 1
    more, fewer = max(n_up, n_down) - frozen.size, min(n_up, n_down) - (spins - 1) * frozen.size
    if spins == 1 and term[1] is not None:
        term = term[0], term[1] - frozen.size / 2, term[2]
    core_parity = (-1) ** int(spins * frozen.odd.sum())
    request = Request(
        active, more + fewer, more - fewer, count, *term[:2], term[2] and term[2] * core_parity
    )
    is_possible = 0 <= request.electrons[1] <= fewer and request.electrons[0] <= active.size
    if not (is_possible and request.subspaces):
        raise ValueError(
            f"{more} + {fewer} electrons in the shells l = {list(degrees)} have no level with "
            f"(L, S, parity) = {term}"
        )
    words = memory.megabytes(request, max_memory) / memory.MEGABYTES_PER_WORD
    require_memory(words, max_memory, "Full CI in the active shells", "Use fewer shells")
    hamiltonian, constant = _with_core(active, frozen, spins, energies, interaction, radius)
    harmonics = Harmonics(dim, max([*degrees, *core]), bool(max([*degrees, *core]) % 1))
    functions, filled = (np.flatnonzero(np.isin(harmonics.degrees, x)) for x in (degrees, core))
    results = []
    for state in lowest_states(request, hamiltonian, max_memory, logger.Logger(verbose=0)):
        L, S, parity = state.term.L, state.term.S, state.term.parity
        state = state.member(min(m, L) if dim == 2 else None, (more - fewer) / 2)
        orbitals, coefficients = _in_real_determinants(state)
        strings = []
        for part, own in zip(
            np.hsplit(orbitals, [more]), (filled, filled[: (spins - 1) * len(filled)])
        ):
            part = functions[part % active.size]
            coefficients = coefficients * (-1) ** np.searchsorted(own, part).sum(axis=1)
            strings.append(np.sort(np.c_[np.tile(own, (len(part), 1)), part], axis=1))
        up, down = strings if n_up >= n_down else strings[::-1]
        labels = L, S + (spins == 1) * frozen.size / 2, parity and parity * core_parity
        results.append(RealState(state.energy + constant, *labels, up, down, coefficients))
    return results


def _with_core(
    active: Shells,
    core: Shells,
    spins: int,
    energies: Sequence[float] | None,
    interaction: Interaction,
    radius: float,
) -> tuple[operators.Operator, float]:
    """Return the active shells' Hamiltonian in the core's mean field, and the core's energy."""
    shells = Shells(active.dim, tuple(sorted(active.degrees + core.degrees)))
    kinetic = operators.kinetic_energies(shells, radius)
    whole = operators.hamiltonian(shells, kinetic, interaction, radius)
    outer, inner = active.positions_in(shells), core.positions_in(shells)
    direct, exchange = whole.direct_and_exchange()
    field = (spins * direct - exchange)[:, inner].sum(axis=1)
    own = whole.energies[outer] if energies is None else np.repeat(energies, active.sizes)
    hamiltonian = operators.Operator(
        own + field[outer], lambda *indices: whole.elements(*(outer[i] for i in indices))
    )
    return hamiltonian, spins * float(np.sum(whole.energies[inner] + field[inner] / 2))


def _in_real_determinants(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Expand a state's real part in determinants of real harmonics, the largest terms first.

    Returns their spin orbitals (count, electrons) and normalised coefficients (count,). If the
    state is imaginary, the imaginary part is taken.
    """
    matrix = np.kron(np.eye(2), in_real_harmonics(state.shells))
    sector = state.sector()
    rows = sector.determinants(np.arange(sector.size)).T
    rows, values = (
        rows[abs(state.vector) > NEGLIGIBLE],
        state.vector[abs(state.vector) > NEGLIGIBLE],
    )
    for i in range(rows.shape[1]):
        source, function = np.nonzero((matrix != 0).T[rows[:, i]])
        is_free = (rows[source, :i] != function[:, None]).all(axis=1)
        source, function = source[is_free], function[is_free]
        rows, values = rows[source], values[source] * matrix[function, rows[source, i]]
        rows[:, i] = function
        values *= (-1) ** np.sum(rows[:, :i] > function[:, None], axis=1)
        rows[:, : i + 1].sort(axis=1)
        order = np.lexsort(rows.T)
        firsts = np.flatnonzero(np.diff(rows[order], axis=0, prepend=-1).any(axis=1))
        rows, values = rows[order[firsts]], np.add.reduceat(values[order], firsts)
    part = values.real if np.linalg.norm(values.real) > 0.5 else values.imag
    order = np.argsort(-abs(part), kind="stable")[: np.count_nonzero(abs(part) > NEGLIGIBLE)]
    return rows[order], part[order] / np.linalg.norm(part)
