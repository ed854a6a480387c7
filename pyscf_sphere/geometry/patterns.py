"""The ways to divide n sites into orbits of a point group, for the Thomson search."""

import functools
import itertools
import math
import operator
from collections.abc import Iterator

import numpy as np
import scipy  # loads scipy.linalg on use

from .relax import OrbitPattern
from .sphere import seitz_ratio

# Every other point group that a Thomson lattice is likely to have contains one of these.
ROTATION_GROUPS = ("I", "O", "T", "D6", "D5", "D3", "C5", "D2", "C3", "C2")
MIRROR_GROUPS = ("C3v", "C2v", "Cs")
MOST_SITES_WITH_MIRRORS = 400  # beyond, there are too many ways to fill a mirror to try them


def rotation(axis: tuple[float, float, float] | np.ndarray, angle: float) -> np.ndarray:
    """Return the matrix of a right-handed rotation about an axis in three dimensions."""
    cross = np.cross(np.eye(3), np.asarray(axis) / np.linalg.norm(axis))
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def _generators(name: str) -> list[np.ndarray]:
    """Return matrices that generate the point group with this Schoenflies symbol."""

    def turn(order: int, axis: tuple[float, float, float] = (0, 0, 1)) -> np.ndarray:
        """Return the rotation by 2π / order about the axis."""
        return rotation(axis, 2 * math.pi / order)

    mirror, diagonal = np.diag([1.0, -1, 1]), turn(3, (1, 1, 1))
    match tuple(name):
        case ("C", "s"):
            return [mirror]
        case ("C", order):
            return [turn(int(order))]
        case ("C", order, "v"):
            return [turn(int(order)), mirror]
        case ("D", order):
            return [turn(int(order)), turn(2, (1, 0, 0))]
        case ("T",):
            return [diagonal, turn(2)]
        case ("O",):
            return [diagonal, turn(4)]
    return [diagonal, turn(5, (0, 1, (1 + math.sqrt(5)) / 2))]


def _distinct(arrays: np.ndarray) -> np.ndarray:
    """Return the index of the first occurrence of each matrix or vector of a stack."""
    flat = arrays.reshape(len(arrays), -1)
    same = np.abs(flat[:, None] - flat).max(axis=2) < 1e-8
    return np.flatnonzero(same.argmax(axis=1) == np.arange(len(flat)))


def closure(generators: list[np.ndarray]) -> np.ndarray:
    """Return all the matrices of the finite group with these generators, the identity first."""
    group = [np.eye(len(generators[0]))]
    for element in group:
        for product in generators @ element:
            if np.abs(product - group).max(axis=(1, 2)).min() > 1e-8:
                group.append(product)
    return np.array(group)


@functools.cache
def _orbit_kinds(name: str) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """Return a point group's matrices, and its types of orbit on rotation axes and on mirrors.

    `name` is the Schoenflies symbol. A type of orbit (a Wyckoff position) is a stack of matrices
    (orbit size, 3, 3). Applied to any vector, they project it on the axis or plane and give all its
    symmetry-equivalent points.
    """
    group = closure(_generators(name))
    axes: list[np.ndarray] = []
    mirrors: list[np.ndarray] = []
    for element in group[1:]:
        fixed = scipy.linalg.null_space(element - np.eye(3), rcond=1e-8)
        projector = fixed @ fixed.T
        conjugates = group @ projector @ group.transpose(0, 2, 1)
        kinds = axes if fixed.shape[1] == 1 else mirrors
        if all(np.abs(conjugates - kind[0]).max(axis=(1, 2)).min() > 1e-8 for kind in kinds):
            kinds.append((group @ projector)[_distinct(group @ projector)])
    return group, axes, mirrors


@functools.cache
def _special_positions(name: str) -> tuple[list[int], list[float]]:
    """Return how many orbits of sites fit on the rotation axes and mirror planes of a point group.

    The first list has, for each class of axis, its number of inequivalent ends, 1 or 2. The second
    has, for each class of mirror plane, the number of planes over the number of sites in an orbit
    on them.
    """
    _, axes, mirrors = _orbit_kinds(name)
    ends = [1 if np.abs(maps.sum(axis=0)).max() < 1e-8 else 2 for maps in axes]
    return ends, [len(_distinct(maps @ maps.transpose(0, 2, 1))) / len(maps) for maps in mirrors]


def _sphere_patterns(n: int, name: str) -> Iterator[OrbitPattern]:
    """Yield each plausible division of n sites on the 2-sphere into orbits of a point group."""
    group, axes, mirrors = _orbit_kinds(name)
    ends, circles = _special_positions(name)
    choices = [range(count + 1) for count in ends]
    # A mirror of a triangular lattice meets a site every 1 to √3 spacings.
    for most in (math.pi / seitz_ratio(2, n) * share for share in circles):
        choices.append(range(max(int(0.6 * most) - 1, 0), int(most) + 2))
    sizes, seen = [len(maps) for maps in axes + mirrors], set()
    for counts in itertools.product(*choices):
        general, rest = divmod(n - sum(map(operator.mul, sizes, counts, strict=True)), len(group))
        if general >= 0 and not rest and (kind := tuple(sorted(zip(sizes, counts)))) not in seen:
            seen.add(kind)
            special = [maps for maps, count in zip(axes + mirrors, counts) for _ in range(count)]
            yield OrbitPattern(special + [group] * general)


def _cyclic_pattern(n: int, dim: int, order: int, rng: np.random.Generator) -> OrbitPattern:
    """Return a division of n sites on the D-sphere into orbits of a random cyclic rotation group.

    The group has this `order`, which must divide n.
    """
    turns = [1, *rng.integers(order, size=(dim + 1) // 2 - 1)]
    blocks = [rotation((0, 0, 1), 2 * math.pi * k / order)[:2, :2] for k in turns]
    generator = scipy.linalg.block_diag(*blocks, np.eye((dim + 1) % 2))
    return OrbitPattern([closure([generator])] * (n // order))


def symmetric_patterns(n: int, dim: int, rng: np.random.Generator) -> list[list[OrbitPattern]]:
    """Return the symmetry constraints that the Thomson search tries for n sites on the D-sphere.

    There is one list for each group, roughly from the largest down, with its ways to divide the
    sites into orbits. The groups are point groups for D = 2, and otherwise random cyclic ones.
    """
    if dim == 2:
        names = ROTATION_GROUPS + (MIRROR_GROUPS if n <= MOST_SITES_WITH_MIRRORS else ())
        families = [list(_sphere_patterns(n, name)) for name in names]
    else:
        orders = [order for order in range(min(n, 12), 1, -1) if n % order == 0]
        families = [[_cyclic_pattern(n, dim, order, rng) for _ in range(4)] for order in orders]
    return [family for family in families if family]
