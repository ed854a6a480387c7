"""PySCF's classes and functions that need atoms. On a sphere they would sum over none."""

from collections.abc import Callable
from typing import NoReturn

from pyscf import grad, hessian, lo, scf, sgx, solvent, x2c
from pyscf.mcscf import avas
from pyscf.mp import dfmp2_native
from pyscf.tools import cubegen, molden

from .registry import REFUSED, overrides


def refuse(remedy: str, *targets: Callable) -> None:
    """Declare that these classes and functions raise on a sphere, and what to do instead."""

    def message(target: Callable) -> str:
        """Return the error message for one class or function."""
        name = f"{target.__module__}.{target.__name__}".removeprefix("pyscf.")
        return f"{name} needs atoms, and a sphere has none. {remedy}."

    def raise_error(original: Callable, *args: object, **kwargs: object) -> NoReturn:
        """Raise NotImplementedError in place of PySCF's function."""
        raise NotImplementedError(message(original))

    REFUSED.update({cls: message(cls) for cls in targets if isinstance(cls, type)})
    overrides(*(target for target in targets if target not in REFUSED))(raise_error)


refuse(
    "There are no nuclear gradients; mf.basis_gradient() has those of the sites",
    grad.rhf.GradientsBase,
    hessian.rhf.HessianBase,
)
refuse("Use plain Hartree-Fock", scf.dhf.DHF, x2c.x2c.X2CHelperBase, sgx.sgx.SGX)
refuse("There is no space around it to hold a solvent", solvent.ddcosmo.ddCOSMO, solvent.pcm.PCM)
refuse("Use lo.Boys or lo.ER", lo.pipek.PipekMezey, lo.iao.iao)
refuse("Use lo.orth.lowdin(overlap)", lo.orth.orth_ao)
refuse(
    "Use pyscf_sphere.plot, or mol.eval_gto('GTOval', points)",
    cubegen.density,
    cubegen.orbital,
    cubegen.mep,
    molden.header,
    molden.orbital_coeff,
)
refuse(
    "Use mf.analyze() for the electrons on each site",
    scf.hf.mulliken_pop,
    scf.uhf.mulliken_pop,
    scf.uhf.mulliken_spin_pop,
)
refuse(
    "Use the default guess",
    scf.hf.init_guess_by_minao,
    scf.hf.init_guess_by_atom,
    scf.hf._init_guess_huckel_orbitals,
)
refuse("Use mf.density_fit().MP2()", dfmp2_native.DFRMP2)
refuse("Choose the active orbitals with mc.sort_mo()", avas.AVAS)
