"""Turn the name of a basis into shells, by finding the best exponent for one s function a site."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.optimize import brentq

from ..native.progress import QUIET_SECONDS, reporting
from ..native.serial import serial_if_small
from . import checks
from .definition import Definition, TooFewFunctionsError
from .ladders import Ladder, ladder, ladder_shells
from .scale import SPARSE_FROM, harmonic_exponent

# As the exponent goes to 0 the functions merge, so it stops where the overlap of "sz" has this
# eigenvalue. A longer ladder stops earlier, or all its further functions would be dropped.
SMALLEST_EIGENVALUE = {"sz": 1e-4, "longer": 1e-2}
SOFTEST = 1e-2
STEP = np.log(1.3)
HIGH_DENSITY = (
    "At r_s = %g the best exponent goes to 0, where the functions become linearly dependent, so it "
    "is held at %.4g. At this density use basis=harmonics(lmax)."
)

_found: dict[tuple, tuple[float, bool]] = {}


def resolve(
    system: Definition, trial: Callable[[Definition], Any], log: logger.Logger
) -> Definition:
    """`trial` makes a molecule of a definition."""
    rungs = ladder(system.basis, system.dim)
    # With fewer sites than electrons of one spin, the ladder itself stands in for "sz".
    searched = ladder("sz", system.dim) if len(system.sites) >= system.majority else rungs
    geometry = system.dim, system.radius, system.boundary, system.sites.tobytes()
    floor = SMALLEST_EIGENVALUE["sz" if rungs == searched else "longer"]
    key = system.nelectron, system.spin, system.tolerance, searched, floor, geometry
    bare = dataclasses.replace(system, external=None)  # so that a finite field keeps the basis
    if key not in _found:
        if len(_found) > 256:
            _found.clear()
        with serial_if_small(len(system.sites)), reporting(log, "Choosing the exponent"):
            _found[key] = _best_exponent(bare, searched, floor, trial, log)
    exponent, is_held = _found[key]
    if is_held:
        log.warn(HIGH_DENSITY, system.rs, exponent)
    return system.with_basis(ladder_shells(rungs, exponent))


def _best_exponent(
    system: Definition,
    rungs: Ladder,
    floor: float,
    trial: Callable[[Definition], Any],
    log: logger.Logger,
) -> tuple[float, bool]:
    """Walk downhill in x = ln α until the slope turns or the functions merge, then close in."""
    started = time.monotonic()

    @functools.lru_cache(maxsize=1)
    def molecule(x: float) -> Any:
        return trial(system.with_basis(ladder_shells(rungs, np.exp(x))))

    def solved(x: float) -> hf.SCF:
        mf = molecule(x).UHF(chkfile=None, conv_check=False).run()
        if time.monotonic() - started > QUIET_SECONDS:
            log.note("Choosing the exponent: %.8g gives E = %.12g", np.exp(x), mf.e_tot)
        return mf

    @functools.cache
    def slope(x: float) -> float:
        mf = solved(x)
        exponents = mf.mol._hamiltonian.functions.primitives.exponents
        return float(mf._primitive_gradient()[0] @ exponents)

    x = np.log(1.1 * harmonic_exponent(system.sites, system.radius))
    highest = np.log(checks.MAX_EXPONENT / max(map(max, rungs))) - 1e-9
    x = min(x, highest)
    # Functions that are dependent even here, such as those of coincident sites, do not count.
    start = molecule(x)._hamiltonian
    dependent, floor = start.size - start.rank, min(floor, start.smallest_kept / 2)

    # The slope needs dense matrices, and takes several times as long as the energy of a crystal.
    is_crystal = len(system.sites) >= SPARSE_FROM and start.smallest_kept > 0.6 and not dependent
    if is_crystal and x + 2 * STEP < highest:
        best = _minimum_near(x, lambda x: solved(x).e_tot)
        if best is not None:
            return float(np.exp(best)), False

    def margin(x: float) -> float:
        try:
            eigenvalue = molecule(x)._hamiltonian.eigenvalues[dependent]
        except TooFewFunctionsError:
            eigenvalue = 0
        return min(np.log(max(eigenvalue / floor, 1e-3)), x - np.log(SOFTEST))

    step = -np.copysign(STEP, slope(x))
    while True:
        x, last = min(x + step, highest), x
        if x == last:
            raise ValueError(
                f"basis={system.basis!r} needs exponents above the limit of "
                f"{checks.MAX_EXPONENT:g} at rs={system.rs:g}. Use a smaller rs or fewer electrons."
            )
        merged = step < 0 and margin(x) < 0
        if merged:
            x = brentq(margin, x, last, xtol=1e-6)
        if slope(x) * step >= 0:
            return float(np.exp(brentq(slope, x, last, xtol=1e-6))), False
        if merged:
            return float(np.exp(x)), True


def _minimum_near(start: float, energy: Callable[[float], float]) -> float | None:
    """Add each minimum of the polynomial through all the points so far, until it stays put."""
    points = [start, start - 0.08, start + 0.08]
    energies = [energy(x) for x in points]
    for degree in range(2, 9):
        slope = Polynomial.fit(points, np.subtract(energies, energies[0]), degree).deriv()
        roots = [
            x.real for x in map(complex, slope.roots()) if not x.imag and slope.deriv()(x.real) > 0
        ]
        best = min(roots, key=lambda x: abs(x - start), default=np.inf)
        if abs(best - start) > 2 * STEP:
            return None
        is_known = np.abs(np.subtract(points, best)).min() < 1e-4
        if is_known and degree > 3:  # it takes two close points to pin the slope
            return best
        points.append(best + 1e-3 * is_known)
        energies.append(energy(points[-1]))
    return None
