"""A basis as a vector of numbers to optimise, with bounds that keep its exponents apart."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basis.gaussians import Gaussians, Primitives
from ..geometry.sphere import tangent_frames
from ..system import checks
from ..system.basis_input import ClusterInput, cluster, plain
from ..system.definition import Definition

# Two exponents of one l tend to merge, to imitate a derivative, and the overlap turns singular.
SMALLEST_RATIO = 1.2
SMALLEST_EXPONENT = 1e-3
# The same holds for the points of a cluster; this is their least spacing in widths, 1/√α.
SMALLEST_SPACING = 0.3
START_FOR_ZERO = 0.3  # at α = 0 the derivative by ln α vanishes, so such an exponent starts here


class Parameters:
    """The map between a gaussian basis and a vector x of parameters, with their bounds and start.

    For each l of a shell list, x holds ln of the least exponent and ln of each ratio to the next. A
    cluster has ln α and ln of its spacing in widths. Floating sites add their tangent steps.
    """

    def __init__(self, system: Definition, float_sites: bool) -> None:
        """Find the starting values and bounds of the parameters that describe a system's basis.

        They are logarithms of its exponents and, with `float_sites`, displacements of its sites.
        """
        self.system, self.float_sites = system, float_sites
        self.start: Any = []
        self.bounds: list[tuple[float, float]] = []
        self.groups: list[tuple[int, slice]] = []
        exponent_range = np.log(SMALLEST_EXPONENT), np.log(checks.MAX_EXPONENT)
        if isinstance(system.basis, ClusterInput):
            exponent = system.basis.exponent or START_FOR_ZERO
            self._add([np.log(exponent)], exponent_range)
            if system.basis.level:
                widths = system.basis.spacing * np.sqrt(exponent)
                self._add([np.log(widths)], (np.log(min(widths, SMALLEST_SPACING)), np.log(10)))
        else:
            for l, rows in _exponent_groups(system.basis):
                logs = np.log([row[0][0] or START_FOR_ZERO for row in rows])
                self.groups.append((l, slice(len(self.start), len(self.start) + len(rows))))
                self._add(logs[:1], exponent_range)
                self._add(np.diff(logs), (np.log(SMALLEST_RATIO), np.log(1e3)))
        self.shape_count = len(self.start)
        if float_sites:
            self._add(np.zeros(system.dim * len(system.sites)), (-np.inf, np.inf))
            largest = system.functions.primitives.exponents.max()  # type: ignore[union-attr]
            self.steps = tangent_frames(system.sites) / np.sqrt(1 + largest)
        self.start = np.clip(self.start, *np.transpose(self.bounds))

    def _add(self, values: Sequence[float] | np.ndarray, bounds: tuple[float, float]) -> None:
        """Append parameters with these starting values, all within the same bounds."""
        self.start.extend(values)
        self.bounds.extend([bounds] * len(values))

    def definition(self, x: np.ndarray) -> Definition:
        """Return the definition of the system whose basis and sites have the parameters x."""
        sites = self.system.sites
        if self.float_sites:
            steps = x[self.shape_count :].reshape(len(sites), -1)
            sites = sites + np.einsum("sk,ski->si", steps, self.steps)
            sites /= np.linalg.norm(sites, axis=1, keepdims=True)
        return self.system.with_basis(self._basis(x), sites)

    def primitives(self, x: np.ndarray) -> Primitives:
        """Return the primitive gaussians of the basis with the parameters x."""
        functions = self.definition(x).functions
        assert isinstance(functions, Gaussians)
        return functions.primitives

    def _basis(self, x: np.ndarray) -> Any:
        """Return the value of the `basis` keyword for the parameters x."""
        basis = plain(self.system.basis, len(self.system.sites))
        if isinstance(basis, ClusterInput):
            exponent = min(np.exp(x[0]), checks.MAX_EXPONENT)
            spacing = min(np.exp(x[1]) / np.sqrt(exponent), np.pi) if basis.level else basis.spacing
            return cluster(exponent, spacing, basis.level)
        for (_, rows), (_, group) in zip(_exponent_groups(basis), self.groups):
            for sharing, exponent in zip(rows, np.exp(np.cumsum(x[group]))):
                for primitive in sharing:
                    primitive[0] = min(float(exponent), checks.MAX_EXPONENT)
        return basis

    def with_merged_s(self, x: np.ndarray, exponent: float) -> np.ndarray | None:
        """Return the basis parameters x with each site's s exponents bunched round `exponent`.

        They become a geometric series of the smallest ratio allowed, as a further start for the
        optimiser. The result is None if no site has several s exponents.
        """
        merged, step = x.copy(), np.log(SMALLEST_RATIO)
        groups = [group for l, group in self.groups if l == 0 and len(x[group]) > 1]
        for group in groups:
            merged[group] = step
            merged[group.start] = np.log(exponent) - step * (len(x[group]) - 1) / 2
        return merged if groups else None


def _exponent_groups(basis: Any) -> list[tuple[int, list[list[list]]]]:
    """Group the primitive gaussians of a basis: return (l, rows) for each site's shell list and l.

    There is one row for each exponent, in rising order. It lists the basis's own mutable [exponent,
    coefficient] pairs that have it, so that contractions which share an exponent go on sharing it.
    """
    groups = []
    for shells in basis.values() if isinstance(basis, dict) else [basis]:
        by_l: dict[int, dict[tuple, list[list]]] = defaultdict(lambda: defaultdict(list))
        for index, (l, *primitives) in enumerate(shells):
            for primitive in primitives:
                by_l[l][primitive[0], index if len(primitives) == 1 else -1].append(primitive)
        groups += [(l, [rows[key] for key in sorted(rows)]) for l, rows in by_l.items()]
    return groups
