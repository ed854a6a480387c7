"""PySCF's `scf.stability` for RHF, ROHF, UHF, GHF and Kohn-Sham, on the system's energy scale.

The orbital Hessians are PySCF's, after R. Seeger and J. A. Pople, J. Chem. Phys. 66, 3045 (1977).
Their lowest eigenvalues come from our Davidson method.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from pyscf.lib import logger
from pyscf.scf import ghf, hf, rohf, stability, uhf
from pyscf.soscf import newton_ah

from ...native.progress import reporting
from ...solvers.davidson import DavidsonSettings, lowest_roots
from ...solvers.localised.saddle import FLAT
from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from ..opposite_spin import refuse_on_ring, refuse_spin_mixing
from ..registry import overrides
from ..spins import require_orbitals
from .newton import can_rotate

RESIDUAL = 1e-7  # of the energy scale; any looser, and a saddle point could pass

Orbitals = np.ndarray | tuple[np.ndarray, ...]


def flat_curvature(mol: SphereMole) -> float:
    """Return the size in hartree below which an orbital Hessian's eigenvalue counts as zero."""
    return FLAT * energy_scale(mol)


@overrides(stability.rohf_external)
def refuse_rohf_external(original: Callable, mf: hf.SCF, **kwargs: object) -> None:
    """Raise NotImplementedError, with a remedy, for the external stability of ROHF."""
    raise NotImplementedError("PySCF has no external stability for ROHF. Use mf.to_uhf().")


@overrides(stability.rhf_internal, stability.rohf_internal, stability.uhf_internal)
@overrides(stability.rhf_external, stability.uhf_external, stability.ghf_stability)
def analyse(
    original: Callable,
    mf: hf.SCF,
    with_symmetry: bool = True,
    verbose: int | None = None,
    return_status: bool = False,
    nroots: int = 3,
    tol: float = np.inf,
) -> Orbitals | tuple[Orbitals, bool]:
    """Run PySCF's internal or external stability analysis with our eigensolver and thresholds.

    Returns the orbitals, rotated downhill if unstable, and with `return_status` whether stable.
    """
    test = external_stability if original.__name__.endswith("external") else internal_stability
    result = test(mf, verbose, nroots, tol)
    return result if return_status else result[0]


def internal_stability(
    mf: hf.SCF, verbose: int | None, nroots: int, tol: float = np.inf, angle: float = 1.0
) -> tuple[Orbitals, bool]:
    """Test stability within the same kind of orbitals, and return (orbitals, whether stable).

    Unstable orbitals are returned rotated downhill by `angle` radians.
    """
    test = CurvatureTest(mf, verbose, nroots, tol)
    refuse_spin_mixing(mf.mol, mf.mo_coeff, "stability analysis")
    if not can_rotate(mf):
        stability.dump_status(test.log, True, type(mf).__name__, "internal")
        return mf.mo_coeff, True
    kinds = {uhf.UHF: "uhf", rohf.ROHF: "rohf", ghf.GHF: "ghf", hf.RHF: "rhf"}
    kind = next(name for cls, name in kinds.items() if isinstance(mf, cls))
    _, half, diagonal = getattr(newton_ah, f"gen_g_hop_{kind}")(mf, mf.mo_coeff, mf.mo_occ)
    if np.iscomplexobj(mf.mo_coeff):  # the real and imaginary part of each angle are variables
        pairs = test.downhill(
            lambda x: 2 * half(np.array(x).view(complex)).view(float),
            2 * np.repeat(diagonal.real, 2),
            "internal",
        )
        step = None if pairs is None else np.array(pairs).view(complex)
    else:
        step = test.downhill(lambda x: 2 * half(x), 2 * diagonal, "internal")
    if step is None:
        return mf.mo_coeff, True
    if kind != "uhf":
        return _rotated(mf.mo_coeff, mf.mo_occ, angle * step), False
    steps = np.split(angle * step, [hf.uniq_var_indices(mf.mo_occ[0]).sum()])
    return tuple(map(_rotated, mf.mo_coeff, mf.mo_occ, steps, strict=True)), False


