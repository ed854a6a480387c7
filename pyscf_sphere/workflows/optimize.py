"""Minimise the Hartree-Fock energy over the exponents of a basis, and optionally its sites."""

from collections.abc import Callable

import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.optimize import Bounds, minimize

from ..adapters.scf.derivatives import primitive_gradient
from ..basis import Gaussians
from ..native.progress import reporting
from ..native.serial import serial_if_small
from ..system import checks
from ..system.definition import TooFewFunctionsError
from ..system.molecule import SphereMole
from ..system.scale import energy_scale, harmonic_exponent
from .parameters import Parameters

# Where s exponents merge, the energy has a minimum on each side of the best single exponent.
RESTART_FACTORS = np.array([0.7, 1.4])
TRUST_RADIUS = 0.7  # in ln α
SMALL_EIGENVALUE = 2e-4  # of the overlap, below which the basis is nearly linearly dependent
NEARLY_DEPENDENT = (
    "The best exponents go towards 0, where the functions become linearly dependent. At this "
    "density (r_s = %g) use basis=harmonics(lmax)."
)


def optimize_basis(
    mol: SphereMole, *, float_sites: bool = False, max_cycle: int = 100
) -> SphereMole:
    """Return a new molecule whose exponents minimise the UHF energy.

    Contraction coefficients stay fixed, and exponents of one l stay a factor of 1.2 apart. The
    spacing of a cluster is optimised too.

    Args:
        mol: A molecule in spherical gaussians. It is left as it is.
        float_sites: Whether the sites move as well, which matters where they are not equivalent.
        max_cycle: The most steps of each minimisation.

    Returns:
        The molecule with an explicit `basis`: a shell list, a dict of them, or a cluster.

    Raises:
        ValueError: If the basis has no exponents, as with harmonics.
    """
    if not isinstance(mol, SphereMole):
        raise TypeError(
            f"optimize_basis takes a molecule from pyscf_sphere.M, got {checks.brief(mol)}"
        )
    if not isinstance(mol._ready()._hamiltonian.functions, Gaussians):
        raise ValueError(f"basis={mol.basis} has no exponents to optimise. Raise its lmax instead.")
    optimiser = _BasisOptimiser(mol, float_sites, checks.integer("max_cycle", max_cycle, 1, 10**6))
    log = logger.new_logger(mol)
    progress = reporting(log, "optimize_basis", lambda: f"E = {optimiser.lowest:.15g}")
    with serial_if_small(mol.nao), progress:
        found = optimiser.descend(optimiser.parameters.start)
        for exponent in RESTART_FACTORS * harmonic_exponent(mol.sites, mol.radius, mol.interaction):
            if (start := optimiser.parameters.with_merged_s(found, exponent)) is not None:
                optimiser.descend(start)
    result = mol._with(optimiser.best._present())
    hamiltonian = result._hamiltonian
    log.info("optimised basis = %s  E = %.15g", result.basis, optimiser.lowest)
    if not optimiser.finished:
        log.warn(
            "optimize_basis stopped at max_cycle = %d. The result is the best so far.", max_cycle
        )
    assert isinstance(hamiltonian.functions, Gaussians)
    smallest = hamiltonian.functions.primitives.exponents.min()
    is_diffuse = smallest < len(mol.sites) ** (2 / mol.dim) / 4  # wider than the sites' spacing
    if is_diffuse and hamiltonian.eigenvalues[0] < SMALL_EIGENVALUE:
        log.warn(NEARLY_DEPENDENT, mol.rs)
    return result


class _BasisOptimiser:
    """The UHF energy as a function of the basis parameters, and its minimisation.

    `best` is the converged molecule of lowest energy so far, so no failed step can spoil it.
    """

    def __init__(self, mol: SphereMole, float_sites: bool, max_cycle: int) -> None:
        """Set up the optimisation of the molecule's basis, and run UHF for its starting energy."""
        self.mol, self.max_cycle = mol, max_cycle
        self.best = mol._trial(mol._present())
        self.parameters = Parameters(mol._present(), float_sites)
        mf = self.best.UHF(chkfile=None).run()
        self.reference = self.lowest = mf.e_tot
        self.unit = 1e-2 * mol.nelectron * energy_scale(mol)
        self.finished = True

    def descend(self, x: np.ndarray) -> np.ndarray:
        """Minimise the UHF energy by L-BFGS-B from the basis parameters x, and return the last.

        The search stays in a box that moves with it, since an extreme exponent can be very costly.
        If `max_cycle` steps do not suffice, `finished` becomes False.
        """
        lowest, highest = np.transpose(self.parameters.bounds)
        options = {"maxiter": self.max_cycle, "ftol": 1e-8, "gtol": 1e-6, "maxls": 6, "maxcor": 30}
        x = np.clip(x, lowest, highest)
        while options["maxiter"] > 0:
            centre, box = (
                x,
                Bounds(np.maximum(x - TRUST_RADIUS, lowest), np.minimum(x + TRUST_RADIUS, highest)),
            )
            result = minimize(
                self.energy, x, jac=True, method="L-BFGS-B", bounds=box, options=options
            )
            x = result.x
            options["maxiter"] -= max(result.nit, 1)
            if np.abs(x - centre).max() < 0.99 * TRUST_RADIUS:
                break
        self.finished &= options["maxiter"] > 0
        return x

    def energy(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the objective of the basis optimisation at the parameters x, and its gradient.

        It is the UHF energy less that of the starting basis, divided by `unit`. The best basis so
        far is recorded. One with too few independent functions gets the penalty 1 and no gradient.
        """
        try:
            mf = self._mean_field(x)
        except TooFewFunctionsError:
            return 1.0, np.zeros_like(x)
        if mf.converged and mf.e_tot < self.lowest:
            self.best, self.lowest = mf.mol, mf.e_tot
        logger.info(self.mol, "optimize_basis: E = %.15g", mf.e_tot)
        return (mf.e_tot - self.reference) / self.unit, self._gradient(mf, x) / self.unit

    def _gradient(self, mf: hf.SCF, x: np.ndarray) -> np.ndarray:
        """Return the gradient of the UHF energy of `mf` by the basis parameters x.

        The derivatives by the primitive gaussians' exponents and centres are analytic, and only the
        cheap map from x to those is differentiated numerically. If memory is short, all is
        numerical.
        """
        try:
            by_exponent, by_centre = primitive_gradient(mf)
        except MemoryError:  # higher shells in many dimensions
            return _central_difference(lambda x: self._mean_field(x).e_tot, x, 1e-3)

        def change(x: np.ndarray) -> float:
            """Return the UHF energy at the basis parameters x, to first order and up to a constant.

            It is linear in the exponents and centres of the primitive gaussians.
            """
            primitives = self.parameters.primitives(x)
            return by_exponent @ primitives.exponents + np.vdot(by_centre, primitives.centres)

        return _central_difference(change, x, 1e-6)

    def _mean_field(self, x: np.ndarray) -> hf.SCF:
        """Return the finished UHF run in the basis with the parameters x."""
        return self.mol._trial(self.parameters.definition(x)).UHF(chkfile=None).run()


def _central_difference(
    function: Callable[[np.ndarray], float], x: np.ndarray, step: float
) -> np.ndarray:
    """Return the gradient of a function at x, by central differences."""
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)
