"""Exact levels, labelled by angular momentum, spin and parity."""

import bisect
import dataclasses
import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn, SupportsIndex, overload

import numpy as np
from pyscf.lib import logger

from ..basis import Harmonics
from ..solvers.exact import memory, operators, terms
from ..solvers.exact.landau_levels import LandauLevels
from ..solvers.exact.request import Request
from ..solvers.exact.search import lowest_states
from ..solvers.exact.shells import Shells
from ..solvers.exact.state import State
from ..system import checks
from ..system.molecule import SphereMole

System = SphereMole | LandauLevels


@dataclass(frozen=True, eq=False, repr=False)
class LevelState:
    """A level's wave function, with the system as it was when the level was found.

    Its expectation values are averages over the multiplet, for the system's own Sz.
    """

    system: System
    member: State

    @property
    def angular_momentum_squared(self) -> float:
        """L² in units of ħ², summed over all planes of rotation."""
        return terms.casimir(self.system.dim, self.member.term.weight)

    def shell_occupations(self) -> np.ndarray:
        """Return the electrons of spin up and down in each shell from the lowest, (2, shells)."""
        shells = self.member.shells
        indices = (np.array(shells.degrees) - shells.flux / 2).astype(int)
        occupations = np.zeros((2, indices[-1] + 1))
        occupations[:, indices] = self.member.shell_occupations(self.system.spin / 2)
        return occupations

    def pair_moments(self) -> np.ndarray:
        """Return the Legendre moments <Σ_(i≠j) P_k(cos θ_ij)> of the level's pair density.

        The shape is (2, 2 lmax + 1): parallel and antiparallel spins, by k. θ_ij is the angle
        between two electrons, and P_k is the Gegenbauer polynomial that is 1 at θ = 0.
        """
        return self._pair_moments.copy()

    @cached_property
    def _pair_moments(self) -> np.ndarray:
        """The cached Legendre moments of the pair density, for parallel and antiparallel spins."""
        return self.member.pair_moments(self.system.spin / 2)


class _Fields(NamedTuple):
    """The values that a level unpacks to and is compared by."""

    energy: float
    L: float
    S: float
    parity: int | None
    degeneracy: int


class Level(_Fields):
    """An exact level. It is a named tuple, and a state that observables and pictures take.

    Attributes:
        energy: The total energy, in hartree; on Haldane's sphere in e²/(ε l_B).
        L: The angular momentum. For D > 2 it is the largest in one plane, and on the ring |Lz|.
        S: The total spin.
        parity: ±1 under r → −r. It is None where that is no symmetry, as with a monopole.
        degeneracy: The number of states of one spin projection: 2L + 1 on the sphere.
    """

    state: LevelState | None = None  # None if it was made by hand, or stored by an earlier release

    @classmethod
    def _of(cls, system: System, member: State) -> Level:
        """Return the energy level (energy, L, S, parity, degeneracy) of the eigenstate `member`."""
        term = member.term
        size = terms.degeneracy(system.dim, term.weight)
        level = cls(float(member.energy), term.L, term.S, term.parity, size)
        level.state = LevelState(system, member)
        return level

    @property
    def term(self) -> str:
        """The term symbol, as for an atom: "3Po" has S = 1, L = 1 and odd parity."""
        return terms.symbol(self.L, self.S, self.parity)

    def overlap(self, other: Level) -> float:
        """Return the overlap |<self|other>| with another level's state. It is not squared.

        It is taken between like members of the two multiplets, and is 0 if the terms differ. The
        systems may differ in size, interaction, spin projection, lmax or Landau levels.

        Args:
            other: A level from `spectrum`, or a model state of a `HaldaneSphere`.

        Raises:
            TypeError: If `other` is not a level.
            ValueError: If the electron counts, dimensions, boundaries or fluxes differ, or if a
                level has no wave function.
        """
        if not isinstance(other, Level):
            raise TypeError(f"overlap takes a level or a model state, got {checks.brief(other)}")
        ours, theirs = self._member(), other._member()
        if (first := _description(ours)) != (second := _description(theirs)):
            raise ValueError(f"A state of {first} has no overlap with one of {second}")
        return ours.overlap(theirs)

    def _member(self) -> State:
        """Return the wave function of one member of the multiplet, or raise ValueError."""
        if self.state is None:
            raise ValueError(
                "This level has no wave function, since it was made by hand or stored by an "
                "earlier release. Call spectrum() again."
            )
        return self.state.member


