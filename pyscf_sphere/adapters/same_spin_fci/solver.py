"""The solver that users and PySCF call."""

import math
from typing import Any

import numpy as np
from pyscf import gto, lib, scf

from ...solvers.davidson import DavidsonSettings
from ...solvers.exact.same_spin import memory
from ...solvers.exact.same_spin.rotation import rotate
from ...solvers.exact.same_spin.search import lowest_states
from . import inputs, mean_field
from .interface import Electrons, VectorMethods, as_pyscf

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
        e_tot: the total energy in hartree. With nroots > 1, this and the next two hold all roots.
        ci: the vector over the determinants in PySCF's order, its largest element positive;
            shape (ndet, 1) for alpha electrons and (1, ndet) for beta.
        converged: whether the search was finished in every sector.
        mo_coeff: the orbitals (nao, norb) of `ci` and the density matrices, which are the mean
            field's for the electrons' spin. None if `kernel` was given the integrals.
    """

    ci: np.ndarray | list[np.ndarray]
    converged: bool | np.ndarray
    conv_tol = 1e-12
    conv_tol_residual = 1e-8
    max_cycle = 5000
    max_space = 32
    _keys = {"conv_tol_residual", "mo_coeff"}

    def __init__(self, mf: scf.hf.SCF | gto.MoleBase | None = None) -> None:
        """Make a solver for a polarised mean field, or for integrals that `kernel` is given.

        Args:
            mf: A UHF, ROHF or GHF object with electrons of one spin, a molecule, or None.
        """
        self.mo_coeff: np.ndarray | None = None
        if mf is None or isinstance(mf, gto.MoleBase):
            super().__init__(mf)
            self._scf: scf.hf.SCF | None = None
        else:
            mean_field.nelec(mf)
            super().__init__(mf.mol)
            self._scf = mf
            self.verbose, self.stdout, self.max_memory = mf.verbose, mf.stdout, mf.max_memory

    def __repr__(self) -> str:
        """Return the size of the last problem and its energies, or that there was none."""
        if self.eci is None:
            return f"<SameSpinFCI: nroots={self.nroots}, not run>"
        energies = ", ".join(f"{energy:.10g}" for energy in np.atleast_1d(self.eci))
        return (
            f"<SameSpinFCI: {np.sum(self.nelec)} electrons in {self.norb} orbitals, "
            f"e_tot={energies} Eh{'' if np.all(self.converged) else ', not converged'}>"
        )

    def kernel(
        self,
        h1e: np.ndarray | None = None,
        eri: np.ndarray | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        ci0: inputs.Guess = None,
        *,
        ecore: float | None = None,
        max_memory: float | None = None,
        verbose: int | lib.logger.Logger | None = None,
        **options: Any,
    ) -> tuple[float | np.ndarray, np.ndarray | list[np.ndarray]]:
        """Find the lowest states.

        Args:
            h1e: The one-electron integrals (norb, norb). By default the mean field's.
            eri: The repulsion integrals in chemists' order, in any packing. Give both or neither.
            norb: The number of orbitals.
            nelec: The number of electrons, or (n_alpha, n_beta) of which one is 0.
            ci0: Starting vectors. They only shorten the search, which finds the lowest states.
            ecore: A constant to add to the energies, in hartree.
            max_memory: In MB, for this call.
            verbose: The print level, for this call.
            **options: `nroots`, `tol`, `max_cycle`, `max_space`, `pspace_size` and
                `davidson_only` override the attributes for this call.

        Returns:
            (e_tot, ci).

        Raises:
            ValueError: If the electrons have both spins, or the integrals the wrong shape.
            MemoryError: If the problem needs more than `max_memory`.
        """
        log = lib.logger.new_logger(self, verbose)
        self.check_sanity()
        max_memory = self.max_memory if max_memory is None else max_memory
        nroots, settings = self._settings(options, max_memory)
        mo, norb, nelec = self._problem(h1e, eri, norb, nelec)
        n, spin = self._electrons(norb, nelec)
        words = memory.integrals(norb) + memory.states(norb, n, nroots)
        memory.require(words, max_memory, norb, n)
        guesses = inputs.guesses(ci0, norb, n)

        if h1e is not None and eri is not None:
            (h1e, eri), to_mo = inputs.integrals(h1e, eri, norb, spin), None
        else:
            assert self._scf is not None and mo is not None
            h1e, eri, to_mo = mean_field.integrals(self._scf, mo, n, spin, max_memory)
            ecore = self._scf.energy_nuc() if ecore is None else ecore
        if to_mo is not None and len(guesses):
            guesses = rotate(guesses, n, to_mo.T)
        roots = lowest_states(h1e, eri, n, nroots, settings, log, guesses=guesses)
        if not roots.converged.all():
            log.warn(
                "SameSpinFCI did not converge in %d cycles; raise max_cycle.", settings.max_cycle
            )
        vectors = roots.vectors if to_mo is None else rotate(roots.vectors, n, to_mo)

        energies = roots.values + (ecore or 0.0)
        states = [as_pyscf(x * np.sign(x[abs(x).argmax()]), spin) for x in vectors]
        self.mo_coeff, self.norb, self.nelec = mo, norb, (0, n) if spin else (n, 0)
        if nroots == 1:
            self.eci, self.ci, self.converged = energies[0], states[0], bool(roots.converged[0])
        else:
            self.eci, self.ci, self.converged = energies, states, roots.converged
        log.info("SameSpinFCI energy = %s", self.eci)
        return self.eci, self.ci

    def _problem(
        self,
        h1e: np.ndarray | None,
        eri: np.ndarray | None,
        norb: int | None,
        nelec: Electrons | None,
    ) -> tuple[np.ndarray | None, int, Electrons]:
        """Return the orbitals, norb and nelec of a full CI, from the arguments or the mean field.

        The orbitals are the mean field's (nao, norb), or None if `h1e` and `eri` were given.
        """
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

    def _settings(self, options: dict[str, Any], max_memory: float) -> tuple[int, DavidsonSettings]:
        """Return the number of roots and Davidson's settings, from the attributes and options."""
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
            unit=1.0, residual=residual, dense_size=dense_size, max_memory=max_memory, **values
        )
