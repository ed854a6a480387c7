"""The error that libxc's density thresholds cause at the low densities of a large sphere.

libxc has a threshold t for each part of a functional, 1e-9 for the default correlation of the
sphere. It sets that part to 0 where the density is below t. Elsewhere it raises each spin's density
to t, so a spin with no electrons is not quite empty. Both errors are estimated here from the
functional's values alone, so that a functional registered with its own threshold is judged by that.
"""

import numpy as np
from pyscf.dft import numint

from ...geometry.sphere import area
from ...system.molecule import SphereMole

# The densities, in steps of 12%, among which a threshold is sought. libxc's own all lie here, and
# some functionals have real kinks or zeros above them.
SCANNED = 10 ** -np.arange(7.5, 24, 0.05)
JUMP = 2e-3  # a second difference of ln |ε| on that scan which no smooth functional reaches
VITAL_DENSITY = 1e-3  # as a part of the mean; a functional that is cut off above it is refused
LARGEST_ERROR = 1e-4  # of the exchange-correlation energy, as a part of it, that is not refused
REMEDY = (
    "Use a smaller rs, a functional of your own through define_xc_, or a lower density_threshold "
    "through dft.libxc.register_custom_functional_."
)


def require_dense_enough(integrator: numint.NumInt, mol: SphereMole, xc: str) -> None:
    """Raise ValueError if the electron density is too low for libxc to evaluate `xc`.

    libxc cuts off each functional at a threshold density. The test is whether that would spoil the
    energy of a uniform gas with the molecule's mean spin densities.
    """
    volume = area(mol.dim) * mol.radius**mol.dim
    uniform = np.reshape(mol.nelec if mol.spin else mol.nelectron, (-1, 1)) / volume
    if _threshold(integrator, xc, len(uniform)) > VITAL_DENSITY * uniform.sum():
        raise ValueError(
            f"libxc sets part of xc={xc!r} to 0 at densities that matter at rs={mol.rs:g}. {REMEDY}"
        )
    if (error := relative_error(integrator, xc, uniform, np.ones(1))) > LARGEST_ERROR:
        raise ValueError(
            f"libxc raises the density of the empty spin to its threshold, which at rs={mol.rs:g} "
            f"changes xc={xc!r} by {error:.0e} of itself; the limit is {LARGEST_ERROR:g}. {REMEDY}"
        )


def relative_error(
    integrator: numint.NumInt, xc: str, densities: np.ndarray, weights: np.ndarray
) -> float:
    """Estimate the relative error in the xc energy that libxc's low-density cutoffs cause.

    `densities` is (1, npoints) for the total density, or (2, npoints) for alpha and beta, on a grid
    with the quadrature `weights` (npoints,).
    """
    threshold = _threshold(integrator, xc, len(densities))
    if not threshold:
        return 0.0
    total = densities.sum(axis=0)
    # Below t a part with that threshold is constant in the minority spin's density, while the other
    # parts are smooth across t. So the second difference is what the raising has added.
    plain, once, twice = (
        _energy_per_electron(integrator, xc, np.maximum(densities, k * threshold)) for k in range(3)
    )
    at_threshold = _energy_per_electron(integrator, xc, np.full((len(densities), 1), threshold))
    errors = np.where(densities.max(axis=0) > threshold, twice - 2 * once + plain, at_threshold)
    return float(abs(errors) @ (weights * total) / abs(plain @ (weights * total)))


def _threshold(integrator: numint.NumInt, xc: str, nspins: int) -> float:
    """Return the density below which libxc cuts off a part of the functional `xc`, or 0 if none.

    It is found as the first jump in the energy per electron on a scan to low density. With `nspins`
    1 it is the total density, and with 2 that of each spin.
    """
    if integrator._xc_type(xc) == "HF":
        return 0.0
    energies = abs(_energy_per_electron(integrator, xc, np.tile(SCANNED, (nspins, 1))))
    bends = np.diff(np.log(energies + np.finfo(float).tiny), 2)
    jumps = np.flatnonzero((abs(bends) > JUMP) | (energies[2:] == 0))
    return float(SCANNED[jumps[0] + 1]) if len(jumps) else 0.0


def _energy_per_electron(integrator: numint.NumInt, xc: str, densities: np.ndarray) -> np.ndarray:
    """Return the xc energy per electron (npoints,) at uniform densities (nspins, npoints)."""
    rho = np.zeros(
        (len(densities), 4 if integrator._xc_type(xc) == "GGA" else 1, densities.shape[1])
    )
    rho[:, 0] = densities
    return integrator.eval_xc_eff(xc, rho if len(rho) == 2 else rho[0], deriv=0)[0]