class Levels(list[Level]):
    """A list of levels, which prints as a table."""

    @overload
    def __getitem__(self, index: SupportsIndex) -> Level:
        """Return one level."""

    @overload
    def __getitem__(self, index: slice) -> Levels:
        """Return some of the levels."""

    def __getitem__(self, index: SupportsIndex | slice) -> Level | Levels:
        """Return one level, or a slice that prints as a table too."""
        item = super().__getitem__(index)
        return Levels(item) if isinstance(item, list) else item

    def __repr__(self) -> str:
        """Return the table: a row for each level, with its height above the lowest."""
        if not self or not all(isinstance(level, Level) for level in self):
            return super().__repr__()
        lowest = min(level.energy for level in self)
        unit = "(e²/εl_B)" if is_of_haldanes_sphere(self[0]) else "Eh"
        rows = [("term", "L", "S", "parity", "degeneracy", f"energy / {unit}", "above lowest")]
        for level in self:
            parity = "" if level.parity is None else f"{level.parity:+d}"
            labels = level.term, f"{level.L:g}", f"{level.S:g}", parity, str(level.degeneracy)
            rows.append((*labels, f"{level.energy:#.11g}", f"{level.energy - lowest:#.7g}"))
        columns = [column for column in zip(*rows) if any(column[1:])]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(row) for row in zip(*aligned))


def is_of_haldanes_sphere(level: Level) -> bool:
    """Return whether the level is one of Haldane's sphere, whose energies are not in hartree."""
    return level.state is not None and isinstance(level.state.system, LandauLevels)


def spectrum(
    system: System | None = None,
    nlevels: int = 5,
    *,
    L: float | None = None,
    S: float | None = None,
    parity: int | None = None,
    mol: SphereMole | None = None,
) -> Levels:
    """Return the lowest exact levels that have the given quantum numbers, each multiplet once.

    This is full CI in the system's harmonics, or exact diagonalisation in its Landau levels.

    Args:
        system: A molecule with `basis=harmonics(lmax)`, or a `HaldaneSphere`.
        nlevels: How many levels to return. If there are fewer, all are returned.
        L: The angular momentum; by default any.
        S: The total spin; by default any that the system's spin allows, which is 2S ≥ |spin|.
        parity: +1 or −1; by default either.
        mol: Another name for `system`.

    Returns:
        A list of `Level`, by ascending energy. It prints as a table.

    Raises:
        ValueError: If no level has these quantum numbers, or the basis is not of harmonics.
        NotImplementedError: If the molecule has an external potential.
        MemoryError: At once, if the search needs more than the system's `max_memory`.
        RuntimeError: If a level does not converge.
    """
    if system is not None and mol is not None:
        raise TypeError("spectrum takes one system, but got both system and mol")
    system, shells = _checked(mol if system is None else system)
    count = checks.integer("nlevels", nlevels, 1, 10**9)
    request = Request(shells, system.nelectron, system.spin, count, *_labels(system, L, S, parity))
    require_memory(request, system)
    if not request.subspaces:
        _refuse_missing_term(request)
    stdout = system.stdout if isinstance(system, SphereMole) else sys.stdout
    log = logger.Logger(stdout, system.verbose)
    states = lowest_states(request, _hamiltonian(system, shells), system.max_memory, log)
    return Levels(Level._of(system, state) for state in states)


def require_memory(request: Request, system: System) -> None:
    """Raise MemoryError, with a remedy, if this exact diagonalisation would pass `max_memory`."""
    limit = system.max_memory
    if (megabytes := memory.megabytes(request, limit)) <= limit:
        return
    remedy = "Use fewer electrons or Landau levels"
    if isinstance(system, SphereMole):
        lmax = _largest_lmax(request, limit)
        remedy = f"The largest basis that fits is lmax = {lmax:g}. Use that"
        if lmax is math.nan:
            remedy = "No lmax fits. Use fewer electrons"
    raise MemoryError(
        f"{request.n} electrons in {request.shells.size} orbitals "
        f"({memory.rounded(request.determinants)} determinants, before symmetry) need at least "
        f"{memory.rounded(math.ceil(megabytes))} MB, but max_memory is {limit:g} MB. "
        f"{remedy}, ask for fewer levels or for one S, or raise max_memory."
    )


def _largest_lmax(request: Request, max_memory: float) -> float:
    """Return the largest lmax at which the requested levels exist and fit in `max_memory` MB.

    It is less than the request's own lmax, and NaN if there is none.
    """

    def smaller(count: int) -> Request:
        """Return the same request for levels, in a basis of only the lowest `count` shells l."""
        shells = dataclasses.replace(request.shells, degrees=request.shells.degrees[:count])
        return dataclasses.replace(request, shells=shells)

    def is_too_large(count: int) -> bool:
        """Return whether exact diagonalisation in the lowest `count` shells passes `max_memory`."""
        reduced = smaller(count)
        return reduced.determinants > 0 and memory.megabytes(reduced, max_memory) > max_memory

    count = bisect.bisect(range(1, len(request.shells.degrees)), False, key=is_too_large)
    has_levels = count and smaller(count).determinants and smaller(count).subspaces
    return request.shells.degrees[count - 1] if has_levels else math.nan


