"""PySCF's classes and functions that need atoms. On a sphere they would sum over none."""

import functools
from typing import NoReturn

from pyscf import grad, hessian, lo, scf, sgx, solvent, x2c
from pyscf.mcscf import avas
from pyscf.mp import dfmp2_native
from pyscf.tools import cubegen, molden

from .registry import REFUSED, overrides

# What to do instead, and the classes and functions to which that applies.
REMEDIES = {
    "There are no nuclear gradients; mf.basis_gradient() has those of the sites": (
        grad.rhf.GradientsBase,
        hessian.rhf.HessianBase,
    ),
    "Use plain Hartree-Fock": (scf.dhf.DHF, x2c.x2c.X2CHelperBase, sgx.sgx.SGX),
    "There is no space around it to hold a solvent": (solvent.ddcosmo.ddCOSMO, solvent.pcm.PCM),
    "Use lo.Boys or lo.ER": (lo.pipek.PipekMezey, lo.iao.iao),
    "Use lo.orth.lowdin(overlap)": (lo.orth.orth_ao,),
    "Use pyscf_sphere.plot, or mol.eval_gto('GTOval', points)": (
        cubegen.density,
        cubegen.orbital,
        cubegen.mep,
        molden.header,
        molden.orbital_coeff,
    ),
    "Use mf.analyze() for the electrons on each site": (
        scf.hf.mulliken_pop,
        scf.uhf.mulliken_pop,
        scf.uhf.mulliken_spin_pop,
    ),
    "Use the default guess": (
        scf.hf.init_guess_by_minao,
        scf.hf.init_guess_by_atom,
        scf.hf._init_guess_huckel_orbitals,
    ),
    "Use mf.density_fit().MP2()": (dfmp2_native.DFRMP2,),
    "Choose the active orbitals with mc.sort_mo()": (avas.AVAS,),
}


def _refuse(message: str, *args: object, **kwargs: object) -> NoReturn:
    """Raise NotImplementedError with this message, in place of a function of PySCF."""
    raise NotImplementedError(message)


for remedy, targets in REMEDIES.items():
    for target in targets:
        name = f"{target.__module__}.{target.__name__}".removeprefix("pyscf.")
        message = f"{name} needs atoms, and a sphere has none. {remedy}."
        if isinstance(target, type):
            REFUSED[target] = message
        else:
            overrides(target)(functools.partial(_refuse, message))
