"""The rotations and reflections that take a basis to itself, and what they do to its functions."""

import numpy as np
from scipy.spatial.distance import pdist

from ...basis import Gaussians
from ...geometry.sphere import tangent_frames
from ...geometry.symmetry import Symmetry
from ...native import library
from ..base import packed_index

ROUNDING = 1e-14  # sites that are further from symmetric do not count as such


class Images:
    """The point group of a gaussian basis on the 2-sphere, as it acts on shells and their pairs.

    Under operation g, shell s goes to `shells[g, s]`. `group` is the struct Group of images.c. The
    methods take pairs of shells as (2, ...).
    """

    def __init__(self, basis: Gaussians) -> None:
        """Find the basis's point group, and how each operation permutes and mixes its functions.

        On the 2-sphere a shell has at most two functions, so they mix by a 2 × 2 matrix.
        """
        matrices, self.shells = _operations(basis)
        self._origins = np.argsort(self.shells, axis=1)
        # A shell is Re and Im of w^l, for w = (e₁ + i e₂)·r. An operation takes w to a phase times
        # the w of the new centre, or times its conjugate if only one of the two frames is mirrored.
        l = np.array([shell.l for shell in basis.shells])
        axes = np.array([1, 1j]) @ tangent_frames(basis.centres)
        moved = np.take_along_axis(axes @ matrices.swapaxes(1, 2), self._origins[:, :, None], 1)
        direct, mirrored = (np.sum(e * moved.conj(), axis=2) / 2 for e in (axes, axes.conj()))
        is_direct = abs(direct) > 0.5
        phases = np.where(is_direct, direct, mirrored.conj()) ** l
        sines = np.where(is_direct, 1j, -1j) * phases
        mixing = np.stack([phases.real, sines.real, phases.imag, sines.imag], axis=-1)
        tables = map(np.ascontiguousarray, (self.shells, self._origins, mixing))
        self.group = library.Struct(*self.shells.shape, *tables)

    def is_representative(self, pairs: np.ndarray) -> np.ndarray:
        """Return whether each pair of shells (2, npairs) represents its symmetry-equivalent pairs.

        Of the pairs that the point group relates, the representative is that of the highest
        lower-triangle index. Only its integrals are computed.
        """
        # The highest shell among the equivalent pairs rules out most, and costs little.
        mask = self.shells.max(axis=0)[pairs].max(axis=0) == pairs.max(axis=0)
        candidates = pairs[:, mask]
        mask[mask] = self._image_indices(candidates).max(axis=0) == packed_index(*candidates)
        return mask

    def distinct_operations(self, pairs: np.ndarray) -> np.ndarray:
        """Return a mask of point-group operations that give each equivalent of a shell pair once.

        `pairs` is (2, ...), and the mask (operation, ...).
        """
        images = self._image_indices(pairs)
        order, mask = np.argsort(images, axis=0, kind="stable"), np.empty(images.shape, bool)
        is_new = np.diff(np.take_along_axis(images, order, axis=0), axis=0, prepend=-1) > 0
        np.put_along_axis(mask, order, is_new, axis=0)
        return mask

    def last_needed_shell(self, pairs: np.ndarray) -> np.ndarray:
        """Return the highest ket shell whose integrals are needed with each bra pair of shells.

        Packed storage keeps (ab|cd) only for cd ≤ ab, but the integrals of ab are also copied to
        all pairs that are equivalent to it by symmetry. `pairs` is (2, ...), and the result (...).
        """
        needed = np.take_along_axis(np.maximum.accumulate(self._origins, axis=1), self.shells, 1)
        return needed.max(axis=0)[pairs].max(axis=0)

    def _image_indices(self, pairs: np.ndarray) -> np.ndarray:
        """Return the lower-triangle index of the pair to which each symmetry takes each shell pair.

        `pairs` is (2, ...), and the result (operation, ...).
        """
        return packed_index(self.shells[:, pairs[0]], self.shells[:, pairs[1]])


def _operations(basis: Gaussians) -> tuple[np.ndarray, np.ndarray]:
    """Return the basis's symmetry operations (order, 3, 3), and how they permute the shells.

    The permutations are (order, nshells). Only the identity is returned if the centres are fewer
    than three, nearly coincide, or are not symmetric to rounding.
    """
    identity = np.eye(3)[None], np.arange(len(basis.shells))[None]
    sites, site_of = np.unique(basis.centres, axis=0, return_inverse=True)
    if len(sites) < 3 or pdist(sites).min() < 1e-4:
        return identity
    matrices, moves = Symmetry(sites, 1e-9).operations
    if abs(sites @ matrices.swapaxes(1, 2) - sites[moves]).max() > ROUNDING:
        return identity
    members = [np.flatnonzero(site_of.ravel() == site) for site in range(len(sites))]
    contents = [tuple(basis.shells[s] for s in shells) for shells in members]
    kinds = np.array([contents.index(content) for content in contents])
    alike = (kinds[moves] == kinds).all(axis=1)
    moved = np.array([np.concatenate([members[site] for site in move]) for move in moves[alike]])
    return matrices[alike], moved[:, np.argsort(np.concatenate(members))]
