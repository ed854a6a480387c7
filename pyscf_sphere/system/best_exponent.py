"""Turn the name of a basis into shells, by finding the best exponent for one s function a site."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from pyscf import gto
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.optimize import brentq

from ..native.progress import reporting
from ..native.serial import serial_if_small
from . import checks
from .definition import Definition, TooFewFunctionsError
from .named_bases import ExponentRatios, exponent_ratios, scaled_shells
from .scale import SPARSE_FROM, harmonic_exponent

# As the exponent goes to 0 the functions merge, so it stops where the overlap of "sz" has this
# eigenvalue. A larger basis stops earlier, or all its further functions would be dropped.
SMALLEST_EIGENVALUE = {"sz": 1e-4, "larger": 1e-2}
SMALLEST_EXPONENT = 1e-2
STEP = np.log(1.3)  # in ln α, while the minimum is being bracketed
CRYSTAL_EIGENVALUE = 0.6  # if all eigenvalues of S are above this, the sites hardly overlap
HIGH_DENSITY = (
    "At r_s = %g the best exponent goes to 0, where the functions become linearly dependent, so it "
    "is held at %.4g. The electrons are not localised: use basis=harmonics(lmax)."
)

# The results of earlier searches: the exponent, and whether it was held at its lower limit.
_found: dict[tuple, tuple[float, bool]] = {}


def resolve(
    system: Definition, trial: Callable[[Definition], gto.Mole], log: logger.Logger
) -> Definition:
    """Return the system with its named basis, such as "dz", replaced by explicit shells.

    Their exponents are fixed multiples of one, which minimises the UHF energy of one s function on
    each site, without the external potential. With fewer sites than electrons of one spin, the
    energy of the named basis itself is minimised. `trial` makes a molecule of a definition. Results
    are cached.
    """
    ratios = exponent_ratios(system.basis, system.dim)
    # With fewer sites than electrons of one spin, the named basis itself takes the place of "sz".
    searched = exponent_ratios("sz", system.dim) if len(system.sites) >= system.majority else ratios
    geometry = system.dim, system.radius, system.boundary, system.sites.tobytes()
    floor = SMALLEST_EIGENVALUE["sz" if ratios == searched else "larger"]
    key = (
        system.nelectron,
        system.spin,
        system.interaction,
        system.tolerance,
        searched,
        floor,
        geometry,
    )
    bare = dataclasses.replace(system, external=None)  # so that a finite field keeps the basis
    if key not in _found:
        if len(_found) > 256:
            _found.clear()
        tried = [""]
        progress = reporting(log, "Choosing the exponent", lambda: tried[-1])
        with serial_if_small(len(system.sites)), progress:
            _found[key] = _best_exponent(bare, searched, floor, trial, tried)
    exponent, is_held = _found[key]
    if is_held:
        log.warn(HIGH_DENSITY, system.rs, exponent)
    return system.with_basis(scaled_shells(ratios, exponent))


def _best_exponent(
    system: Definition,
    ratios: ExponentRatios,
    floor: float,
    trial: Callable[[Definition], gto.Mole],
    tried: list[str],
) -> tuple[float, bool]:
    """Return the gaussian exponent that minimises the UHF energy, and whether a limit stopped it.

    The shells' exponents are `ratios` times this one. The search steps downhill in its logarithm
    until the slope changes sign, and then finds the root. It stops at a lower limit, and returns
    True, where the least overlap eigenvalue falls to `floor` or the exponent to SMALLEST_EXPONENT.
    `trial` makes the molecules, and each step is appended to `tried` for the progress line.

    Raises:
        ValueError: If the minimum lies above the largest exponent that is supported.
    """

    @functools.lru_cache(maxsize=1)
    def molecule(x: float) -> gto.Mole:
        """Return the trial molecule whose basis has the gaussian exponent exp(x)."""
        return trial(system.with_basis(scaled_shells(ratios, np.exp(x))))

    def solved(x: float) -> hf.SCF:
        """Run UHF with the gaussian exponent exp(x), note its energy in `tried`, and return it."""
        mf = molecule(x).UHF(chkfile=None, conv_check=False).run()
        tried.append(f"{np.exp(x):.8g} gives E = {mf.e_tot:.12g}")
        return mf

    @functools.cache
    def slope(x: float) -> float:
        """Return dE/dx of the UHF energy, where the exponent is exp(x)."""
        mf = solved(x)
        exponents = mf.mol._hamiltonian.functions.primitives.exponents
        return float(mf._primitive_gradient()[0] @ exponents)

    highest = np.log(checks.MAX_EXPONENT / max(map(max, ratios))) - 1e-9
    x = min(
        np.log(1.1 * harmonic_exponent(system.sites, system.radius, system.interaction)), highest
    )
    # Functions that are dependent even here, such as those of coincident sites, do not count.
    start = molecule(x)._hamiltonian
    dependent, floor = start.size - start.rank, min(floor, start.smallest_kept / 2)

    # The slope needs dense matrices, and takes several times as long as the energy of a crystal.
    is_crystal = (
        len(system.sites) >= SPARSE_FROM
        and start.smallest_kept > CRYSTAL_EIGENVALUE
        and not dependent
    )
    if is_crystal and x + 2 * STEP < highest:
        best = _minimum_near(x, lambda x: solved(x).e_tot)
        if best is not None:
            return float(np.exp(best)), False

    def margin(x: float) -> float:
        """Return how far the gaussian exponent exp(x) is above its lower limit, on a log scale.

        It is negative if the least overlap eigenvalue is below `floor`, or the exponent below
        SMALLEST_EXPONENT.
        """
        try:
            eigenvalue = molecule(x)._hamiltonian.eigenvalues[dependent]
        except TooFewFunctionsError:
            eigenvalue = 0
        return min(np.log(max(eigenvalue / floor, 1e-3)), x - np.log(SMALLEST_EXPONENT))

    step = -np.copysign(STEP, slope(x))
    while True:
        x, last = min(x + step, highest), x
        if x == last:
            raise ValueError(
                f"basis={system.basis!r} needs exponents above the limit of "
                f"{checks.MAX_EXPONENT:g} at rs={system.rs:g}. Use a smaller rs, fewer electrons "
                "or a weaker interaction."
            )
        merged = step < 0 and margin(x) < 0
        if merged:
            x = brentq(margin, x, last, xtol=1e-6)
        if slope(x) * step >= 0:
            return float(np.exp(brentq(slope, x, last, xtol=1e-6))), False
        if merged:
            return float(np.exp(x)), True


def _minimum_near(start: float, energy: Callable[[float], float]) -> float | None:
    """Return the x near `start` that minimises energy(x), by polynomial interpolation.

    The minimum of the polynomial through all points so far becomes the next point, until it no
    longer moves. The result is None if it does not settle, or lies over 2 STEP from `start`.
    """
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
