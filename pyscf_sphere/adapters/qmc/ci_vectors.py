"""Read the roots of CASCI, CASSCF, `fci.FCI(mf)` and `SameSpinFCI` as lists of determinants."""

import math
from collections.abc import Iterator

import numpy as np
from pyscf import lib
from pyscf.fci import cistring
from pyscf.fci.addons import _unpack_nelec
from pyscf.mcscf import casci
from pyscf.scf import hf

from ...solvers.qmc.ci_vector import CIVector
from ..changes import has_foreign_orbitals, refuse_outdated
from ..fci import WithIntegrals
from ..same_spin_fci import SameSpinFCI


def mean_field_of(solver: object) -> hf.SCF | None:
    """Return the mean field on which a CI solver rests, or None if it is no such solver."""
    if isinstance(solver, WithIntegrals):
        return solver._source
    return solver._scf if isinstance(solver, casci.CASBase | SameSpinFCI) else None


def energy(solver: lib.StreamObject, method: str) -> float:
    """Return the energy of a CI solver's first root. Raise if it has no state of its molecule."""
    if solver.ci is None:
        raise RuntimeError(
            f"{method} needs a CI vector, but this {type(solver).__name__} has none. Run it first."
        )
    if has_foreign_orbitals(solver):
        refuse_outdated(solver)
    return float(np.ravel(solver.e_tot)[0])


def roots(solver: lib.StreamObject, method: str) -> Iterator[CIVector]:
    """Yield the determinants and coefficients of each root of a finished CASCI, CASSCF or full CI.

    The core orbitals are occupied in every determinant. `method`, "VMC" or "DMC", is for the error
    that selected CI, complex orbitals or other electrons than the molecule's get.
    """
    name, mol = type(solver).__name__, solver.mol
    if isinstance(solver, casci.CASBase):
        cores, active, electrons = np.broadcast_to(solver.ncore, 2), solver.ncas, solver.nelecas
    else:
        cores, active, electrons = (
            np.zeros(2, int),
            solver.norb,
            _unpack_nelec(solver.nelec, mol.spin),
        )
    if (found := tuple((cores + electrons).tolist())) != tuple(mol.nelec):
        raise ValueError(
            f"{method} expected {mol.nelec} electrons of each spin, as in the molecule, but this "
            f"{name} has {found}. Set the molecule's spin, and run it again."
        )
    mo = solver._mo if isinstance(solver, WithIntegrals) else solver.mo_coeff
    both = np.broadcast_to(mo, (2, *np.shape(mo)[-2:]))
    orbitals = [c[:, : core + active] for c, core in zip(both, cores)]
    for vector in solver.ci if isinstance(solver.ci, list | tuple) else [solver.ci]:
        if np.size(vector) != math.prod(math.comb(active, n) for n in electrons):
            raise NotImplementedError(
                f"{method} needs a coefficient for every determinant of the active space, and this "
                f"{name} has {np.size(vector)}. Use PySCF's ordinary full CI as its solver."
            )
        if any(np.iscomplexobj(a) or not np.isfinite(a).all() for a in (vector, mo)):
            raise ValueError(f"{method} needs real, finite orbitals and CI coefficients.")
        up, down = (_strings(core, active, n) for core, n in zip(cores, electrons))
        a, b = np.divmod(np.arange(np.size(vector)), len(down))
        shells = np.arange(cores.max() + active)
        yield CIVector(
            mol._hamiltonian.functions, orbitals, shells, up[a], down[b], np.ravel(vector)
        )


def _strings(core: int, active: int, electrons: int) -> np.ndarray:
    """Return the occupied orbitals (strings, core + electrons) of one spin, in PySCF's order."""
    strings = np.asarray(cistring.gen_occslst(range(core, core + active), electrons), np.int64)
    return np.hstack([np.tile(np.arange(core), (len(strings), 1)), strings])
