"""The table of pairs that the kernels read, for the repulsion series.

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
    """Pairs of similar size in groups of TILE, with the amplitudes of their repulsion series.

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
        """Sort and tabulate the pairs in chunks that start at `breaks`, to within `cut`."""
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
        """Return the number of tiles."""
        return len(self.centres)

    def ratios(self, factors: np.ndarray, tiles: slice = slice(None)) -> np.ndarray:
        """Return S × factors_n × I_(n+λ)(ζ) / I_λ(ζ) of each pair, as (tile, n, TILE)."""
        zeta, overlap = (x.reshape(-1, TILE)[tiles] for x in (self.pairs.zeta, self.pairs.overlap))
        return bessel_ratios(self.dim, zeta, overlap, factors)

    def _tails(self) -> np.ndarray:
        """Return the largest bound tail_n on the rest of the series in each tile, as (tile, n)."""
        if not library.compiled():
            squares = self.amplitudes**2 / self.sigma[:, None]
            return np.sqrt(np.cumsum(squares[:, ::-1], axis=1).max(axis=2))[:, ::-1]
        tails = np.empty((len(self), self.terms))
        library.call("tile_tails", tails, *tails.shape, self.amplitudes, self.sigma)
        return tails

    def tasks(self) -> Iterator[tuple[int, int]]:
        """Return the tiles of each chunk as (start, stop), the costliest chunk first."""
        return zip(self.chunks[-2::-1], self.chunks[:0:-1])

    def cost(self) -> float:
        """Estimate the number of terms in the series of all quartets."""
        return (len(self) * TILE) ** 2 * self.terms / 8

    def for_c(self) -> library.Struct:
        """Return the struct `Tiles` of series.h."""
        arrays = [self.centres, self.amplitudes, self.bras, self.tails, self.beta]
        arrays += [self.first, self.second, self.index]
        return library.Struct(self.dim + 1, self.terms, len(self), *arrays)
