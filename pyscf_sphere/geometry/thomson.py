"""Thomson lattices: n unit charges on the unit D-sphere with the least Coulomb energy."""

import math
import numbers
import sys

import numpy as np
from pyscf.lib import logger

from ..native.progress import reporting
from .lattice import Lattice, standard_orientation
from .polish import polish
from .search import ThomsonSearch
from .sphere import MAX_DIM

MAX_SITES = 5000
MAX_EFFORT = 1e6

_found: dict[tuple[int, int, int, float], Lattice] = {}


def thomson(
    n: int, dim: int = 2, *, seed: int = 0, effort: float = 1.0, verbose: int = 3
) -> Lattice:
    """Search for the arrangement of n charges on the unit D-sphere with the least energy.

    Args:
        n: The number of sites, from 1 to 5000.
        dim: D, from 1 (the ring) to 10.
        seed: The same seed gives the same lattice, and a repeated call costs nothing.
        effort: Scales the length of the search. The default aims at the global minimum up to
            n = 300 on the 2-sphere, and at a good local one beyond.
        verbose: PySCF's print level. From 3 up, a long search reports every few seconds.

    Returns:
        A `Lattice`, with `sites` (n, D+1), `energy`, `point_group`, `symmetry_order`,
        `equivalent_sites` and `to_xyz()`.

    Raises:
        ValueError: If an argument is out of range.
    """
    n, dim = _whole_number("n", n, 1, MAX_SITES), _whole_number("dim", dim, 1, MAX_DIM)
    seed = _whole_number("seed", seed, 0, math.inf)
    log = logger.Logger(sys.stdout, _whole_number("verbose", verbose, -math.inf, math.inf))
    if isinstance(effort, bool) or not isinstance(effort, numbers.Real):
        raise TypeError(f"effort must be a number, such as 1 (the default) or 10, got {effort!r}")
    if not 0 < float(effort) <= MAX_EFFORT:
        raise ValueError(f"effort must be above 0 and at most {MAX_EFFORT:g}, got {effort}")
    key = (n, dim, seed, float(effort))
    if key not in _found:
        _found[key] = Lattice(_polygon(n) if dim == 1 else _search(*key, log))
    return _found[key]


def _whole_number(name: str, value: object, least: float, most: float) -> int:
    """Return the argument `name` as an int, or raise if it is no integer within the bounds."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not least <= int(value) <= most:
        bounds = f"from {least} to {most}" if most < math.inf else f"at least {least}"
        raise ValueError(f"{name} must be {bounds}, got {value}")
    return int(value)


def _polygon(n: int) -> np.ndarray:
    """Return the regular polygon (n, 2): the minimum on the ring, where 1/chord is convex."""
    angles = 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _search(n: int, dim: int, seed: int, effort: float, log: logger.Logger) -> np.ndarray:
    """Search for the least Coulomb energy of n charges on the D-sphere; return the sites (n, D+1).

    They are converged to machine precision, and put in a canonical orientation.
    """
    if n == 1:
        return np.eye(dim + 1)[-1:]
    # Up to D + 2 sites form a simplex, which needs only n − 1 of the coordinates.
    search = ThomsonSearch(n, min(dim, max(n - 2, 2)), seed=seed, effort=effort)
    status = "first descent"
    with reporting(log, f"Thomson search, n = {n}", lambda: status):
        for energy, done in search:
            status = f"{done:.0%} done, energy {energy:.6f}"
        sites = polish(search.best.sites)
    return standard_orientation(np.pad(sites, ((0, 0), (0, dim + 1 - sites.shape[1]))))
