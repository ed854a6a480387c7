"""The table of pairs that the kernels read, for the ERI series.

The series is Eq. (18) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014), and the
bound on its terms extends Eq. (19):

    (ab|cd) = Σ_n ± a_n(ab) a_n(cd) Q_n(P·Q),    a_n = S √(|w_n| Σ_K Y_nK² σ_n) I_(n+λ)(ζ) / I_λ(ζ)

The sign is that of w_n. By Cauchy and Schwarz the terms from n on add at most
tail_n(ab) tail_n(cd), where tail_n² is Σ_(k≥n) a_k²/σ_k. That sets the length of each series; with
n = 0 it is the quartet cut-off.
"""

from collections.abc import Iterator

import numpy as np

from ...basis.gaussians import Primitives
from ...basis.zonal import zonal_peaks
from ...native import library
from ..base import packed_index
from .pairs import Pairs
from .special import TILE, bessel_ratios, gegenbauer

CHUNK = 256  # pairs that are sorted by size together, and make one task for a thread


class Tiles:
    """Pairs of similar size in groups of TILE, with the amplitudes of their ERI series.

    A *slot* is a place in a tile. One that only pads a tile has no charge and the index −1.
    """

    def __init__(
        self,
        primitives: Primitives,
        pairs: Pairs,
        breaks: np.ndarray,
        weights: np.ndarray,
        cut: float,
    ) -> None:
        """Tabulate the coefficients of the series for (ab|cd), for each pair of s primitives.

        The pairs are split at the indices `breaks` into tasks for threads. Within a task they are
        sorted by the expected length of their series, and padded to whole blocks ("tiles") of TILE
        pairs for SIMD. `weights` is the interaction's coefficient for each harmonic degree, and
        `cut` the error allowed in one integral.
        """
        self.dim, self.terms, self.cut = pairs.centres.shape[1] - 1, len(weights), cut
        self.signs = np.where(weights < 0, -1.0, 1.0)
        size = (pairs.zeta + 5) * np.log(np.abs(pairs.overlap) / cut + 1) ** 2
        chunks = [
            np.append(start + np.argsort(-size[start:stop]), np.full((start - stop) % TILE, -1))
            for start, stop in zip(breaks, [*breaks[1:], len(pairs)])
        ]
        self.chunks = np.cumsum([0, *map(len, chunks)]) // TILE
        slots = np.concatenate(chunks)
        self.used = slots >= 0
        self.pairs = pairs[slots]
        self.pairs.overlap[~self.used] = 0
        self.first, self.second = (primitives.functions[p] for p in (self.pairs.a, self.pairs.b))
        self.index = np.where(self.used, packed_index(self.first, self.second), -1)
        self.centres = self.pairs.centres.reshape(-1, TILE, self.dim + 1).transpose(0, 2, 1).copy()
        self.sigma, self.beta = gegenbauer(self.dim, self.terms)
        self.strengths = np.abs(weights) * zonal_peaks(self.dim, self.terms - 1)
        roots = np.sqrt(self.strengths * self.sigma)
        self.amplitudes = self.ratios(roots)
        # The bra carries the signs. Where all are positive, the two sides share one table.
        self.bras = self.ratios(self.signs * roots) if self.signs.min() < 0 else self.amplitudes
        self.tails = self._tails()

    def __len__(self) -> int:
        """Return the number of tiles, which are blocks of TILE pairs of primitives."""
        return len(self.centres)

    def ratios(self, factors: np.ndarray, tiles: slice = slice(None)) -> np.ndarray:
        """Return the harmonic spectrum of each product of two s primitives, times `factors`.

        These are the coefficients of the series for the repulsion integrals. For degree n the value
        is factors_n S I_(n+λ)(ζ) / I_λ(ζ), where S is the product's overlap, ζ its exponent, I the
        modified Bessel function and λ = (D − 1)/2. `tiles` selects blocks of TILE products, and the
        result is (block, n, TILE).
        """
        zeta, overlap = (x.reshape(-1, TILE)[tiles] for x in (self.pairs.zeta, self.pairs.overlap))
        return bessel_ratios(self.dim, zeta, overlap, factors)

    def _tails(self) -> np.ndarray:
        """Return Schwarz bounds (block, n) on the ERI series from each degree n onwards.

        Each is the largest in a block of TILE pairs of primitives. Dropping the degrees from n on
        changes (ab|cd) by at most the product of the bounds for ab and for cd.
        """
        if not library.compiled():
            squares = self.amplitudes**2 / self.sigma[:, None]
            return np.sqrt(np.cumsum(squares[:, ::-1], axis=1).max(axis=2))[:, ::-1]
        tails = np.empty((len(self), self.terms))
        library.call("tile_tails", tails, *tails.shape, self.amplitudes, self.sigma)
        return tails

    def tasks(self) -> Iterator[tuple[int, int]]:
        """Return the tasks for threads, as ranges (start, stop) of blocks of primitive pairs.

        The last range comes first, since it has the most integrals.
        """
        return zip(self.chunks[-2::-1], self.chunks[:0:-1])

    def cost(self) -> float:
        """Estimate the work of all repulsion integrals, as the number of series terms to sum."""
        return (len(self) * TILE) ** 2 * self.terms / 8

    def for_c(self) -> library.Struct:
        """Return this table of pairs of primitives as the C struct `Tiles` of series.h."""
        arrays = [self.centres, self.amplitudes, self.bras, self.tails, self.beta]
        arrays += [self.first, self.second, self.index]
        return library.Struct(self.dim + 1, self.terms, len(self), *arrays)
