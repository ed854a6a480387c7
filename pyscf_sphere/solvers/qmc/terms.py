"""Which terms may be the ground state, and a CI vector for each from the exact solver.

The plausible total spins come from Stoner's model. With T the least kinetic energy that a spin
allows, and T̄ its smooth part, which is that of the infinite gas,

    E(S) ≈ T(S) − I T̄(S),    I = x / (1 + x),    x = 2 / ((D − 1) π k_F).

x is the ratio of the exchange energy that a small polarisation gains to the kinetic energy that it
costs. Correlation screens it, so that the susceptibility is enhanced by about 1 + x. The model only
prunes, with a wide margin. For each spin that is left, exact diagonalisation in a few shells ranks
the terms, and Monte Carlo compares the lowest.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...basis import Harmonics
from ...basis.polynomials import count, degrees
from ...geometry.sphere import area, seitz_ratio
from ...integrals.interaction import Coulomb
from ..exact.real_states import RealState, existing_terms, real_states
from .configurations import CIVector
from .symmetry import QuantumNumbers
from .walk import Model

STONER_MARGIN = 2  # 1 − I is taken to be uncertain by this factor either way
# How far above the lowest a spin is plausible: in units of ε, or of the kinetic energy between
# the two highest occupied shells. For 10 electrons at rs = 10 the model errs by 0.46 of that.
SPIN_WINDOW, SHELL_WINDOW = 0.06, 0.6
# In units of ε: how far above the lowest a term is still plausible, if the space has 0, 1, 2 or
# 3 empty shells to correlate in. With 2, that of six electrons at rs = 5 is misplaced by 0.02.
TERM_WINDOWS = 0.1, 0.08, 0.05, 0.025
MAX_SPINS, TERMS_PER_SPIN = 6, 3
MAX_EMPTY_SHELLS, MAX_L_PER_ELECTRON = 3, 8
# Determinants of the exact solver: what is used for good nodes, and the most for a term to exist.
AFFORDABLE, MAX_DETERMINANTS = 350_000, 3_000_000
AFFORDABLE_ELECTRONS = 6  # with more active electrons, each determinant costs more
MAX_COUPLING = 5  # the largest r_s at which the first coefficients of an expansion are taken
RIVALS = 4  # levels that are searched for one that spoils the upper bound on a named term


class ActiveSpace(NamedTuple):
    """The shells below `first` are closed, and those from `first` to `last` are active.

    If all electrons have one spin, the closed shells hold only that.
    """

    first: int
    last: int


def spin_of(model: Model) -> float:
    """Return the absolute spin projection |S_z| of the electrons."""
    return abs(model.up - model.down) / 2


def with_spin(model: Model, S: float | None) -> Model:
    """Return the same system with |S_z| = S, and with the same sign of S_z."""
    assert S is not None
    more, fewer = round(model.electrons / 2 + S), round(model.electrons / 2 - S)
    up, down = (more, fewer) if model.up >= model.down else (fewer, more)
    return dataclasses.replace(model, up=up, down=down)


def _shell_of(model: Model, electron: int) -> int:
    """Return the angular momentum l of the shell that the n-th electron of one spin enters.

    n is `electron`, counted from 1, and the shells of spherical harmonics fill from l = 0.
    """
    return next(l for l in itertools.count() if count(model.dim, l) >= electron)


def is_closed_shell(model: Model) -> bool:
    """Return whether the electrons of each spin fill whole shells."""
    return all(n == count(model.dim, _shell_of(model, n)) for n in (model.up, model.down) if n)


def closed_shell_term(model: Model) -> QuantumNumbers:
    """Return the quantum numbers of the determinant in which each spin fills whole shells."""
    l = degrees(model.dim, _shell_of(model, model.electrons))
    parity = (-1) ** int(l[: model.up].sum() + l[: model.down].sum())
    return QuantumNumbers(0, spin_of(model), parity)


def plausible_spins(model: Model) -> list[float]:
    """Return the total spins from |S_z| up that may be the ground state's, the likeliest first.

    They are ranked by Stoner's model of kinetic against exchange energy, with a wide margin.
    """
    n, dim = model.electrons, model.dim
    more = np.arange(max(model.up, model.down), n + 1)
    l = degrees(dim, _shell_of(model, n))
    filled = np.r_[0, np.cumsum(l * (l + dim - 1))] / (2 * model.radius**2)
    # In the gas, each spin fills a ball of wave vectors with (2π)^D / volume for each electron.
    ball, volume = area(dim - 1) / dim, area(dim) * model.radius**dim
    spins = np.array([more, n - more, np.full(len(more), n / 2)])
    fermi = 2 * np.pi * (spins / (ball * volume)) ** (1 / dim)
    smooth = np.sum(spins[:2] * fermi[:2] ** 2, axis=0) * dim / (2 * (dim + 2))
    strength = model.coupling / (model.radius * seitz_ratio(dim, n))  # 1 for Coulomb's interaction
    stiffness = 1 / (1 + 2 * strength / ((dim - 1) * np.pi * fermi[2, 0]))  # 1 − I
    # Another form of the interaction may gain any less from exchange.
    weakest = min(STONER_MARGIN * stiffness, 1) if isinstance(model.interaction, Coulomb) else 1
    stiffnesses = np.geomspace(stiffness / STONER_MARGIN, weakest, 9)[:, None]
    energies = filled[more] + filled[n - more] - (1 - stiffnesses) * smooth
    excess = energies - energies.min(axis=1, keepdims=True)
    order = np.lexsort((excess.mean(axis=0), excess.min(axis=0)))
    spacing = (2 * l[more[0] - 1] + dim - 2) / (2 * model.radius**2)
    window = max(SPIN_WINDOW * model.scale, SHELL_WINDOW * spacing)
    plausible = order[excess.min(axis=0)[order] < window]
    return (more[plausible[:MAX_SPINS]] - n / 2).tolist()


def _spaces(model: Model) -> Iterator[ActiveSpace]:
    """Yield ever larger CI active spaces: the open shells, then a shell more below and above."""
    first = _shell_of(model, min(model.up, model.down) + 1)
    last = _shell_of(model, max(model.up, model.down))
    first = min(first, last) if min(model.up, model.down) else last
    while True:
        yield ActiveSpace(first, last)
        if first:
            yield ActiveSpace(first := first - 1, last)
        last += 1


def _active(model: Model, space: ActiveSpace) -> tuple[int, int, int]:
    """Return the number of active orbitals, and of the active electrons of each spin."""
    core = count(model.dim, space.first - 1)
    return count(model.dim, space.last) - core, max(model.up - core, 0), max(model.down - core, 0)


def _size(model: Model, space: ActiveSpace) -> int:
    """Return the number of determinants in an active space."""
    orbitals, up, down = _active(model, space)
    return math.comb(orbitals, up) * math.comb(orbitals, down)


def words_needed(model: Model, space: ActiveSpace) -> int:
    """Return about how many 8-byte words it takes to list the determinants of an active space."""
    return _size(model, space) * model.electrons


def _empty_shells(model: Model, space: ActiveSpace) -> int:
    """Return how many shells of the space lie above those that the electrons must occupy."""
    return space.last - _shell_of(model, max(model.up, model.down))


def _holds(model: Model, space: ActiveSpace, wanted: QuantumNumbers) -> bool:
    """Return whether an active space has a state with these quantum numbers."""
    shells = range(space.first, space.last + 1)
    terms = existing_terms(model.dim, shells, *_active(model, space)[1:])
    if min(model.up, model.down):
        return (wanted.L, wanted.S, wanted.parity) in terms
    core_parity = (-1) ** int(degrees(model.dim, space.first - 1).sum())
    return any(
        (L, parity) == (wanted.L, core_parity * (wanted.parity or 0)) for L, _, parity in terms
    )


def _smallest_space(model: Model, wanted: QuantumNumbers | None) -> ActiveSpace | None:
    """Return the smallest active space that holds the wanted term, or None if it is too large.

    With `wanted` None it is the open shells. Too large means too many determinants for the CI.
    """
    for space in _spaces(model):
        if _size(model, space) > (MAX_DETERMINANTS if wanted else AFFORDABLE):
            break
        if wanted is None or _holds(model, space, wanted):
            return space
    return None


def active_space(model: Model, wanted: QuantumNumbers | None = None) -> ActiveSpace | None:
    """Return the shells of harmonics that are active in the CI for a trial function.

    It is the smallest space that has a state of the `wanted` L, S and parity, or the open shells if
    that is None, enlarged by all shells that are cheap. It is None if even the smallest has too
    many determinants.
    """
    if (space := _smallest_space(model, wanted)) is None:
        return None
    for below, above in [(1, 0), (0, 1)] * MAX_EMPTY_SHELLS:
        larger = ActiveSpace(max(space.first - below, 0), space.last + above)
        size, electrons = _size(model, larger), sum(_active(model, larger)[1:])
        is_cheap = size * max(electrons / AFFORDABLE_ELECTRONS, 1) <= AFFORDABLE
        if is_cheap and (below or _empty_shells(model, larger) <= MAX_EMPTY_SHELLS):
            space = larger
    return space


def require_term(model: Model, wanted: QuantumNumbers) -> None:
    """Raise ValueError if no state of these electrons, with their S_z, has the wanted term."""
    assert wanted.L is not None and wanted.S is not None
    n, lowest = model.electrons, abs(model.up - model.down)
    if 2 * wanted.S not in range(lowest, n + 1, 2):
        raise ValueError(
            f"The term {wanted.term} cannot exist for {n} electrons with S_z = "
            f"{(model.up - model.down) / 2:g}. Its multiplicity 2S + 1 must be one of "
            f"{list(range(lowest + 1, n + 2, 2))}. Name another, or change the molecule's spin."
        )
    if MAX_L_PER_ELECTRON * n < wanted.L:
        raise NotImplementedError(
            f"state reaches L = {MAX_L_PER_ELECTRON * n} for {n} electrons, got L = {wanted.L}."
        )
    # More than D electrons have every term. Fewer have all of theirs of this L in these shells.
    space = ActiveSpace(0, wanted.L + n)
    if n <= model.dim and not _holds(with_spin(model, wanted.S), space, wanted):
        raise ValueError(
            f"The term {wanted.term} cannot exist for {n} electrons in dim={model.dim}: no "
            "antisymmetric state has that L, spin and parity together. sphere.spectrum lists the "
            "terms that do."
        )


def lowest_states(
    model: Model, space: ActiveSpace, wanted: QuantumNumbers, number: int
) -> list[RealState]:
    """Return the `number` lowest CI eigenstates in an active space with the wanted L, S, parity.

    A quantum number that is None is left free. If L is given, each state is the real member of its
    multiplet that varies as cos Lφ under a rotation by φ in one plane.
    """
    return real_states(
        *(model.dim, range(space.first, space.last + 1), model.interaction, model.radius),
        *(model.up, model.down, (wanted.L, wanted.S, wanted.parity)),
        core=range(space.first),
        count=number,
        m=wanted.L or 0,
    )


def plausible_terms(models: list[Model]) -> list[tuple[Model, ActiveSpace, QuantumNumbers]]:
    """Return the terms (L, S, parity) that may be the ground state, as ranked by a small CI.

    Each comes with its model and its active space. Each model stands for the spin S = |S_z|. One
    whose space is too large gives no term. Two spins are compared only in the same active space,
    and if both have enough empty shells there to correlate.
    """
    spaces = [(model, space) for model in models if (space := active_space(model))]
    levels = [
        (model, space, state)
        for model, space in spaces
        for state in lowest_states(model, space, QuantumNumbers(S=spin_of(model)), TERMS_PER_SPIN)
    ]
    found = {}
    for model, space, state in levels:
        ceilings = [
            rival.energy + max(_window(model, space), _window(other, space))
            for other, same, rival in levels
            if other is model
            or (same == space and _has_room(model, space) and _has_room(other, space))
        ]
        if state.energy < min(ceilings):
            numbers = QuantumNumbers(int(state.L), state.S, state.parity)
            found[numbers] = model, space, numbers
    return list(found.values())


def _has_room(model: Model, space: ActiveSpace) -> bool:
    """Return whether an active space has at least two shells above the occupied ones.

    With fewer, a CI misses so much correlation that it favours the high spins.
    """
    return _empty_shells(model, space) >= 2


def _window(model: Model, space: ActiveSpace) -> float:
    """Return the uncertainty, in hartree, of energy differences from a CI in this active space."""
    return TERM_WINDOWS[min(_empty_shells(model, space), len(TERM_WINDOWS) - 1)] * model.scale


def ci_vector(model: Model, space: ActiveSpace, wanted: QuantumNumbers) -> CIVector:
    """Return the CI vector of the lowest state with the wanted L, S = |S_z| and parity.

    It is over the harmonics of the active space, and varies as cos Lφ under a rotation by φ in one
    plane. At low density it is that of a smaller sphere. The full CI vector would hold much
    correlation that the Jastrow factor describes better, and the optimisation would be slow to take
    it out.
    """
    model = dataclasses.replace(model, radius=model.radius / max(1, model.coupling / MAX_COUPLING))
    state, basis = lowest_states(model, space, wanted, 1)[0], Harmonics(model.dim, space.last)
    orbitals = [np.eye(basis.size)] * 2
    return CIVector(basis, orbitals, basis.degrees, state.up, state.down, state.coefficients)


def is_lowest_of_its_symmetry(model: Model, space: ActiveSpace, wanted: QuantumNumbers) -> bool:
    """Return whether fixed-node DMC is an upper bound for the wanted term, which has S = |S_z|.

    It is if a CI in the active space puts the term clearly below all that its nodes cannot exclude.

    Fixed-node DMC bounds the lowest state of a one-dimensional representation to which the trial
    belongs (Foulkes, Hood and Needs, Phys. Rev. B 60, 4558 (1999)). A trial that varies as cos Lφ
    shares one with the terms of its parity that have no less L and S. If L = 0, only with those
    that have L = 0 too.
    """
    assert wanted.L is not None and wanted.S is not None
    polarised = model.electrons == 2 * wanted.S
    if polarised and wanted.L == 0:
        return True
    if not _has_room(model, space) and max(plausible_spins(model)) > wanted.S:
        return False
    rivals = QuantumNumbers(None if wanted.L else 0, None, wanted.parity)
    states = lowest_states(model, space, rivals, RIVALS)
    is_own = [(s.L, s.S) == (wanted.L, wanted.S) for s in states]
    if not any(is_own):
        return False
    ceiling = states[is_own.index(True)].energy + _window(model, space)
    close = [s for s, own in zip(states, is_own) if s.energy < ceiling and not own]
    seen_all = len(states) < RIVALS or states[-1].energy >= ceiling
    return seen_all and all(s.L < wanted.L for s in close)
