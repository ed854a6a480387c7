"""A CI vector as a list of determinants, and the operators of rotation and spin on it."""

from typing import NamedTuple

import numpy as np
import scipy

from ...basis import Basis, Harmonics
from ...integrals.base import FREE_WORKSPACE
from ...integrals.cross import expand_in_harmonics
from ...integrals.rotation import generators
from .walk.expansion import distinct_rows, minors_of

MAX_STRINGS = 5000  # of one spin, whose square is the size of a change of orbitals
MIN_OVERLAP = 0.9  # of every orbital with the shells that it is taken to belong to
MAX_PROJECTED = 100_000  # determinants. A CI of more has so many shells that its L is definite
NEGLIGIBLE = 1e-10  # rounding, in a matrix element or a residual


class CIVector(NamedTuple):
    """A state Σ_k c_k D↑_k D↓_k over orthonormal orbitals."""

    basis: Basis
    orbitals: list[np.ndarray]  # (nao, norb) for each spin
    shells: np.ndarray  # for each orbital, a label that it shares with the rest of its shell
    up: np.ndarray  # the ascending orbitals of each determinant, (determinants, electrons up)
    down: np.ndarray
    coefficients: np.ndarray

    def part(self, kept: np.ndarray) -> CIVector:
        """Return the CI vector with only the determinants of the indices `kept`, unnormalised."""
        up, down, coefficients = self.up[kept], self.down[kept], self.coefficients[kept]
        return self._replace(up=up, down=down, coefficients=coefficients)

    @property
    def spin_orbitals(self) -> np.ndarray:
        """Each determinant's spin orbitals (determinants, n), with those of spin down last."""
        return np.hstack([self.up, self.down + len(self.shells)])


def in_whole_shells(vector: CIVector) -> CIVector:
    """Return a CAS vector re-expanded in spherical harmonics, if its orbitals nearly span shells.

    A shell is all harmonics of one degree l. Only with whole shells does a truncation by
    configurations keep the total angular momentum L. The orbitals are replaced by the nearest that
    do span them, and the state by its main L, which undoes the symmetry breaking of a mean field.
    Any other vector is returned as it is.
    """
    harmonics, expansion = vector.basis, np.eye(vector.basis.size)
    if not isinstance(harmonics, Harmonics):
        harmonics, expansion = expand_in_harmonics(vector.basis, FREE_WORKSPACE)
    (up, a), (down, b) = distinct_rows(vector.up), distinct_rows(vector.down)
    matrices = []
    for strings, coefficients in zip((up, down), vector.orbitals):
        overlaps = (expansion @ coefficients)[: coefficients.shape[1]]
        core = int(np.sum(np.all(strings == np.arange(strings.shape[1]), axis=0)))
        if len(strings) > MAX_STRINGS or not _are_whole_shells(harmonics, overlaps, core):
            return vector
        rotation = np.eye(len(overlaps))
        left, _, right = np.linalg.svd(overlaps[core:, core:])
        rotation[core:, core:] = left @ right
        minors = minors_of(strings)
        matrices.append(minors.evaluate(rotation.T[strings])[minors.index])
    old = scipy.sparse.csr_array((vector.coefficients, (a, b)))
    new = (matrices[0] @ old @ matrices[1].T)[a, b]
    identity = [np.eye(harmonics.size)] * 2
    moved = CIVector(harmonics, identity, harmonics.degrees, vector.up, vector.down, new)
    return moved if len(new) > MAX_PROJECTED else _with_definite_l(moved)


def _with_definite_l(vector: CIVector) -> CIVector:
    """Project a CI vector over harmonics onto the eigenspace of L² at the rounded mean ⟨L²⟩.

    L is the total angular momentum. The vector is returned unchanged unless the projection holds
    over MIN_OVERLAP of its squared norm.
    """
    c = vector.coefficients / np.linalg.norm(vector.coefficients)
    squared = sum(_squared(g, vector) for g in _generators(vector))
    shifted = squared - np.round(c @ (squared @ c)) * scipy.sparse.identity(len(c))
    pure = c - scipy.sparse.linalg.lsqr(shifted, shifted @ c, atol=NEGLIGIBLE, btol=NEGLIGIBLE)[0]
    return vector._replace(coefficients=pure) if pure @ pure > MIN_OVERLAP else vector


