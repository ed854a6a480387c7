"""The orthogonal maps that take a set of sites to itself, in any dimension.

A map is fixed by the images of a few independent sites, the base. Only generators of the group
are searched for, along the chain of the base's stabilisers as in Sims's method, so a simplex's
11! maps cost little.
"""

import math
from functools import cached_property

import numpy as np
import scipy  # loads its subpackages on use

TOLERANCE = 1e-5  # far above the rounding of six decimals, far below any real distortion
MAX_LISTED = 1e8  # entries in the permutations of a group whose operations are listed


class Symmetry:
    """The symmetry group of distinct unit vectors (n, D+1), each matched to within `tolerance`.

    Attributes:
        order: the number of rotations and reflections; `math.inf` if the sites can spin in place.
        classes: the sets of equivalent sites, as tuples of indices.
        generators: permutations of the sites that generate the group.
    """

    def __init__(self, sites: np.ndarray, tolerance: float = TOLERANCE):
        """Find the generators, the order and the equivalent sites of the sites' symmetry group.

        It raises ValueError if two sites coincide to within 4 × `tolerance`.
        """
        self.sites, self.tolerance = sites, tolerance
        self._tree = scipy.spatial.KDTree(sites)
        if pairs := self._tree.query_pairs(4 * tolerance):
            raise ValueError(f"symmetry needs distinct sites, but the two {min(pairs)} coincide")
        self._base = _independent_sites(sites, tolerance)
        self._invariants = [self._invariant(self._base[: k + 1]) for k in range(self.rank)]
        self.generators: list[np.ndarray] = []
        count = math.prod(self._orbit_size(level) for level in reversed(range(self.rank)))
        # One unused direction adds the mirror that holds all sites; two add free rotation.
        unused = sites.shape[1] - self.rank
        self.order: int | float = math.inf if unused > 1 else count * (1 + unused)
        labels = self._orbit_labels()
        self.classes = tuple(
            tuple(np.flatnonzero(labels == label).tolist()) for label in dict.fromkeys(labels)
        )

    @property
    def rank(self) -> int:
        """The dimension of the space that the sites span."""
        return len(self._base)

    @cached_property
    def operations(self) -> tuple[np.ndarray, np.ndarray]:
        """All symmetry operations: matrices (order, D+1, D+1) and site permutations (order, n).

        Matrix g takes site i to site permutations[g, i]. A group that is too large to list raises
        ValueError.
        """
        if self.order * len(self.sites) > MAX_LISTED:
            raise ValueError(f"a group of order {self.order} is too large to list")
        found = [np.arange(len(self.sites))]
        seen = {found[0].tobytes()}
        for permutation in found:
            for product in (generator[permutation] for generator in self.generators):
                if product.tobytes() not in seen:
                    seen.add(product.tobytes())
                    found.append(product)
        matrices = best_orthogonal_map(self.sites, self.sites[np.array(found)])
        if self.rank < self.sites.shape[1]:
            normal = np.linalg.eigh(self.sites.T @ self.sites)[1][:, 0]
            mirror = np.eye(len(normal)) - 2 * np.outer(normal, normal)
            matrices[np.linalg.det(matrices) < 0] @= mirror
            matrices, found = np.concatenate([matrices, matrices @ mirror]), found * 2
        return matrices, np.array(found)

    def symmetrised(self) -> np.ndarray:
        """Return nearby sites (n, D+1) that have exactly this symmetry, by averaging over it."""
        sites, change = self.sites, math.inf
        for _ in range(1000):
            before, last_change = sites, change
            for permutation in self.generators:
                images = sites[permutation]
                sites = (sites + images @ best_orthogonal_map(sites, images)) / 2
            change = np.abs(sites - before).max()
            # Once only the SVD's rounding is left, further passes would add it up.
            if change < 2e-15 or last_change <= change < 1e-13:
                break
        return sites / np.linalg.norm(sites, axis=1, keepdims=True)

    def _orbit_size(self, level: int) -> int:
        """Return the size of one reference site's orbit under the symmetries that fix those before.

        The reference sites, `_base`, are linearly independent, and `level` indexes them. The
        product of these sizes counts the symmetries (Sims's method). Those that are found on the
        way are added to `generators`.
        """
        fixed, site = self._base[:level], self._base[level]
        labels = self._orbit_labels()
        for image in self._possible_images(fixed):
            if labels[image] != labels[site]:
                permutation = self._extend_to_symmetry([*fixed, image])
                if permutation is not None:
                    self.generators.append(permutation)
                    labels = self._orbit_labels()
        return int(np.sum(labels == labels[site]))

    def _possible_images(self, images: list[int]) -> list[int]:
        """Return the sites to which a symmetry could take the next reference site.

        `images` are the sites to which it takes the first few of the linearly independent reference
        sites, `_base`. A candidate must make the same angles with them.
        """
        level, sites = len(images), self.sites
        wanted = sites[self._base[:level]] @ sites[self._base[level]]
        close = np.abs(sites @ sites[images].T - wanted) < 4 * self.tolerance
        return np.flatnonzero(close.all(axis=1)).tolist()

    def _extend_to_symmetry(self, images: list[int]) -> np.ndarray | None:
        """Search for a symmetry that takes the first few reference sites to the sites `images`.

        The reference sites, `_base`, are linearly independent, so where they all go fixes the
        operation. The result is its permutation (n,) of the sites, or None if there is none.
        """
        mismatch = self._invariant(images) - self._invariants[len(images) - 1]
        if np.abs(mismatch).max() > 4 * self.tolerance:
            return None
        if len(images) < self.rank:
            attempts = (
                self._extend_to_symmetry([*images, image])
                for image in self._possible_images(images)
            )
            return next((found for found in attempts if found is not None), None)
        rough = best_orthogonal_map(self.sites[self._base], self.sites[images])
        permutation = self._tree.query(self.sites @ rough.T)[1]
        moved = self.sites @ best_orthogonal_map(self.sites, self.sites[permutation]).T
        errors = np.linalg.norm(moved - self.sites[permutation], axis=1)
        return permutation if errors.max() < self.tolerance else None

    def _invariant(self, chosen: list[int]) -> np.ndarray:
        """Return the sorted projections (n,) of all sites on a weighted mean of the `chosen` ones.

        Two choices that a symmetry relates give the same array, so a mismatch ends a search early.
        """
        weights = np.exp(-np.arange(len(chosen)) / 3)
        return np.sort(self.sites @ (weights @ self.sites[chosen])) / weights.sum()

    def _orbit_labels(self) -> np.ndarray:
        """Return for each site the lowest index in its orbit under the generators found so far."""
        labels = np.arange(len(self.sites))
        while True:
            lowest = np.min([labels, *(labels[p] for p in self.generators)], axis=0)
            if np.array_equal(lowest, labels):
                return labels
            labels = lowest[lowest]


def _independent_sites(sites: np.ndarray, tolerance: float) -> list[int]:
    """Return the indices of linearly independent sites that span the same space as all."""
    triangle, pivots = scipy.linalg.qr(sites.T, mode="r", pivoting=True)
    return pivots[: np.sum(np.abs(np.diag(triangle)) > tolerance)].tolist()


def best_orthogonal_map(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the orthogonal matrix that takes the rows of `sources` closest to those of `targets`.

    This is the orthogonal Procrustes problem. `targets` may be a stack (..., n, D+1).
    """
    left, _, right = np.linalg.svd(targets.swapaxes(-1, -2) @ sources)
    return left @ right
