"""Lay the products out in tiles for rotations.c. The grid that this extends is its twin."""

import ctypes

import numpy as np
from scipy.special import comb

from ...basis import Gaussians
from ...basis.gaussians import Primitives
from ...native import library, threads
from ..coulomb import contraction_gain
from ..spectral.gridded import Gridded
from ..zonal.engine import Zonal
from ..zonal.pairs import product_rule
from .products import Expander, Products

TILE = 8  # rotations.c has the same
CHUNK = 200  # products whose rows of the packed array make one task for a thread


class Axial(Gridded):
    basis: Gaussians

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> int:
        p, counts = self.basis.primitives, []
        if not p.l.all():
            counts = [
                Zonal(self.basis, self.tolerance, self.max_memory).fill_repulsion(packed, scale)
            ]
        depth, highest = int(np.bincount(p.shells).max()), 2 * int(p.l.max())
        cut = self.tolerance / (2 * depth**4)
        chunks, tiles = _tile(p, Expander(self.lmax, highest), cut)
        table = np.array(
            [[degree, count, *(a.ctypes.data for a in arrays)] for degree, count, arrays in tiles]
        )
        steps = _wigner_steps(highest, self.lmax + 1)
        edges = np.flatnonzero(np.diff(chunks, prepend=-1, append=-1))

        def store(task: tuple[int, int], worker: int) -> None:
            arguments = table, *task, steps, highest + 1, self.lmax + 1, cut, scale, depth > 1
            counts.append(library.call("store_shells", *arguments, packed, returns=ctypes.c_int64))

        workers = threads.workers_for(100 * len(tiles) ** 2 * self.lmax)
        threads.share(store, zip(edges[-2::-1], edges[:0:-1]), workers)
        return sum(counts)

    def prefers_direct(self) -> bool:
        return False


def _tile(p: Primitives, expander: Expander, cut: float) -> tuple[list[int], list[tuple]]:
    """The chunk of each tile, and its degree, function pairs and arrays (struct Tile)."""
    a, b = np.nonzero(p.shells[:, None] >= p.shells)
    decay = product_rule(p.exponents[a], p.centres[a], p.exponents[b], p.centres[b])[2]
    gain = (1 + p.exponents.max()) ** 1.5 * contraction_gain(p) ** 4 * 100.0 ** (1 + p.l.max())
    a, b = a[decay * gain > cut], b[decay * gain > cut]
    classes = [np.flatnonzero(p.l[a] * 10 + p.l[b] == c) for c in np.unique(p.l[a] * 10 + p.l[b])]
    expanded = [expander.expand(p[a[rows]], p[b[rows]]) for rows in classes]
    strongest = max(products.tails[:, 0].max() for products in expanded)

    # Products of l_a with l_b and of l_b with l_a have one shape, and share tiles.
    shapes: dict[tuple, list] = {}
    for rows, products in zip(classes, expanded):
        kept = products.tails[:, 0] * strongest > cut
        columns = p.shells[a[rows]], *vars(products).values()
        key = int(p.l[a[rows[0]]] + p.l[b[rows[0]]]), products.places.shape[1]
        shapes.setdefault(key, []).append([column[kept] for column in columns])
    joined = {key: [np.concatenate(c) for c in zip(*parts)] for key, parts in shapes.items()}
    per_shell = np.bincount(np.concatenate([columns[0] for columns in joined.values()]))
    chunk_of = (np.cumsum(per_shell) - per_shell) // CHUNK

    tiles = []
    for key, (shells, *columns) in joined.items():
        chunks, arrays = _tile_shape(chunk_of[shells], Products(*columns))
        tiles += [(chunk, (*key, row)) for chunk, *row in zip(chunks, *arrays)]
    tiles.sort(key=lambda tile: tile[0])
    return [chunk for chunk, _ in tiles], [tile for _, tile in tiles]


def _tile_shape(chunks: np.ndarray, products: Products) -> tuple[np.ndarray, list[np.ndarray]]:
    """Products of like size from one chunk share a tile. Their lanes are the last axis."""
    order = np.lexsort((-products.tails[:, 0], chunks))
    groups = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1)
    slots = np.concatenate([np.append(g, np.full(-len(g) % TILE, -1)) for g in groups]).reshape(
        -1, TILE
    )

    def by_lane(values: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(values):
            values = np.stack([values.real, values.imag], axis=-1)
        return library.aligned(np.moveaxis(values[slots], 1, -1))

    tails = products.tails[slots] * (slots >= 0)[:, :, None]
    places = np.where(slots[:, None] >= 0, by_lane(products.places), -1)
    arrays = [*map(by_lane, (products.spinors, products.coefficients, products.spectra)), places]
    return chunks[slots[:, 0]], [
        *arrays,
        np.concatenate([tails, tails.max(axis=1, keepdims=True)], axis=1),
    ]


def _wigner_steps(highest: int, terms: int) -> np.ndarray:
    """(m, m′, sign, n, 4): A, B and C in d_(n+1) = (A x + B) d_n − C d_(n−1), and the first d.

    d_n is Wigner's d^n_(m, ±m′) without its powers of the half angle's sine and cosine.
    """
    m, other, sign, n = np.ogrid[: highest + 1, : highest + 1, 1:-2:-2, :terms]

    def root(n: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(n**2 - m**2, 0) * np.maximum(n**2 - other**2, 0.0))

    scale = (n + 1) / np.maximum(root(n + 1), 1)
    slope = (2 * n + 1) * scale
    shift = -slope * sign * m * other / np.maximum(n * (n + 1), 1)
    first = np.sqrt(comb(2 * np.maximum(m, other), m + other))
    steps = slope, shift, scale * root(n) / np.maximum(n, 1), first
    return np.stack(np.broadcast_arrays(*steps), axis=-1)
