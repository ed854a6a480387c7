"""The lowest levels over all subspaces, with their terms.

Each subspace yields its roots in ascending order, a few at a time, with those already found
projected out. It is done when its last root is not below the highest level wanted. The terms come
from diagonalising L² and S² among the roots, so levels of different terms may coincide.

Where only one L or S is wanted, the sector also holds higher ones. A penalty λ (L² − L(L + 1)), and
the like for S, lifts those and leaves the wanted levels as they are. It slows convergence, so λ
starts at 0 and grows only while an unwanted term is among the lowest roots.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from pyscf.lib import logger

from ...native import threads
from ...native.progress import reporting
from ...native.serial import serial_blas, serial_if_small
from ..davidson import (
    DENSE_COPIES,
    DENSE_PER_ROOT,
    SMALLEST_SPACE,
    DavidsonSettings,
    Roots,
    coupling_strength,
    lowest_roots,
)
from . import memory, operators
from .determinants import Sector, Space
from .found import PURITY, SPIN_FACTOR, Found
from .operators import Combination, Operator
from .pairs import Pairs
from .request import Request, Symmetry
from .state import State
from .subspace import Orbits, Subspace
from .terms import casimir, contains_weight

# Residuals are relative to the rms norm of a row of H's off-diagonal part.
RESIDUAL = 1e-7
ROUGH_RESIDUAL = 1e-3  # enough to tell whether the penalty has lifted the unwanted terms
FIRST_PENALTY = 1 / 200  # in the same unit
LEVEL_SHIFT = 0.02  # of the preconditioner, in the same unit
START_WIDTH = 0.3  # of the diagonal elements that a random start favours, in the same unit
PENALTY_GROWTH = 4
PENALTY_STEPS = 40
ROUGH_EXCESS = 0.5  # of <L²> in a rough root; the next L adds 2 or more
DENSE_SIZE = 120  # a subspace up to this size is diagonalised whole
MAX_CYCLES = 20000
LARGEST_SPACE = 12  # Davidson vectors for one root, if there is memory to spare
SMALL_SECTOR = 100_000  # determinants; below this, threads cost more than they save


class Search:
    """The search for the lowest levels with given quantum numbers, over all symmetry subspaces."""

    def __init__(self, request: Request, hamiltonian: Operator, max_memory: float) -> None:
        """Set up the exact diagonalisation of `hamiltonian` for the levels in `request`.

        `max_memory` (MB) must be at least what `memory.megabytes` gives. Of the rest, up to half
        goes to further threads, and up to a quarter to further trial vectors of Davidson's method.
        """
        self.request, self.hamiltonian = request, hamiltonian
        self.found = {symmetry: Found(terms) for symmetry, terms in request.subspaces.items()}
        self.space = Space(request.shells, *request.electrons)
        self.pairs = Pairs(self.space)
        self.l_squared = operators.angular_momentum_squared(request.shells)
        self.s_squared = operators.spin_squared(request.shells)
        spare_megabytes = max_memory - memory.megabytes(request, max_memory)
        self.spare_words = spare_megabytes / memory.MEGABYTES_PER_WORD
        self.davidson_words = min(self.spare_words / 4, memory.SPARE_WORDS)
        self.orbits: list[Orbits] = []  # of the last two sectors
        self.status = ""

    def run(self) -> list[State]:
        """Diagonalise H in each symmetry block, and return the lowest eigenstates asked for.

        There is one for each multiplet, by ascending energy. If too few exist, all are returned.
        """
        while unfinished := [s for s, found in self.found.items() if found.bound < self._ceiling()]:
            for symmetry in unfinished:
                if self.found[symmetry].bound < self._ceiling():
                    self._extend(symmetry)
        levels = [(*level, s) for s, found in self.found.items() for level in found.levels]
        lowest, states = sorted(levels, key=lambda level: level[0])[: self.request.count], []
        for symmetry, found in self.found.items():
            if own := [level[:3] for level in lowest if level[3] == symmetry]:
                subspace, roots = self._subspace(symmetry), np.vstack(found.vectors)
                for energy, term, coefficients in own:
                    vector = subspace.expand(coefficients @ roots)
                    states.append(State.of(subspace.sector, vector, term, energy))
        return sorted(states, key=lambda state: state.energy)

    def _ceiling(self) -> float:
        """Return the k-th lowest energy found so far, where k levels are wanted; inf if too few."""
        energies = sorted(level[0] for found in self.found.values() for level in found.levels)
        return energies[self.request.count - 1] if len(energies) >= self.request.count else math.inf

    def _subspace(self, symmetry: Symmetry) -> Subspace:
        """Return the basis of the states that have these conserved quantum numbers."""
        weight, is_odd, turn, flip = symmetry
        kept = [o for o in self.orbits if (o.sector.weight, o.sector.is_odd) == (weight, is_odd)]
        if not kept:
            self.orbits = self.orbits[-1:]
            kept = [Orbits(Sector(self.space, weight, is_odd), self.pairs, bool(turn), bool(flip))]
            self.orbits += kept
        return Subspace(kept[0], turn or 1, flip or 1, self.spare_words / 2)

    def _extend(self, symmetry: Symmetry) -> None:
        """Find the next few eigenpairs of H in one symmetry block, and store them by L and S.

        It also raises the block's lower bound on missing levels, and frees vectors that lie too
        high.
        """
        found, subspace = self.found[symmetry], self._subspace(symmetry)
        ceiling = math.inf if found.has_mixtures else self._ceiling()  # their partners are needed
        missing = sum(found.terms.values()) - len(found.energies)
        roots = self._next_roots(
            symmetry, subspace, min(self._batch(found, subspace), missing), ceiling
        )
        below = np.count_nonzero(roots.values <= ceiling)  # the others need not have converged
        if below:
            squares = subspace.operator({self.l_squared: 1, self.s_squared: SPIN_FACTOR})
            vectors = roots.vectors[:below]
            found.add(roots.values[:below], vectors, squares(vectors), self.request.shells.dim)
        if below == missing and found.has_mixtures:
            raise RuntimeError(f"Some levels did not converge to a definite term ({self.status})")
        if below == missing or (below < len(roots.values) and not found.has_mixtures):
            found.bound = math.inf
        if not len(found.energies) and not found.penalty:
            self._close_higher_weights(symmetry)
        ceiling = self._ceiling()
        for known in self.found.values():
            if known.bound > ceiling and all(energy > ceiling for energy, _, _ in known.levels):
                known.vectors, known.levels = [], []  # none of them will be wanted

    def _batch(self, found: Found, subspace: Subspace) -> int:
        """Return how many eigenpairs to seek at once in a symmetry block, as memory allows."""
        share = max(math.ceil(self.request.count / len(self.found)), len(found.energies) // 2)
        is_dense = subspace.size <= max(DENSE_SIZE, DENSE_PER_ROOT * share)
        if is_dense and DENSE_COPIES * subspace.size**2 <= self.spare_words:
            return self.request.count
        return min(share, 1 + int(self.davidson_words / subspace.size / memory.VECTORS_PER_ROOT))

    def _close_higher_weights(self, symmetry: Symmetry) -> None:
        """Mark the symmetry blocks of higher Lz as finished, since this one has no low eigenvalue.

        It acts for D > 2 only, on blocks whose multiplets each have a member in this one.
        """
        for other, found in self.found.items():
            is_alike = (other.is_odd, other.flip_sign) == (symmetry.is_odd, symmetry.flip_sign)
            dim = self.request.shells.dim
            if dim > 2 and is_alike and contains_weight(dim, other.weight, symmetry.weight):
                found.bound = math.inf

    def _penalty(self, symmetry: Symmetry) -> tuple[Combination, float]:
        """Return the penalty operator, a sum of L² and S², and its eigenvalue for the wanted L, S.

        Added to H, it raises the states of higher L or S in this symmetry block. It may be empty.
        """
        request, penalty, least = self.request, {}, 0.0
        if request.fixes_weight and request.shells.dim > 1:
            penalty[self.l_squared], least = 1.0, casimir(request.shells.dim, symmetry.weight)
        if request.S is not None and self.space.n_down:
            penalty[self.s_squared] = SPIN_FACTOR
            least += SPIN_FACTOR * request.S * (request.S + 1)
        return penalty, least

    def _next_roots(
        self, symmetry: Symmetry, subspace: Subspace, count: int, ceiling: float
    ) -> Roots:
        """Return a subspace's next `count` eigenpairs of the wanted L and S.

        Those above the energy `ceiling` are not converged further. Higher L and S are lifted by
        adding L² and S² to H, with a factor that grows until no root has them.
        """
        found, (penalty, least) = self.found[symmetry], self._penalty(symmetry)
        plain = {self.hamiltonian: 1.0}
        unit = coupling_strength(subspace.operator(plain), subspace.diagonal(plain))
        affordable = int(self.davidson_words / subspace.size / (2 * count))
        space = max(SMALLEST_SPACE, min(LARGEST_SPACE, affordable))
        settings = DavidsonSettings(
            unit=unit,
            residual=RESIDUAL * unit,
            max_cycle=MAX_CYCLES,
            max_space=space,
            space_per_root=space // 2,
            dense_size=DENSE_SIZE,
            level_shift=LEVEL_SHIFT * unit,
            start_width=START_WIDTH,
            # A start that has led to one of several degenerate roots has no part in the others.
            seed=len(found.energies),
            progress=self._reporter(symmetry, subspace),
        )
        is_dense = settings.is_dense(subspace.size, count)
        stages = [ROUGH_RESIDUAL, RESIDUAL] if penalty and not is_dense else [RESIDUAL]
        for _ in range(PENALTY_STEPS):
            lifted = plain | {op: found.penalty * c for op, c in penalty.items() if found.penalty}
            shift, start = found.penalty * least, None
            for residual in stages:
                stage = dataclasses.replace(
                    settings, residual=residual * unit, ceiling=ceiling + shift
                )
                roots = self._solve(symmetry, subspace, lifted, count, stage, start)
                start, below = roots.vectors, roots.vectors[roots.values <= ceiling + shift]
                if penalty and len(below):
                    excess = np.sum(below * subspace.operator(penalty)(below), axis=1) - least
                    if excess.max() > (PURITY / 10 if residual == RESIDUAL else ROUGH_EXCESS):
                        break
            else:
                return roots._replace(values=roots.values - shift)
            # With a weak interaction the gaps are those of the diagonal, and larger than the unit.
            scale = max(unit, 1e-6 * np.ptp(subspace.diagonal(plain)), 1e-6 * abs(roots.values[0]))
            found.penalty = PENALTY_GROWTH * found.penalty or FIRST_PENALTY * scale
        raise RuntimeError("The levels of this L and S did not separate from those of higher ones")

    def _solve(
        self,
        symmetry: Symmetry,
        subspace: Subspace,
        operator: Combination,
        count: int,
        settings: DavidsonSettings,
        start: np.ndarray | None,
    ) -> Roots:
        """Return an operator's `count` lowest eigenpairs in a symmetry block, by Davidson's method.

        They are orthogonal to those already found. `start` has the initial vectors as rows, or is
        None for random ones. Raises RuntimeError unless they converge.
        """
        found, apply, diagonal = (
            self.found[symmetry],
            subspace.operator(operator),
            subspace.diagonal(operator),
        )
        roots = lowest_roots(
            lambda rows: found.without_roots(apply(rows)),
            diagonal,
            count,
            settings,
            start=start,
            project=found.without_roots if found.vectors else None,
        )
        if not roots.converged.all() or len(roots.values) < count:
            raise RuntimeError(
                f"The levels did not converge in {settings.max_cycle} cycles of Davidson's method "
                f"({self.status}). Ask for one L and S at a time, or raise max_memory."
            )
        return roots

    def _reporter(self, symmetry: Symmetry, subspace: Subspace) -> Callable[[int, float], None]:
        """Return a callback for Davidson's method, which keeps `status` up to date."""
        where = (
            f"subspace {list(self.found).index(symmetry) + 1} of {len(self.found)} "
            f"({subspace.sector.size:,} determinants), "
            f"root {len(self.found[symmetry].energies) + 1}"
        )

        def report(cycle: int, residual: float) -> None:
            """Record Davidson's cycle number and residual norm in the text of the progress line."""
            self.status = f"{where}, cycle {cycle}, residual {residual:.0e}"

        return report


def lowest_states(
    request: Request, hamiltonian: Operator, max_memory: float, log: logger.Logger
) -> list[State]:
    """Return the lowest eigenstates of `hamiltonian` with the quantum numbers in `request`.

    They come from exact diagonalisation, one for each multiplet, by ascending energy. The caller
    has checked that such levels exist, and that the search fits in `max_memory` (MB).
    """
    size = memory.largest_sector(request)
    log.info(
        "Exact diagonalisation in %d subspaces, of sectors of up to %s determinants",
        *(len(request.subspaces), f"{size:,}"),
    )
    is_small = size < SMALL_SECTOR and threads.thread_count() > 1
    with serial_if_small(0) if is_small else serial_blas():
        search = Search(request, hamiltonian, max_memory)
        with reporting(log, "spectrum", lambda: search.status):
            return search.run()
