"""The solver that users and PySCF call."""

import math
from typing import Any

import numpy as np
from pyscf import gto, lib

from ...solvers.davidson import DavidsonSettings
from ...solvers.exact import memory
from ...solvers.exact.hamiltonian import Hamiltonian
from ...solvers.exact.parity import orbital_labels
from ...solvers.exact.rotation import rotate
from ...solvers.exact.spectrum import LEFT_OUT, Roots, lowest_states
from . import inputs, mean_field
from .interface import VectorMethods, as_pyscf

# PySCF passes these to any solver. They tune its own algorithm and do not change the answer.
UNUSED_OPTIONS = {"lindep", "orbsym", "link_index"}


class SameSpinFCI(VectorMethods):
    """Full CI for electrons that all have the same spin, in any number of orbitals.

    `SameSpinFCI(mf).kernel()` solves the whole problem of a polarised UHF, ROHF or GHF object,
    which is run first if it has no orbitals. `mc.fcisolver = SameSpinFCI(mf)` serves CASCI and
    CASSCF. Made from a molecule or from nothing, the solver takes its integrals in `kernel`;
    do that too if only the active electrons are polarised. The SCF need not have converged.

    It refuses electrons of both spins, complex orbitals, integrals without the symmetry of real
    orbitals, and `wfnsym`. Rarer methods, such as `make_rdm123`, are PySCF's: they run at its
    speed, have no memory check, and need `nelec` as a pair.

    Attributes:
        nroots: how many of the lowest states to find, counting degenerate ones.
        conv_tol, conv_tol_residual: limits on |Hc - Ec|² and on |Hc - Ec|, both
            relative to the off-diagonal part of H (the rms norm of its rows), not in hartree.
        max_cycle, max_space: Davidson's cycles and trial vectors, for each symmetry sector.
        pspace_size: sectors of up to this many determinants are diagonalised whole.
        max_memory: in MB. A problem that needs more raises MemoryError before it starts.

    Results, as arrays or lists over the roots when nroots > 1:
        e_tot: the total energy in hartree.
        ci: the vector over the determinants in PySCF's order, its largest element positive;
            shape (ndet, 1) for alpha electrons and (1, ndet) for beta.
        converged: whether the search was finished in every sector.
        mo_coeff: the orbitals (nao, norb) of `ci` and the density matrices, which are the mean
            field's for the electrons' spin. None if `kernel` was given the integrals.
    """

    ci: Any
    converged: Any
    conv_tol = 1e-12
    conv_tol_residual = 1e-8
    max_cycle = 5000
    max_space = 32
    _keys = {"conv_tol_residual", "mo_coeff"}

    def __init__(self, mf: Any = None) -> None:
        self.mo_coeff: np.ndarray | None = None
        if mf is None or isinstance(mf, gto.MoleBase):
            super().__init__(mf)
            self._scf: Any = None
        else:
            mean_field.nelec(mf)
            super().__init__(mf.mol)
            self._scf = mf
            self.verbose, self.stdout, self.max_memory = mf.verbose, mf.stdout, mf.max_memory

    def kernel(
        self,
        h1e: Any = None,
        eri: Any = None,
        norb: int | None = None,
        nelec: Any = None,
        ci0: Any = None,
        *,
        ecore: float | None = None,
        max_memory: float | None = None,
        verbose: Any = None,
        **options: Any,
    ) -> tuple[Any, Any]:
        """Find the lowest states, and return (e_tot, ci).

        Without h1e (norb, norb) and eri (chemists' order, any packing) the Hamiltonian is that of
        the mean-field object. `ci0` only shortens the search: the lowest states are found whatever
        it is. `nroots`, `tol`, `max_cycle`, `max_space`, `pspace_size` and `davidson_only` override
        the attributes for this call.
        """
        log = lib.logger.new_logger(self, verbose)
        if self.verbose >= lib.logger.WARN:
            self.check_sanity()
        nroots, settings = self._settings(options)
        max_memory = self.max_memory if max_memory is None else max_memory
        mo, norb, nelec = self._problem(h1e, eri, norb, nelec)
        n, spin = self._electrons(norb, nelec)
        words = memory.integrals(norb) + memory.states(norb, n, nroots)
        memory.require(words, max_memory, norb, n)
        guesses = inputs.guesses(ci0, norb, n)

        if mo is None:
            (h1e, eri), to_mo = inputs.integrals(h1e, eri, norb, spin), None
        else:
            h1e, eri, to_mo = mean_field.integrals(self._scf, mo, n, spin, max_memory)
            ecore = self._scf.energy_nuc() if ecore is None else ecore
        if to_mo is not None and len(guesses):
            guesses = rotate(guesses, n, to_mo.T)
        roots = solve(h1e, eri, n, guesses, nroots, settings, max_memory, log)
        vectors = roots.vectors if to_mo is None else rotate(roots.vectors, n, to_mo)

        energies = roots.energies + (ecore or 0.0)
        states = [as_pyscf(x * np.sign(x[abs(x).argmax()]), spin) for x in vectors]
        self.mo_coeff, self.norb, self.nelec = mo, norb, (0, n) if spin else (n, 0)
        if nroots == 1:
            self.eci, self.ci, self.converged = energies[0], states[0], roots.converged
        else:
            self.eci, self.ci = energies, states
            self.converged = np.full(len(states), roots.converged)
        log.info("SameSpinFCI energy = %s", self.eci)
        return self.eci, self.ci

    def _problem(self, h1e: Any, eri: Any, norb: Any, nelec: Any) -> tuple[Any, int, Any]:
        """The mean field's orbitals if its integrals are to be used, else None; norb; nelec."""
        if (h1e is None) != (eri is None):
            raise TypeError("Pass both h1e and eri, or neither for those of the mean field")
        if self._scf is None and (h1e is None or nelec is None):
            raise TypeError(
                "This solver has no mean field. Call SameSpinFCI(scf.UHF(mol).run()).kernel(), "
                "or pass kernel(h1e, eri, norb, nelec)."
            )
        nelec = mean_field.nelec(self._scf) if nelec is None else nelec
        if h1e is not None:
            return None, np.shape(h1e)[-1] if norb is None else norb, nelec
        mo = mean_field.orbitals(self._scf, spin=self._electrons(math.inf, nelec)[1])
        if norb not in (None, mo.shape[1]):
            raise ValueError(
                f"The mean field has {mo.shape[1]} orbitals, got norb={norb}. "
                "For fewer, use mcscf.CASCI with mc.fcisolver = SameSpinFCI(mf)."
            )
        return mo, mo.shape[1], nelec

    def _settings(self, options: dict[str, Any]) -> tuple[int, DavidsonSettings]:
        given = {k: v for k, v in options.items() if v is not None and k not in UNUSED_OPTIONS}
        if given.pop("wfnsym", self.wfnsym) is not None:
            raise NotImplementedError(
                "SameSpinFCI finds the lowest states of any symmetry: unset wfnsym, raise nroots."
            )
        values = {
            name: given.pop(name, getattr(self, name))
            for name in ("nroots", "max_cycle", "max_space", "pspace_size")
        }
        if given.pop("davidson_only", self.davidson_only):
            values["pspace_size"] = 0
        conv_tol = given.pop("tol", self.conv_tol)
        if given:
            raise TypeError(f"SameSpinFCI.kernel got unknown options {sorted(given)}")
        if not isinstance(values["nroots"], int | np.integer) or values["nroots"] < 1:
            raise ValueError(f"nroots must be a positive integer, got {values['nroots']!r}")
        residual = min(self.conv_tol_residual or math.inf, math.sqrt(conv_tol))
        nroots, dense_size = values.pop("nroots"), values.pop("pspace_size")
        return nroots, DavidsonSettings(
            unit=1.0, residual=residual, dense_size=dense_size, **values
        )


def solve(
    h1e: np.ndarray,
    eri: np.ndarray,
    n: int,
    guesses: np.ndarray,
    nroots: int,
    settings: DavidsonSettings,
    max_memory: float,
    log: lib.logger.Logger,
    wanted: np.ndarray | None = None,
) -> Roots:
    """Find the symmetry, check the memory that it leaves needed, and search every sector.

    `wanted` marks the determinants of a subspace that H keeps.
    """
    norb = len(h1e)
    labels = orbital_labels(h1e, eri)
    words = guesses.size + memory.search(labels, n, nroots, settings)
    memory.require(words, max_memory, norb, n)
    log.info("%d determinants; the search needs about %.0f MB", math.comb(norb, n), words * 8e-6)
    hamiltonian = Hamiltonian(h1e, eri, n, labels)
    if wanted is not None:
        hamiltonian.labels[~wanted] = LEFT_OUT
    roots = lowest_states(hamiltonian, nroots, settings, log, guesses=guesses)
    if not roots.converged:
        log.warn("SameSpinFCI did not converge in %d cycles; raise max_cycle.", settings.max_cycle)
    return roots
