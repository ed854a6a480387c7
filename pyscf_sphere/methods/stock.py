"""Serve PySCF's own SCF classes where they offer a molecule no hook.

In three places they fall back on something that is wrong on a sphere, just after asking the
molecule a question. The molecule sees on the call stack who asks, and gives that one object a
better method for its next call alone. PySCF's classes and modules are never changed.
tests/test_stock.py fails if PySCF moves these places.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import h5py
from pyscf.scf import hf

from .checkpoint import restart_or_localised_guess
from .guess import localised_guess

GUESS = hf.SCF.get_init_guess.__code__
SCAN = hf.SCF_Scanner.__call__.__code__
SINGULAR_EIG = "_hf1e_scf", "init_guess_by_1e", "from_dm"


def on_natm(mol: Any) -> None:
    """With no atoms PySCF takes the hcore guess, which converges to saddle points."""
    frame = sys._getframe(2)
    if frame.f_code is not GUESS:
        return
    mf, key = frame.f_locals["self"], frame.f_locals["key"]
    if mf._eri is None and not hasattr(mf, "with_df"):
        mol._hamiltonian.require_repulsion(mol.max_memory)
    guess = restart_or_localised_guess if key.startswith("chk") else localised_guess
    _for_one_call(mf, "init_guess_by_1e", lambda mol: guess(mf, mol))


def starts_scan() -> bool:
    """A scanner starts from its last orbitals, or projects them through libcint."""
    frame = sys._getframe(2)
    if frame.f_code is not SCAN or "e_tot" in frame.f_locals:
        return False
    scanner = frame.f_locals["self"]
    if scanner.chkfile and h5py.is_hdf5(scanner.chkfile):
        _for_one_call(scanner, "from_chk", lambda chkfile: None)
    return True


def on_singular_overlap(mol: Any) -> None:
    """A few of PySCF's functions solve H C = S C ε without dropping dependent functions."""
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_code.co_name in ("intor", "intor_symmetric", "get_ovlp"):
        frame = frame.f_back
    if frame and frame.f_code.co_name in SINGULAR_EIG:
        mf = frame.f_locals.get("self", frame.f_locals.get("mf"))
        if isinstance(mf, hf.SCF):
            _for_one_call(mf, "eig", lambda h, s: mf.eig(h, s, x=hf.check_linear_dependency(s)))


def restore_integrals(mf: hf.SCF) -> None:
    """reset(), unpickling and the one-electron classes leave none, which leads to libcint."""
    if not getattr(mf, "with_df", None) and mf._eri is None:
        mf._eri = mf.mol.intor("int2e", aosym="s8")


def _for_one_call(target: Any, name: str, method: Callable) -> None:
    def once(*args: Any) -> Any:
        delattr(target, name)
        return method(*args)

    if name not in vars(target):  # a user's own override stands
        setattr(target, name, once)
