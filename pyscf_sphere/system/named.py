"""Turn the name of a basis into shells, by finding the best exponent for one s function a site."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf.lib import logger
from scipy.optimize import brentq

from ..methods.derivatives import primitive_gradient
from ..methods.guess import harmonic_exponent
from ..methods.scf import QUIET_SECONDS
from ..native.serial import serial_if_small
from . import checks
from .definition import Definition, TooFewFunctionsError
from .ladders import Ladder, ladder, ladder_shells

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
    if key not in _found:
        if len(_found) > 256:
            _found.clear()
        with serial_if_small(len(system.sites)):
            _found[key] = _best_exponent(system, searched, floor, trial, log)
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

    @functools.cache
    def slope(x: float) -> float:
        mf = molecule(x).UHF(chkfile=None, conv_check=False).run()
        if time.monotonic() - started > QUIET_SECONDS:
            log.note("Choosing the exponent: %.8g gives E = %.12g", np.exp(x), mf.e_tot)
        exponents = mf.mol._hamiltonian.functions.primitives.exponents
        return float(primitive_gradient(mf)[0] @ exponents)

    x = np.log(1.1 * harmonic_exponent(system.sites, system.radius))
    highest = np.log(checks.MAX_EXPONENT / max(map(max, rungs))) - 1e-9
    x = min(x, highest)
    # Functions that are dependent even here, such as those of coincident sites, do not count.
    start = molecule(x)._hamiltonian
    dependent, floor = start.size - start.rank, min(floor, start.smallest_kept / 2)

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
