"""Which levels are asked for, and the subspaces in which they lie.

On the sphere, the sector of the least Lz and Sz holds one member of every multiplet. For one L
the sector Lz = L is smaller, and holds no lower L; likewise for one S. On the ring, and for D > 2,
each term is sought in the sector of its highest weight.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .shells import Shells
from .terms import Census, Term, casimir


class Symmetry(NamedTuple):
    """The conserved quantum numbers of a subspace. A sign is 0 if that operation is no symmetry."""

    weight: tuple[int, ...]  # doubled
    is_odd: bool
    turn_sign: int  # (−1)^L
    flip_sign: int  # (−1)^S


@dataclass(frozen=True)
class Request:
    """The lowest `count` levels of n electrons with these L, S and parity; None means any.

    Only levels with a member of this 2Sz = `spin` count, which are those with 2S ≥ |spin|.
    """

    shells: Shells
    n: int
    spin: int
    count: int
    L: float | None = None
    S: float | None = None
    parity: int | None = None

    @property
    def electrons(self) -> tuple[int, int]:
        """The numbers of up and down electrons, for Sz = S if S is given, or else |spin|/2."""
        doubled = abs(self.spin) if self.S is None else round(2 * self.S)
        return (self.n + doubled) // 2, (self.n - doubled) // 2

    @property
    def determinants(self) -> int:
        """The number of determinants with these electrons, in all sectors together."""
        return math.prod(math.comb(self.shells.size, k) for k in self.electrons)

    @property
    def fixes_weight(self) -> bool:
        """Whether levels are sought among the determinants of Lz = L, and not of the least |Lz|."""
        return self.L is not None or self.shells.dim != 2

    @cached_property
    def census(self) -> Census:
        """The numbers of determinants for each Sz, Lz and parity."""
        return Census(self.shells, *self.electrons)

    @cached_property
    def subspaces(self) -> dict[Symmetry, dict[Term, int]]:
        """The symmetry blocks of H to solve, each with its count of levels by (L, S, parity)."""
        shells, (n_up, n_down) = self.shells, self.electrons
        found: dict[Symmetry, dict[Term, int]] = {}
        for term, levels in self.census.terms().items():
            if term.has(self.L, self.S, self.parity):
                weight = term.weight if self.fixes_weight else (term.weight[0] % 2,)
                symmetry = Symmetry(
                    weight,
                    shells.has_parity and term.parity == -1,
                    (-1) ** int(term.L) if shells.dim == 2 and weight == (0,) else 0,
                    (-1) ** int(term.S) if n_up == n_down else 0,
                )
                found.setdefault(symmetry, {})[term] = levels

        def rank(s: Symmetry) -> tuple:
            """Return a symmetry block's sort key: by Lz, then parity, then even L and S first."""
            return casimir(shells.dim, s.weight), s.weight, s.is_odd, -s.turn_sign, -s.flip_sign

        return {symmetry: found[symmetry] for symmetry in sorted(found, key=rank)}