def external_stability(
    mf: hf.SCF, verbose: int | None, nroots: int, tol: float
) -> tuple[Orbitals, bool]:
    """Test stability from RHF to UHF or from UHF to GHF, and return (orbitals, whether stable).

    The orbitals are of the wider kind, and rotated downhill if unstable. As in PySCF, an
    instability towards complex orbitals is only logged.
    """
    refuse_on_ring(mf.mol, "external stability analysis", "Use external=False")
    test, unrestricted = CurvatureTest(mf, verbose, nroots, tol), isinstance(mf, uhf.UHF)
    if np.iscomplexobj(mf.mo_coeff):
        raise NotImplementedError("External stability analysis needs real orbitals.")
    hessians = stability._gen_hop_uhf_external if unrestricted else stability._gen_hop_rhf_external
    to_complex, complex_diagonal, to_spin, spin_diagonal = hessians(mf)
    test.downhill(to_complex, complex_diagonal, "real -> complex")
    step = test.downhill(to_spin, spin_diagonal, "UHF -> GHF" if unrestricted else "RHF -> UHF")
    if unrestricted:
        return _spin_orbitals(mf, step), step is None
    alpha = mf.mo_coeff if step is None else _rotated(mf.mo_coeff, mf.mo_occ, step)
    return (alpha, mf.mo_coeff), step is None


class CurvatureTest:
    """The search for negative eigenvalues of the orbital Hessians of one mean field."""

    def __init__(self, mf: hf.SCF, verbose: int | None, nroots: int, tol: float) -> None:
        """Check that the mean field has orbitals, and set up the search for `nroots` roots."""
        require_orbitals(mf)
        self.mf, self.log, self.nroots = mf, logger.new_logger(mf, verbose), nroots
        residual = min(tol, RESIDUAL * mf._unit)
        self.settings = DavidsonSettings(unit=mf._unit, residual=residual, max_memory=mf.max_memory)

    def downhill(self, hessian: Callable, diagonal: np.ndarray, kind: str) -> np.ndarray | None:
        """Return the orbital Hessian's lowest eigenvector if its eigenvalue is negative, or None.

        `hessian` multiplies a vector of rotation angles by the Hessian, `diagonal` preconditions
        Davidson's method, and `kind` names the stability test in the log.
        """
        with reporting(self.log, "Stability analysis"):
            converged, curvatures, directions = lowest_roots(
                lambda xs: [hessian(x) for x in xs], diagonal, self.nroots, self.settings
            )
        stable = not (curvatures < -flat_curvature(self.mf.mol)).any()
        if stable and not converged[:1].all():
            raise RuntimeError(f"The {kind} stability analysis did not converge.")
        self.log.info("%s stability: lowest eigenvalues of the Hessian = %s", kind, curvatures)
        stability.dump_status(self.log, stable, type(self.mf).__name__, kind)
        return None if stable else directions[0]


def _spin_orbitals(mf: hf.SCF, step: np.ndarray | None) -> np.ndarray:
    """Return UHF's orbitals as GHF spin orbitals (2 nao, 2 nmo), the occupied ones first.

    `step`, if given, has the angles by which occupied orbitals are rotated into virtual ones of the
    opposite spin.
    """
    orbitals, filled = scipy.linalg.block_diag(*mf.mo_coeff), np.concatenate(mf.mo_occ) > 0
    if step is not None:
        beta = np.arange(len(filled)) >= len(mf.mo_occ[0])
        generator = np.zeros((len(filled),) * 2)
        generator[np.outer(~filled, filled) & (beta[:, None] != beta)] = step
        orbitals = orbitals @ scipy.linalg.expm(generator - generator.T)
    return orbitals[:, np.argsort(~filled, kind="stable")]


def _rotated(orbitals: np.ndarray, occupations: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return orbitals (nao, nmo) rotated by the occupied-virtual angles in `step`."""
    return orbitals @ scipy.linalg.expm(hf.unpack_uniq_var(step, occupations))
