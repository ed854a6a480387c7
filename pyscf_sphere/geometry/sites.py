"""The `sites` keyword: a count, an array of directions, text or a file."""

import numbers
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyscf.lib import logger

from .lattice import Lattice
from .site_columns import quadrature_nodes, why_not_coordinates
from .site_files import NUMBER, check_size, read_text
from .site_tables import parse_table
from .thomson import MAX_SITES, thomson

KINDS = "a whole count, an (m, dim+1) array of directions, text, or a file's path"


def resolve_sites(
    sites: object, dim: int, *, verbose: int = 3, warn: Callable[[str], None] | None = None
) -> np.ndarray:
    """Return the value of the `sites` keyword as a new array (m, D+1) of unit vectors.

    A count means the Thomson lattice of that many sites. Sites may coincide, and those that are
    unit vectors already keep every bit. `warn` receives any warning; by default it is printed.
    """
    if isinstance(sites, int | np.integer) and not isinstance(sites, bool):
        if not 1 <= sites <= MAX_SITES:
            raise ValueError(f"sites, as a count, must be from 1 to {MAX_SITES}, got {sites}")
        return thomson(int(sites), dim, verbose=verbose).sites.copy()
    warn = warn or logger.Logger(sys.stdout, verbose).warn
    if isinstance(sites, str | os.PathLike):
        table = _read(sites, dim + 1)
        if (nodes := quadrature_nodes(table)) is not None:
            return unit_vectors(nodes)
        if sign := why_not_coordinates(table):
            warn(
                f"The sites are read as Cartesian directions, but their lengths differ, and "
                f"{sign}. If they are not directions, convert them to {dim + 1} coordinates."
            )
        sites = table
    points = _as_array(sites.sites if isinstance(sites, Lattice) else sites, dim)
    if (centre := _other_centre(points)) is not None:
        warn(
            f"The sites lie on a sphere whose centre is {centre.tolist()}, but they are taken as "
            "directions from the origin. Subtract that centre if it is the one you mean."
        )
    return unit_vectors(points)


def _other_centre(points: np.ndarray) -> np.ndarray | None:
    """Return the centre of a sphere that the points fit, if it is not the origin; else None."""
    scale = np.abs(points).max()
    points, (count, width) = points / scale, points.shape
    centres = [points.mean(axis=0)]
    if count > width + 1:  # any fewer lie on some sphere
        shifted = points - centres[0]
        fit = np.linalg.lstsq(np.c_[2 * shifted, np.ones(count)], np.sum(shifted**2, axis=1), None)
        centres.append(centres[0] + fit[0][:-1])
    for centre in centres:
        radii, lengths = (np.linalg.norm(points - c, axis=1) for c in (centre, 0))
        is_round = np.ptp(radii) < min(0.02 * radii.mean(), np.ptp(lengths) / 5)
        is_far = np.linalg.norm(centre) > radii.mean() * (1 if count == 2 else 0.01)
        if is_round and is_far and radii.mean() < 10 * np.ptp(points, axis=0).max():
            return np.array([float(f"{x:.5g}") for x in centre.round(9) * scale]) + 0.0
    return None


def unit_vectors(points: np.ndarray) -> np.ndarray:
    """Return the rows scaled to length 1, first by a power of two so that no square overflows."""
    exponents = np.frexp(np.abs(points).max(axis=1, keepdims=True))[1]
    with np.errstate(over="ignore", under="ignore"):
        already = np.abs(np.linalg.norm(points, axis=1, keepdims=True) - 1) < 2e-15
        scaled = np.ldexp(points, -exponents)
        return np.where(already, points, scaled / np.linalg.norm(scaled, axis=1, keepdims=True))


def _read(source: str | os.PathLike, width: int) -> np.ndarray:
    """Return the coordinates (m, width) in a file, or in a string that names no file."""
    name = os.fsdecode(source)
    path = os.path.expanduser(name) if name.startswith("~") and "\0" not in name else name
    is_file = os.path.exists(path)
    if not is_file and not (isinstance(source, str) and _is_text(source)):
        raise FileNotFoundError(f"sites must be {KINDS}, but there is no file {name[:300]!r}")
    try:
        text = read_text(Path(path)) if is_file else name
        check_size(len(text))
        return parse_table(text, width)
    except (ValueError, OSError) as error:
        raise ValueError(f"sites{f' file {name!r}' if is_file else ''}: {error}") from None


def _is_text(source: str) -> bool:
    """Return whether a string that names no file was meant as coordinates."""
    words = re.split(r"[\s,;()\[\]]+", source[:1000])
    several = sum(bool(NUMBER.fullmatch(word)) for word in words) > 1
    return several or not source.strip() or "\n" in source or "\r" in source


def _as_array(sites: object, dim: int) -> np.ndarray:
    """Return nested sequences as an array (m, D+1) of finite non-zero rows, or raise."""
    if np.ma.is_masked(sites):
        raise ValueError("sites must have no masked entries; fill them or drop their rows")
    shape = f"sites must have the shape (m, {dim + 1}) for dim={dim}, with m ≥ 1"
    try:
        cells = np.array(sites, dtype=object)
    except ValueError:
        raise ValueError(f"{shape}, got rows of unequal shapes") from None
    if cells.ndim == 0 or isinstance(sites, bytearray):
        raise TypeError(f"sites must be {KINDS}, got {sites!r:.80}")
    if cells.ndim == 1 and any(np.ndim(cell) for cell in cells):
        raise ValueError(f"{shape}, got rows of unequal lengths")
    if cells.ndim != 2 or cells.shape[1] != dim + 1 or not len(cells):
        raise ValueError(f"{shape}, got {cells.shape}")
    for (row, _), cell in np.ndenumerate(cells):
        if isinstance(cell, bool) or not isinstance(cell, numbers.Real):
            raise TypeError(f"sites must hold real numbers, but row {row} has {cell!r:.80}")
    try:
        points = cells.astype(float, order="C")
    except OverflowError:
        raise ValueError("sites must be finite, got a number past 1.8e308") from None
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1) | ~points.any(axis=1)):
        raise ValueError(f"sites must be finite and not zero, but row {row} is {points[row]}")
    return points