def _are_whole_shells(harmonics: Harmonics, overlaps: np.ndarray, core: int) -> bool:
    """Return whether the core orbitals and the others each nearly span the next whole shells.

    The overlaps are (harmonics, orbitals), with as many of the lowest harmonics as orbitals.
    """
    if not np.isin([core, overlaps.shape[1]], harmonics.shell_offsets).all():
        return False
    blocks = overlaps[:core, :core], overlaps[core:, core:]
    return all(np.linalg.svd(block)[1].min() > MIN_OVERLAP for block in blocks if block.size)


def term_constraint(vector: CIVector, L: int) -> scipy.sparse.csr_array:
    """Return a matrix over a state's determinants, whose null vectors have the state's symmetry.

    It is (determinants, determinants), and is used to find configuration state functions. L is the
    state's angular momentum, S its spin, D the sphere's dimension, and φ the angle about the origin
    in the plane of the axes 0 and 1.

    The state is over harmonics, has S = |S_z|, and varies as cos Lφ. With G_ab the generator of
    rotations in the plane of the axes a and b, the matrix is

        S₋S₊ + D (G_01² + L²)² − Σ_(c>1) (G_0c² + G_1c²) − (D − 1) L + (K − ⟨K⟩)².

    The first term vanishes if S = S_z, and the second for cos Lφ and sin Lφ. The next two then
    vanish if no state of the multiplet has a higher angular momentum in one plane. K is the L² of
    the other planes, which tells apart the multiplets of one L beyond the 2-sphere.
    """
    dim, c, one = vector.basis.dim, vector.coefficients, scipy.sparse.identity(len(vector.up))
    first, *others = _generators(vector)
    once, images = _one_electron_operator(first, vector.spin_orbitals)
    twice = _one_electron_operator(first, images)[0] @ once
    total = dim * (twice.T @ twice - 2 * L**2 * once.T @ once + L**4 * one) - (dim - 1) * L * one
    flip = np.eye(2, k=1 if vector.up.shape[1] >= vector.down.shape[1] else -1)  # raises |S_z|
    for operator in np.kron(flip, np.eye(vector.basis.size)), *others[: 2 * (dim - 1)]:
        total += _squared(operator, vector)
    rest = sum((_squared(g, vector) for g in others[2 * (dim - 1) :]), 0 * one)
    rest -= np.round(c @ (rest @ c) / (c @ c)) * one
    return scipy.sparse.csr_array(total + rest @ rest)


def _generators(vector: CIVector) -> list[np.ndarray]:
    """Return the one-electron matrices (2 nao, 2 nao) that generate rotations of spin orbitals.

    There is one for each plane of two Cartesian axes, in the order (0, 1), (0, 2), ….
    """
    return [np.kron(np.eye(2), g) for g in generators(vector.basis, FREE_WORKSPACE)]


def _squared(operator: np.ndarray, vector: CIVector) -> scipy.sparse.csr_array:
    """Return O†O over a vector's determinants, for a one-electron operator O."""
    matrix = _one_electron_operator(operator, vector.spin_orbitals)[0]
    return matrix.T @ matrix


def _one_electron_operator(
    operator: np.ndarray, strings: np.ndarray
) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Return the matrix of Σ_pq o_pq a†_p a_q from these determinants to those that it reaches.

    The determinants are ascending strings of spin orbitals (count, n). Those reached come second.
    """
    columns = scipy.sparse.csc_array(np.where(np.abs(operator) > NEGLIGIBLE, operator, 0))
    entries = columns[:, strings.ravel()].tocoo()
    source, electron = np.divmod(entries.col, strings.shape[1])
    images, new = strings[source], entries.row
    images[np.arange(len(source)), electron] = new
    allowed = np.sum(images == new[:, None], axis=1) == 1
    signs = (-1.0) ** (np.sum(images < new[:, None], axis=1) - electron)
    reached, target = distinct_rows(np.sort(images[allowed], axis=1))
    values, shape = (signs * entries.data)[allowed], (len(reached), len(strings))
    return scipy.sparse.csr_array((values, (target, source[allowed])), shape=shape), reached
