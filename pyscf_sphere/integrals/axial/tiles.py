"""Lay the products out as rotations.c reads them."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...basis.gaussians import Primitives
from ...native import library
from ..zonal.pairs import significant
from .products import Expander, Products

TILE = 8  # rotations.c has the same
CHUNK = 480  # products that are sorted together; their function pairs are one range


class ShellTiles:
    """`table` has one struct Tile a row, by chunk; the chunks start at the rows `edges`."""

    def lay_out(self, primitives: Primitives, lmax: int, cut: float) -> None:
        shapes = _expand(primitives, lmax, cut)
        per_shell = np.bincount(np.concatenate([p.shells for p in shapes.values()]))
        chunk_of = (np.cumsum(per_shell) - per_shell) // CHUNK
        self._arrays: list[np.ndarray] = []  # kept alive for the addresses in the table
        rows = np.vstack([self._tile(*key, chunk_of[p.shells], p) for key, p in shapes.items()])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self.table = rows[:, 1:].copy()
        self.edges = np.flatnonzero(np.diff(rows[:, 0], prepend=-1, append=-1))

    def blocks(self) -> list[tuple[int, ...]]:
        """The rows of a bra and a ket chunk. No two blocks write to one integral."""
        chunks = list(pairwise(self.edges.tolist()))
        return [(*bra, *ket) for k, ket in enumerate(chunks) for bra in chunks[k:]]

    def _tile(self, degree: int, count: int, chunks: np.ndarray, products: Products) -> np.ndarray:
        """Products of like size from one chunk share a tile, as the last axis of its arrays."""
        order = np.lexsort((-products.tails[:, 0], chunks))
        groups = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1)
        padded = [np.append(group, np.full(-len(group) % TILE, -1)) for group in groups]
        slots = np.concatenate(padded).reshape(-1, TILE)

        def by_lane(values: np.ndarray) -> np.ndarray:
            if np.iscomplexobj(values):
                values = np.stack([values.real, values.imag], axis=-1)
            return library.aligned(np.moveaxis(values[slots], 1, -1))

        tails = products.tails[slots] * (slots >= 0)[:, :, None]
        orders = products.orders[slots] * (slots >= 0)
        arrays = [
            *map(by_lane, (products.spinors, products.coefficients, products.spectra)),
            np.where(slots[:, None] >= 0, by_lane(products.places), -1),
            np.column_stack([orders, np.bitwise_or.reduce(orders, axis=1)]),
            np.hstack([tails.swapaxes(1, 2).reshape(len(slots), -1), tails.max(axis=1)]),
        ]
        self._arrays += arrays
        addresses = [a.ctypes.data + a[0].nbytes * np.arange(len(slots)) for a in arrays]
        return np.stack(np.broadcast_arrays(chunks[slots[:, 0]], degree, count, *addresses), axis=1)


def _expand(p: Primitives, lmax: int, cut: float) -> dict[tuple[int, int], Products]:
    """The products that pass the pair cut-off, by degree and number of function pairs."""
    a, b = significant(p, cut)
    expander, parts = Expander(lmax, 2 * int(p.l.max())), defaultdict(list)
    for la, lb in np.unique([p.l[a], p.l[b]], axis=1).T:
        rows = (p.l[a] == la) & (p.l[b] == lb)
        products = expander.expand(p[a[rows]], p[b[rows]])
        parts[la + lb, products.places.shape[1]].append(vars(products).values())
    joined = {key: Products(*map(np.concatenate, zip(*part))) for key, part in parts.items()}
    strongest = max(products.tails[:, 0].max() for products in joined.values())
    return {
        key: products[products.tails[:, 0] * strongest > cut] for key, products in joined.items()
    }
