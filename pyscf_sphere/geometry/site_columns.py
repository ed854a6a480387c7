"""Recognise a table of sites whose columns are not Cartesian coordinates.

Only directions matter, so any table of the right width could be read as sites. But one that holds
angles, weights or row numbers would give wrong sites, and its rows are then of unequal length.
"""

import itertools

import numpy as np

from .sphere import area

EQUAL_LENGTHS = 0.02  # rows whose lengths differ by less than this share lie on one sphere
ROUNDING = 2e-3  # of a sum of weights or a moment, in a file with few decimals
FEWEST_ROWS = 4  # in fewer, a pattern may be chance


def quadrature_nodes(table: np.ndarray) -> np.ndarray | None:
    """Return the unit vectors (m, 3) of a quadrature rule given as two angles and a weight.

    The angles may be in either order, in degrees or radians, and measured from the pole or the
    equator. The result is None unless exactly one reading integrates all quadratics correctly.
    """
    if table.shape[1] != 3 or _have_equal_lengths(table) or not _are_weights(table[:, 2]):
        return None
    weights, readings = table[:, 2] / table[:, 2].sum(), []
    for columns, unit, from_equator in itertools.product(
        [(0, 1), (1, 0)], [1, np.pi / 180], [0, 1]
    ):
        azimuth, polar = unit * table[:, columns].T
        polar = np.pi / 2 - polar if from_equator else polar
        across = np.sin(polar)
        nodes = np.c_[across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)]
        errors = np.c_[weights @ nodes, nodes.T * weights @ nodes - np.eye(3) / 3]
        if abs(polar - np.pi / 2).max() < np.pi / 2 + ROUNDING and abs(errors).max() < ROUNDING:
            readings.append(nodes)
    return readings[0] if len(readings) == 1 else None


def why_not_coordinates(table: np.ndarray) -> str | None:
    """Return a reason to suspect that a table (m, D+1) of sites is not Cartesian, or None.

    The reason is a phrase for a warning, such as that a column looks like quadrature weights, row
    numbers or angles.
    """
    if len(table) < FEWEST_ROWS or _have_equal_lengths(table):
        return None
    table_size = abs(table).max()
    for number, column in enumerate(table.T, start=1):
        others = np.delete(table, number - 1, axis=1)
        if _are_weights(column):
            return f"column {number} adds up to {column.sum():.4g}, as quadrature weights do"
        if column[0] in (0, 1) and np.all(np.diff(column) == 1):
            return f"column {number} counts the rows"
        if np.ptp(column / table_size) == 0:
            return f"column {number} is constant, as a radius or a weight beside angles is"
        if others.shape[1] > 2 and _have_equal_lengths(others):
            return f"the columns other than column {number} lie on a sphere by themselves"
        if column.min() > 0 and column.max() < EQUAL_LENGTHS * table_size:
            return f"column {number} is small and positive, as a weight beside angles is"
    sizes = np.sort(abs(table).max(axis=0))
    if 90 < sizes[-1] <= 360 and np.ptp(np.log(_lengths(table))) > np.log(3):
        return "their values span the range of angles in degrees"
    return None


def _are_weights(column: np.ndarray) -> bool:
    """Return whether a column looks like quadrature weights.

    Its entries must be mostly positive, and add up to 1 or to the area of a unit sphere.
    """
    totals = np.array([1, area(1), area(2), area(3)])
    if len(column) < FEWEST_ROWS or abs(column).max() > totals.max() or not column.all():
        return False
    is_normalised = abs(column.sum() / totals - 1).min() < ROUNDING
    return bool(is_normalised and np.mean(column > 0) > 0.8)  # a few of Lebedev's are negative


def _lengths(table: np.ndarray) -> np.ndarray:
    """Return the length of each row, without overflow."""
    return np.hypot.reduce(table, axis=1)


def _have_equal_lengths(table: np.ndarray) -> bool:
    """Return whether the rows lie on one sphere about the origin."""
    lengths = _lengths(table / abs(table).max(initial=np.finfo(float).tiny))
    return bool(np.ptp(lengths) <= EQUAL_LENGTHS * lengths.max())
