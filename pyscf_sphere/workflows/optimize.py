"""Variational exponents, and sites if they may float."""

import time
from collections.abc import Callable

import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.optimize import Bounds, minimize

from ..adapters.scf.derivatives import primitive_gradient
from ..basis import Gaussians
from ..native.progress import QUIET_SECONDS
from ..native.serial import serial_if_small
from ..system import checks
from ..system.definition import TooFewFunctionsError
from ..system.molecule import SphereMole
from ..system.scale import energy_scale, harmonic_exponent
from .parameters import Parameters

# Merging s exponents have a minimum on each side of the best single one.
SIDES = np.array([0.7, 1.4])
REACH = 0.7  # in ln α
NEARLY_DEPENDENT = (
    "The best exponents go towards 0, where the functions become linearly dependent. At this "
    "density (r_s = %g) use basis=harmonics(lmax)."
)


def optimize_basis(
    mol: SphereMole, *, float_sites: bool = False, max_cycle: int = 100
) -> SphereMole:
    """A new molecule whose exponents minimise the UHF energy. `mol` is left as it is.

    The result's `basis` is explicit: a shell list, a dict of them, or a cluster, whose spacing is
    optimised too. Contraction coefficients stay fixed, and exponents of one l stay a factor of 1.2
    apart. With `float_sites` the sites move as well, which matters where they are not equivalent.
    `max_cycle` bounds the steps of each search.
    """
    if not isinstance(mol, SphereMole):
        raise TypeError(
            f"optimize_basis takes a molecule from pyscf_sphere.M, got {checks.brief(mol)}"
        )
    if not isinstance(mol._ready()._hamiltonian.functions, Gaussians):
        raise ValueError(f"basis={mol.basis} has no exponents to optimise. Raise its lmax instead.")
    search = _Search(mol, float_sites, checks.integer("max_cycle", max_cycle, 1, 10**6))
    with serial_if_small(mol.nao):
        found = search.descend(search.parameters.start)
        for exponent in SIDES * harmonic_exponent(mol.sites, mol.radius):
            if (start := search.parameters.with_merged_s(found, exponent)) is not None:
                search.descend(start)
    result = mol._with(search.best._present())
    log, hamiltonian = logger.new_logger(mol), result._hamiltonian
    log.info("optimised basis = %s  E = %.15g", result.basis, search.lowest)
    if not search.finished:
        log.warn(
            "optimize_basis stopped at max_cycle = %d. The result is the best so far.", max_cycle
        )
    assert isinstance(hamiltonian.functions, Gaussians)
    softest = hamiltonian.functions.primitives.exponents.min()
    if softest < len(mol.sites) ** (2 / mol.dim) / 4 and hamiltonian.eigenvalues[0] < 2e-4:
        log.warn(NEARLY_DEPENDENT, mol.rs)
    return result


class _Search:
    """Keeps the best converged molecule met, so that no failed step can spoil the result."""

    def __init__(self, mol: SphereMole, float_sites: bool, max_cycle: int) -> None:
        self.mol, self.max_cycle, self.started = mol, max_cycle, time.monotonic()
        self.best = mol._trial(mol._present())
        self.parameters = Parameters(mol._present(), float_sites)
        mf = self.best.UHF(chkfile=None).run()
        self.reference = self.lowest = mf.e_tot
        self.unit = 1e-2 * mol.nelectron * energy_scale(mol)
        self.finished = True

    def descend(self, x: np.ndarray) -> np.ndarray:
        """L-BFGS within a box that follows it, since a wild exponent can be very costly."""
        lowest, highest = np.transpose(self.parameters.bounds)
        options = {"maxiter": self.max_cycle, "ftol": 1e-8, "gtol": 1e-6, "maxls": 6, "maxcor": 30}
        x = np.clip(x, lowest, highest)
        while options["maxiter"] > 0:
            centre, box = x, Bounds(np.maximum(x - REACH, lowest), np.minimum(x + REACH, highest))
            result = minimize(
                self.energy, x, jac=True, method="L-BFGS-B", bounds=box, options=options
            )
            x = result.x
            options["maxiter"] -= max(result.nit, 1)
            if np.abs(x - centre).max() < 0.99 * REACH:
                break
        self.finished &= options["maxiter"] > 0
        return x

    def energy(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            mf = self._mean_field(x)
        except TooFewFunctionsError:
            return 1.0, np.zeros_like(x)
        if mf.converged and mf.e_tot < self.lowest:
            self.best, self.lowest = mf.mol, mf.e_tot
        slow = time.monotonic() - self.started > QUIET_SECONDS
        (logger.note if slow else logger.info)(self.mol, "optimize_basis: E = %.15g", mf.e_tot)
        return (mf.e_tot - self.reference) / self.unit, self._gradient(mf, x) / self.unit

    def _gradient(self, mf: hf.SCF, x: np.ndarray) -> np.ndarray:
        """The chain rule. Only the cheap map from x to the primitives is differenced."""
        try:
            by_exponent, by_centre = primitive_gradient(mf)
        except MemoryError:  # higher shells in many dimensions
            return _difference(lambda x: self._mean_field(x).e_tot, x, 1e-3)

        def change(x: np.ndarray) -> float:
            primitives = self.parameters.primitives(x)
            return by_exponent @ primitives.exponents + np.vdot(by_centre, primitives.centres)

        return _difference(change, x, 1e-6)

    def _mean_field(self, x: np.ndarray) -> hf.SCF:
        return self.mol._trial(self.parameters.definition(x)).UHF(chkfile=None).run()


def _difference(function: Callable[[np.ndarray], float], x: np.ndarray, step: float) -> np.ndarray:
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)
