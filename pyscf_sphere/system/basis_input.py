"""The `basis` keyword: what users write, and the functions that it stands for."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import KINDS, Basis, Gaussians, Harmonics, is_basis
from ..basis.cluster import cluster_centres, cluster_offsets
from ..basis.gaussians import Shell
from ..geometry.sphere import MAX_DIM
from . import checks

MAX_LMAX = 2000
MAX_PRIMITIVES = 64
MAX_CLUSTER_FUNCTIONS = 100_000
SHELL_FORMAT = "[l, [exponent, coefficient], ...]"


@dataclass(frozen=True, repr=False)
class HarmonicsInput:
    """The value of `basis` that `harmonics` returns. It serves any dimension and boundary."""

    lmax: float

    def __repr__(self) -> str:
        """Return the call that makes this value."""
        return f"harmonics({self.lmax:g})"


@dataclass(frozen=True, repr=False)
class ClusterInput:
    """The value of `basis` that `cluster` returns. It serves any sites."""

    exponent: float
    spacing: float
    level: int

    def __repr__(self) -> str:
        """Return the call that makes this value."""
        return f"cluster({self.exponent!r}, {self.spacing!r}, {self.level})"


def harmonics(lmax: float) -> HarmonicsInput:
    """Return the basis of all real hyperspherical harmonics up to a degree.

    Args:
        lmax: The highest degree. On the ring the functions are cos mφ and sin mφ with m ≤ lmax.
            When the ring is antiperiodic m is a half-integer, and `lmax` may be one too.

    Returns:
        A value for `M(basis=...)`, with `lmax` as an attribute.

    Raises:
        ValueError: If `lmax` is not an integer or half-integer from 0 to 2000.
    """
    value = checks.real("basis: lmax", lmax, 0, MAX_LMAX)
    if 2 * value % 1:
        raise ValueError(f"basis: lmax must be an integer or a half-integer, got {lmax}")
    return HarmonicsInput(value if value % 1 else int(value))


def cluster(exponent: float, spacing: float, level: int) -> ClusterInput:
    """Return the basis of s functions on a 3 × … × 3 grid round each site.

    Args:
        exponent: The dimensionless exponent of every function.
        spacing: The step of the grid along geodesics, in radians.
        level: 0 is the site alone. Each further level, up to D, adds the points that are off it
            along one more axis. On the glome that makes 1, 7, 19 and 27 functions a site.

    Returns:
        A value for `M(basis=...)`, with these three as attributes.

    Raises:
        ValueError: If an argument is out of range.
    """
    return ClusterInput(
        checks.real("basis: the cluster's exponent", exponent, 0, checks.MAX_EXPONENT),
        checks.real("basis: the cluster's spacing (radians)", spacing, 1e-9, np.pi),
        checks.integer("basis: the cluster's level", level, 0, MAX_DIM),
    )


def make_functions(basis: Any, sites: np.ndarray, antiperiodic: bool) -> Basis:
    """Return the functions that an explicit `basis` keyword stands for on sites (nsites, D+1)."""
    dim = sites.shape[1] - 1
    if is_basis(basis):
        return _added_kind(basis, dim, antiperiodic)
    if isinstance(basis, HarmonicsInput):
        if basis.lmax % 1 and not antiperiodic:
            raise ValueError(f"basis: {basis} needs an integer lmax, or boundary='antiperiodic'")
        return Harmonics(dim, basis.lmax, antiperiodic)
    if isinstance(basis, ClusterInput):
        checks.integer(f"basis: with dim={dim}, the cluster's level", basis.level, 0, dim)
        if len(sites) * len(cluster_offsets(dim, basis.level)) > MAX_CLUSTER_FUNCTIONS:
            raise ValueError(
                f"basis: {basis} has over {MAX_CLUSTER_FUNCTIONS:,} functions; lower its level"
            )
        return cluster_functions(
            basis, cluster_centres(sites, basis.spacing, basis.level), antiperiodic
        )
    by_site = shells_by_site(basis, len(sites))
    owners = np.repeat(np.arange(len(sites)), [len(shells) for shells in by_site])
    shells = tuple(shell for shells in by_site for shell in shells)
    if not shells:
        raise ValueError(f"basis has no shell; each is {SHELL_FORMAT}")
    if dim == 1 and (highest := max(shell.l for shell in shells)) > 1:
        raise ValueError(f"basis: a ring (dim=1) has only shells of l = 0 and 1, got l = {highest}")
    return Gaussians(shells, sites[owners], owners, antiperiodic)


def kind_name(basis: Basis) -> str:
    """Return the name under which the class of this basis is listed in `KINDS`."""
    for name, kind in KINDS.items():
        if type(basis) is kind:
            return name
    raise TypeError(
        f"basis: {type(basis).__name__} has no name for stored files. Give it one with "
        f"pyscf_sphere.basis.KINDS['a name'] = {type(basis).__name__}."
    )


def _added_kind(basis: Basis, dim: int, antiperiodic: bool) -> Basis:
    """Return a checked copy of a user-defined `Basis`, rebuilt from its JSON form.

    It raises ValueError if the dimension or boundary is not the molecule's, or if `values` gives
    the wrong shape, the wrong type or NaN.
    """
    basis = KINDS[kind_name(basis)](**json.loads(json.dumps(basis.stored_form())))
    if (basis.dim, basis.antiperiodic) != (dim, antiperiodic):
        raise ValueError(
            f"basis has dim={basis.dim} and antiperiodic={basis.antiperiodic}, but the molecule "
            f"has dim={dim} and antiperiodic={antiperiodic}"
        )
    values = basis.values(np.eye(dim + 1))
    if values.shape != (basis.size, dim + 1) or values.dtype != float or np.isnan(values).any():
        raise ValueError(
            f"basis: values() must give real numbers (size, npoints) = {basis.size, dim + 1}, "
            f"got {values.dtype} of the shape {values.shape}"
        )
    return basis


def cluster_functions(basis: ClusterInput, centres: np.ndarray, antiperiodic: bool) -> Gaussians:
    """Return the basis with one s gaussian of the cluster's exponent on each of the centres.

    `centres` (nsites, npoints, D+1) has the points of the small grid round each site.
    """
    owners = np.repeat(np.arange(len(centres)), centres.shape[1])
    shells = (Shell(0, (basis.exponent,)),) * len(owners)
    return Gaussians(shells, centres.reshape(len(owners), -1), owners, antiperiodic)


def shells_by_site(basis: Any, nsites: int) -> list[list[Shell]]:
    """Return the checked shells of each site, from one list for all or a dict by site index."""
    if not isinstance(basis, Mapping):
        return [parse_shells(basis)] * nsites
    indices = {checks.integer("basis: each site index", key, 0, nsites - 1) for key in basis}
    if missing := sorted(set(range(nsites)) - indices):
        raise ValueError(
            f"basis has no entry for the sites {checks.brief(missing)}. Give each of the {nsites} "
            "sites its shells, or [] for none."
        )
    return [parse_shells(basis[site]) for site in range(nsites)]


def parse_shells(shells: Any) -> list[Shell]:
    """Return the checked shells of a list in PySCF's format, each as SHELL_FORMAT."""
    if not checks.is_list(shells):
        raise TypeError(
            f"basis must be a name, a list of shells {SHELL_FORMAT}, a dict of such lists by site "
            f"index, harmonics(...), cluster(...) or a Basis, got {checks.brief(shells)}"
        )
    return [shell for entry in shells for shell in _parse_entry(entry)]