def _checked(system: object) -> tuple[System, Shells]:
    """Check that a system conserves angular momentum, and return it with its orbital shells.

    A molecule must be in harmonics and have no external potential. It is copied, so that later
    changes do not affect its levels.
    """
    if isinstance(system, LandauLevels):
        return system, system._shells
    if not isinstance(system, SphereMole):
        raise TypeError(
            "spectrum takes a molecule from pyscf_sphere.M or a HaldaneSphere, "
            f"got {checks.brief(system)}"
        )
    basis = system._ready()._hamiltonian.functions
    if not isinstance(basis, Harmonics):
        raise ValueError(
            "Functions on sites do not conserve angular momentum. Use basis=harmonics(lmax)."
        )
    if system._hamiltonian.external:
        raise NotImplementedError(
            "An external potential does not conserve angular momentum. Use fci.FCI(mf) or "
            "SameSpinFCI(mf) with nroots, and angular_momentum(solver)."
        )
    if max(system.nelec) > basis.size:  # the electrons may have been set after build()
        raise ValueError(
            f"{basis.size} harmonics cannot hold {system.nelec} electrons. Raise lmax."
        )
    system._present()  # which checks their spin
    return system.copy(), Shells(basis.dim, tuple(np.unique(basis.degrees).tolist()))


def _hamiltonian(system: System, shells: Shells) -> operators.Operator:
    """Return the many-electron Hamiltonian, kinetic energy plus interaction, in these shells."""
    if isinstance(system, LandauLevels):
        return system._operator(shells)
    kinetic = operators.kinetic_energies(shells, system.radius)
    return operators.hamiltonian(shells, kinetic, system._hamiltonian.interaction, system.radius)


def _labels(
    system: System, L: float | None, S: float | None, parity: int | None
) -> tuple[float | None, float | None, int | None]:
    """Return the checked L, S and parity. Whether they occur together is found by counting."""
    n, spin = system.nelectron, abs(system.spin)
    if L is not None and (2 * (L := checks.real("L", L, 0, checks.LARGEST))) % 1:
        raise ValueError(f"L must be an integer or a half-integer, got {L:g}")
    if S is not None and 2 * (S := checks.real("S", S, 0, checks.LARGEST)) not in range(
        spin, n + 1, 2
    ):
        allowed = _listed(np.arange(spin, n + 1, 2) / 2)
        raise ValueError(
            f"{n} electrons with spin={system.spin} have S = {allowed}, got S={S:g}. "
            "spin is 2Sz, and S cannot be less than |Sz|."
        )
    if parity is not None and (isinstance(parity, bool) or parity not in (1, -1)):
        raise ValueError(f"parity must be 1, -1 or None, got {checks.brief(parity)}")
    if parity is not None and isinstance(system, LandauLevels):
        raise ValueError(f"A monopole breaks parity, so leave it out; got parity={parity}")
    return L, S, parity


def _refuse_missing_term(request: Request) -> NoReturn:
    """Raise ValueError for quantum numbers that no level has, and list those that occur."""
    given = {"L": request.L, "S": request.S, "parity": request.parity}
    asked = ", ".join(f"{name}={value:g}" for name, value in given.items() if value is not None)
    existing = request.census.terms()
    others = [term.L for term in existing if term.has(None, request.S, request.parity)]
    hint = "No L has the other labels in these shells."
    if others:
        hint = f"With the other labels as given, L can be {_listed(np.unique(others))}."
    basis = (
        "these Landau levels" if request.shells.flux else f"lmax = {request.shells.degrees[-1]:g}"
    )
    raise ValueError(f"{request.n} electrons in {basis} have no level with {asked}. {hint}")


def _listed(values: np.ndarray) -> str:
    """Return the numbers as text, with the middle of a long list left out."""
    words = [f"{value:g}" for value in values]
    return ", ".join(words if len(words) <= 12 else [*words[:8], "…", *words[-3:]])


def _description(state: State) -> str:
    """Return a state's electron count, boundary, and dimension or flux in words.

    Two states have an overlap only if these are the same.
    """
    shells = state.shells
    where = f"at flux {shells.flux}" if shells.flux else f"in D = {shells.dim}"
    is_antiperiodic = not shells.flux and shells.degrees[0] % 1
    return f"{state.n_up + state.n_down} {'antiperiodic ' * bool(is_antiperiodic)}electrons {where}"
