"""Sort the products of primitives into tiles, like with like, for products.c to expand."""

import ctypes
from itertools import pairwise

import numpy as np

from ...basis.gaussians import Primitives
from ...geometry.sphere import tangent_frames
from ...native import library
from ..base import packed_index
from ..zonal.pairs import product_rule

CHUNK = 320  # products that are sorted by size together


class Tiles:
    """Products of two primitives in groups that fill a SIMD vector, with room for their spectra.

    `table` has one struct Tile a row. `shells` is (tile, 2, lane), and `used` (tile, lane). The
    tiles are in the order of their `chunks`, each of which has the products whose later shell lies
    in some range. A group, which starts at one of the `edges`, has one chunk's products of one pair
    of l.
    """

    def __init__(self, p: Primitives, pairs: np.ndarray, terms: int) -> None:
        """Sort products of two primitives into SIMD blocks ("tiles") for the C repulsion kernel.

        `pairs` (2, product) are rows of `p`. The products in a block have the same two angular
        momenta, and similar size. Room is allocated for their expansions in `terms` harmonic
        degrees, which `expand` computes.
        """
        self.lanes, self.terms = library.call("vector_lanes", returns=ctypes.c_int64), terms
        a, b = pairs = np.where(p.l[pairs[0]] >= p.l[pairs[1]], pairs, pairs[::-1])
        product = product_rule(p.exponents[a], p.centres[a], p.exponents[b], p.centres[b])
        zeta, _, decay = product
        later = p.shells[pairs].max(axis=0)
        per_shell = np.bincount(later, minlength=p.shells[-1] + 1)
        self.chunk_of_shell = (np.cumsum(per_shell) - per_shell) // CHUNK
        chunks, shapes = self.chunk_of_shell[later], packed_index(p.l[a], p.l[b])
        slots = self._fill_lanes(chunks * (shapes.max() + 1) + shapes, decay * (1 + zeta))

        primitives = pairs[:, slots].swapaxes(0, 1)
        self.chunks, self.shells = chunks[slots[:, 0]], p.shells[primitives]
        self.table = self._allocate(p.l[primitives[:, :, 0]])
        sources = np.c_[_sources(p, pairs, *product)[slots.ravel()], self.used.ravel()]
        self._sources = sources.reshape(*slots.shape, -1).swapaxes(1, 2).copy()

    def groups(self) -> list[slice]:
        """Return the slices that split this table of primitive products into tasks for threads.

        A slice selects SIMD blocks of products that have the same two angular momenta and lie in
        one range of shells. All products of one pair of shells are in the same slice.
        """
        return [slice(*ends) for ends in pairwise(self.edges)]

    def expand(self, group: slice, rule: library.Struct) -> None:
        """Expand products of two primitives in harmonics about their own centres, in C.

        `group` selects the SIMD blocks of products, and the results go into their arrays in
        `table`. `rule` is the quadrature over the polar angle.
        """
        tiles = self.table[group]
        library.call("expand_products", tiles, self._sources[group], len(tiles), rule)

    def _fill_lanes(self, groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Assign products of primitives to SIMD lanes, and return their indices as (block, lane).

        A block has products with one value of the key `groups`, in order of falling `sizes`. Spare
        lanes repeat the smallest of that key. This also sets `used`, the mask of lanes that are not
        spare, and `edges`, the first block of each key.
        """
        counts = np.unique(groups, return_counts=True)[1]
        self.edges = np.cumsum([0, *-(-counts // self.lanes)])
        group = np.repeat(np.arange(len(counts)), np.diff(self.edges))[:, None]
        ranks = np.arange(group.size * self.lanes).reshape(-1, self.lanes)
        ranks -= self.edges[group] * self.lanes
        self.used = ranks < counts[group]
        places = (np.cumsum(counts) - counts)[group] + np.minimum(ranks, counts[group] - 1)
        return np.lexsort((-sizes, groups))[places]

    def _allocate(self, l: np.ndarray) -> np.ndarray:
        """Allocate the arrays that the C kernel fills for each SIMD block of primitive products.

        `l` (block, 2) has the angular momenta of the two primitives. The result has one struct Tile
        of tile.h in each row: the two l, the addresses of the block's five arrays, and a zero.
        """
        functions, count = np.prod(1 + (l > 0), axis=1), (l.sum(axis=1) + 2) ** 2 // 4
        tails = -(-self.terms // self.lanes)
        arrays = 4, 2 * functions * count, count * self.terms, tails, functions
        words = np.stack(np.broadcast_arrays(*arrays), axis=1) * self.lanes
        self._memory = library.aligned_empty((words.sum(),))
        addresses = self._memory.ctypes.data + 8 * (words.cumsum().reshape(words.shape) - words)
        return np.c_[l, addresses, np.zeros(len(l), np.int64)]


def _sources(
    p: Primitives, pairs: np.ndarray, zeta: np.ndarray, centres: np.ndarray, decay: np.ndarray
) -> np.ndarray:
    """Return what the C kernel needs to expand each product of two primitives, one row for each.

    `zeta`, `centres` and `decay` are the products' exponents, centres and prefactors. A row is the
    struct Source of products.c without its last member. It has the exponent, the prefactor and the
    centre as a spinor, and then each primitive's coefficient, first basis function and tangent axes
    in the frame of the product.
    """
    x, y, z = centres.T  # the spinor (u, v) has |u|² − |v|² = z and 2 ū v = x + iy
    u, v = np.where(z >= 0, [1 + z, x + 1j * y], [x - 1j * y, 1 - z]) / np.sqrt(2 + 2 * abs(z))
    axis = np.stack([u**2 - v**2, 1j * (u**2 + v**2), -2 * u * v], axis=1)  # w = axis·r
    frames = np.stack([centres, axis.conj() / 2, axis / 2], axis=1)
    tangents = np.array([1, 1j]) @ tangent_frames(p.centres)
    columns = [zeta, decay, np.stack([u, v], axis=1).view(float)]
    for rows in pairs:
        own = np.einsum("pki,pi->pk", frames, tangents[rows])
        columns += [p.weights[rows], p.functions[rows], own.view(float)]
    return np.column_stack(columns)