def _parse_entry(entry: Any) -> list[Shell]:
    """Return the checked shells of one entry [l, [exponent, c1, c2, ...], ...] of a PySCF basis.

    Each column of contraction coefficients gives one shell.
    """
    rows = entry[1:] if checks.is_list(entry) else []
    if not len(rows) or not all(
        checks.is_list(row) and len(row) == len(rows[0]) > 1 for row in rows
    ):
        raise ValueError(f"basis: each shell must be {SHELL_FORMAT}, got {checks.brief(entry)}")
    l = checks.integer("basis: l", entry[0], 0, checks.MAX_L)
    checks.integer("basis: the number of primitives in a shell", len(rows), 1, MAX_PRIMITIVES)
    exponents, *columns = zip(*rows)
    exponents = tuple(
        checks.real("basis: an exponent", x, 0, checks.MAX_EXPONENT) for x in exponents
    )
    columns = [
        tuple(checks.real("basis: a coefficient", x, -1e100, 1e100) for x in c) for c in columns
    ]
    if not all(map(any, columns)):
        raise ValueError(
            f"basis: a shell needs a coefficient that is not 0, got {checks.brief(entry)}"
        )
    return [Shell(l, exponents, column) for column in columns]


def write_shells(shells: Sequence[Shell]) -> list[list]:
    """Return shells as lists in PySCF's format, which is the inverse of `parse_shells`."""
    return [[s.l, *([float(x), c] for x, c in zip(s.exponents, s.coefficients))] for s in shells]


def plain(basis: Any, nsites: int) -> Any:
    """Return a copy of an explicit `basis` keyword, made of Python's own lists and numbers."""
    if isinstance(basis, HarmonicsInput | ClusterInput) or is_basis(basis):
        return basis
    if isinstance(basis, Mapping):
        return dict(enumerate(map(write_shells, shells_by_site(basis, nsites))))
    return write_shells(parse_shells(basis))
