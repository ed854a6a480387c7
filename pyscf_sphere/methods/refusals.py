"""Stop PySCF's own code where it would give a plausible number, or an error with no reason.

With no atoms, much of it sums over nothing and returns zeros. On a ring it may bring in the
opposite spin. As in `stock.py`, the molecule sees on the call stack who asks it a question.
tests/test_support_table.py fails if PySCF moves these places.
"""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from .changes import on_scf, require_current
from .guess import refuse_meaningless
from .newton import can_rotate
from .opposite_spin import refuse_on_ring, refuse_spin_mixing
from .stock import restore_integrals

POPULATIONS = "Use mol.UHF().run().analyze() for the electrons on each site"
GUESS = "Use the default guess"
PICTURES = "Use pyscf_sphere.plot, or mol.eval_gto('GTOval', points)"

# The start of a caller's full name, and what to do instead.
NEED_ATOMS = {
    "pyscf.dft.": "Use Hartree-Fock, without solvent or seminumerical exchange",
    "pyscf.solvent.": "There is no space around the sphere to hold a solvent",
    "pyscf.lo.": "Use lo.orth.lowdin(overlap) or lo.cholesky_mos(orbitals)",
    "pyscf.tools.cubegen.": PICTURES,
    "pyscf.tools.molden.": PICTURES,
    "pyscf.scf.analyze.": POPULATIONS,
    "pyscf.scf.hf.mulliken": POPULATIONS,
    "pyscf.scf.uhf.mulliken": POPULATIONS,
    "pyscf.scf.atom_hf.": GUESS,
    "pyscf.mcscf.addons.project_init_guess": "Leave out prev_mol, and keep the size of the basis",
    "pyscf.mcscf.avas.": "Choose the active orbitals with mc.sort_mo()",
    "pyscf.scf.hf.init_guess_by_minao": GUESS,
    "pyscf.scf.hf._init_guess_huckel": GUESS,
    "pyscf.tdscf.rhf._charge_center": "Use mol.HF().run().TDA() for transition dipoles",
}
SCF_LOOPS = "pyscf.scf.hf.kernel", "pyscf.soscf.newton_ah.kernel"
NEED_ROTATIONS = SCF_LOOPS[1], *(f"pyscf.scf.stability.{k}hf_internal" for k in ("r", "ro", "u"))
NEED_INTEGRALS = "pyscf.fci.FCI", "pyscf.tools.fcidump.from_scf"


def on_atoms() -> None:
    """For the molecule's methods that tell of atoms."""
    caller = sys._getframe(2)
    while _full_name(caller).startswith("pyscf.gto.") and caller.f_back:  # inherited methods
        caller = caller.f_back
    name = _full_name(caller)
    for start, remedy in NEED_ATOMS.items():
        if name.startswith(start):
            if "analyze" in _function_names(caller):
                name, remedy = "PySCF's analyze()", POPULATIONS
            raise NotImplementedError(f"{name} needs atoms, and a sphere has none. {remedy}.")


def on_kinetic(mol: Any) -> None:
    """Every solver asks for the core Hamiltonian before it has a result."""
    frame: FrameType | None = sys._getframe(2)
    while frame:
        name = _full_name(frame)
        if name in NEED_ROTATIONS and not can_rotate(frame.f_locals["mf"]):
            raise ValueError(f"{name} needs virtual orbitals. mol.UHF() does without them.")
        if name == "pyscf.scf.hf._hf1e_scf":
            return on_scf(frame.f_locals["mf"], from_orbitals=False)
        if name in SCF_LOOPS and (mf := frame.f_locals.get("mf")):
            on_scf(mf, any(frame.f_locals.get(key) is not None for key in ("dm0", "mo_coeff")))
            if getattr(mf.get_occ, "__qualname__", "").startswith(("dynamic_sz_", "float_occ_")):
                refuse_on_ring(mol, "a changing spin", "Keep the default occupations")
            return refuse_meaningless(mf, mf.mol)
        if name in NEED_INTEGRALS and (mf := frame.f_locals["mf"]):
            require_current(mf)
            return restore_integrals(mf)
        if name == "pyscf.scf.stability._gen_hop_uhf_external":
            refuse_on_ring(mol, "external stability analysis", "Use external=False")
        if name == "pyscf.scf.stability.ghf_stability":
            refuse_on_ring(mol, "stability analysis on GHF orbitals", "Start from mol.UHF()")
        if name == "pyscf.cc.eom_gccsd.__init__" and (cc := frame.f_locals.get("cc")):
            refuse_spin_mixing(mol, cc.mo_coeff[:, cc.get_frozen_mask()], "EOM-CCSD")
        if name == "pyscf.mcscf.casci.h1e_for_cas" and frame.f_locals["casci"].ncore:
            refuse_on_ring(mol, "a core of paired electrons", "Make all electrons active")
        frame = frame.f_back


def asked_by_adc() -> bool:
    """ADC asks for three components of the position, but works with any number."""
    return _full_name(sys._getframe(2)).startswith("pyscf.adc.")


def _function_names(frame: FrameType | None) -> Iterator[str]:
    """Of PySCF's callers, from this one outwards."""
    while frame and _full_name(frame).startswith("pyscf."):
        yield frame.f_code.co_name
        frame = frame.f_back


def _full_name(frame: FrameType) -> str:
    return f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}"
