"""PySCF's full and selected CI, with thresholds in units of the energy scale."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.fci import (
    FCI,
    direct_spin0,
    direct_spin1,
    direct_uhf,
    fci_dhf_slow,
    selected_ci,
    selected_ci_spin0,
    spin_op,
)
from pyscf.fci.addons import _unpack_nelec
from pyscf.lib import logger
from pyscf.scf import hf
from pyscf.tools import fcidump

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..solvers.davidson import Operator, near
from ..system.molecule import SphereMole
from . import hamiltonian, memory
from .changes import orbital_stamp, refuse_outdated, require_current
from .correlated import Arrays
from .iterative import Iterative, one_or_all
from .mixin import Default, Mixin, Scaled, joined, overriding, require_real
from .opposite_spin import refuse_on_ring
from .registry import overrides, serves

Electrons = int | tuple[int, int]  # their number, or those of alpha and of beta

FEWER_ORBITALS = "Use a smaller basis, an active space with CASCI, or selected CI"
FAR_BELOW = 1e4  # an energy below the whole diagonal of H, in units of the energy scale
INDEPENDENT = 1e-3  # the least singular value of starting vectors that count as independent
WRONG_SPIN = 0.1  # a deviation of ⟨S²⟩ beyond what a selected space explains


@serves(direct_spin1.FCISolver)
class SphereFCI(Iterative):
    """Full CI for the lowest states of any symmetry, and of any total spin unless one is set.

    PySCF's singlet solver admits quintets, and its penalty on other spins must suit the energy
    scale. So here the search itself is confined to the spin that is asked for. With `ci0` it keeps
    the symmetry of that vector.
    """

    conv_tol = Default(Scaled(1e-10, coupling_power=2), pyscf=1e-10)
    _orbitals: tuple | None = None  # alpha's and beta's, with their overlap, where they differ
    _project: Operator | None = None

    def kernel(
        self,
        h1e: np.ndarray,
        eri: np.ndarray,
        norb: int,
        nelec: Electrons,
        *args: Any,
        **kwargs: Any,
    ) -> tuple:
        """Return the lowest energies and CI vectors for these integrals over `norb` orbitals."""
        if isinstance(self, fci_dhf_slow.FCISolver):
            refuse_on_ring(self.mol, "full CI on GHF orbitals", "Start from scf.UHF(mol)")
        elif min(_unpack_nelec(nelec, self.spin)):
            refuse_on_ring(self.mol, f"nelec={nelec}", "Give all electrons one spin")
        project = self._spin_projector(norb, _unpack_nelec(nelec, self.spin))
        whole = {"pspace_size": 0, "_project": project} if project else {}
        with overriding(self, max_memory=kwargs.get("max_memory") or self.max_memory, **whole):
            size = self._peak_size(norb, nelec, kwargs.get("nroots") or self.nroots)
            self._reserve(size, f"Full CI of {nelec} electrons in {norb} orbitals", FEWER_ORBITALS)
            return super().kernel(h1e, eri, norb, nelec, *args, **kwargs)

    def _peak_size(self, norb: int, nelec: Electrons, nroots: int) -> float:
        """Estimate the peak memory of full CI for `nroots` states, as a count of floats."""
        counts = _unpack_nelec(nelec, self.spin)
        if isinstance(self, fci_dhf_slow.FCISolver):  # it holds E_pq c for all p and q, twice
            return memory.ci_vectors(norb, [sum(counts)], nroots, extra=2 * norb**2)
        return memory.ci_vectors(norb, counts, nroots) + memory.string_links(norb, counts)

    def _wanted_spin(self, nelec: tuple[int, int]) -> float | None:
        """Return the S(S + 1) that `fix_spin_` or the singlet solver asks for, or None."""
        lowest = abs(nelec[0] - nelec[1]) / 2
        if hasattr(self, "ss_penalty"):
            return lowest * (lowest + 1) if self.ss_value is None else self.ss_value
        return 0 if isinstance(self, direct_spin0.FCISolver) else None

    def _spin_projector(self, norb: int, nelec: tuple[int, int]) -> Operator | None:
        """Return Löwdin's projector on the wanted total spin, or None if any spin will do.

        It is the product of (S² − other) / (wanted − other) over the other values of S(S + 1).
        """
        if (wanted := self._wanted_spin(nelec)) is None:
            return None
        unpaired = min(sum(nelec), 2 * norb - sum(nelec))
        spins = np.arange(abs(nelec[0] - nelec[1]), unpaired + 1, 2) / 2
        others = [value for value in spins * (spins + 1) if abs(value - wanted) > 1e-6]
        if len(others) == len(spins):
            raise ValueError(f"ss must be one of {spins * (spins + 1)} here, got {wanted}")

        def project(row: np.ndarray) -> np.ndarray:
            """Return Löwdin's projection of a flat CI vector on the requested total spin."""
            for other in others:
                row = (spin_op.contract_ss(row, norb, nelec).ravel() - other * row) / (
                    wanted - other
                )
            return row

        return lambda rows: [project(np.ascontiguousarray(row)) for row in rows]

    def eig(
        self, op: np.ndarray | Callable, x0: Any = None, precond: Any = None, **options: Any
    ) -> tuple:
        """Return the lowest eigenvalues and eigenvectors of the CI Hamiltonian `op`.

        A real operator, given as a function of a vector, goes to our Davidson solver. A dense
        matrix or a complex operator goes to PySCF's.
        """
        if isinstance(op, np.ndarray):
            return super().eig(op, x0, precond, **options)
        count, unit = options.get("nroots", 1), self._unit
        given = x0() if callable(x0) else x0
        # PySCF hands over the diagonal only as the preconditioner, 1 / (diagonal − energy).
        below = -FAR_BELOW * unit
        diagonal = below + 1 / precond(np.ones(np.size(given[0])), below, given[0]).real
        if np.iscomplexobj(given[0]) and np.iscomplexobj(op(given[0])):
            return self._complex_roots(op, given, diagonal, options)
        start = None if callable(x0) else np.reshape(given, (len(given), -1))
        if start is not None:
            of_this_spin = np.asarray(self._project(start)) if self._project else start
            if np.linalg.matrix_rank(of_this_spin, INDEPENDENT) < count:
                start = near(start, diagonal, count, unit)
        limits = {name: options[name] for name in ("max_cycle", "max_space", "lindep")}
        roots = self._lowest_roots(
            lambda xs: [op(x) for x in xs],
            diagonal,
            count,
            start=start,
            project=self._project,
            residual=self.conv_tol_residual or np.sqrt(options["tol"] * unit),
            callback=options.get("callback"),
            **limits,
        )
        self.converged, energies, vectors = one_or_all(roots, count)
        return energies, vectors

    def _complex_roots(self, op: Callable, x0: list, diagonal: np.ndarray, options: dict) -> tuple:
        """Return the lowest eigenvalues and eigenvectors of a complex CI Hamiltonian `op`.

        PySCF's Davidson solver finds them from the vectors `x0`, in units of the molecule's typical
        excitation energy. The eigenvalues are returned in the unit of `op`.
        """
        unit = self._unit
        options = options | {"tol": options["tol"] / unit, "lindep": max(options["lindep"], 1e-14)}
        precond = lib.make_diag_precond(diagonal / unit)
        energies, vectors = super().eig(lambda x: op(x) / unit, x0, precond, **options)
        return unit * energies, vectors

    def spin_square(self, *args: object, **kwargs: object) -> tuple:
        """Return ⟨S²⟩ and 2S + 1, allowing for alpha and beta orbitals that differ."""
        if self._orbitals and len(args) <= 3:
            kwargs = dict(zip(("mo_coeff", "ovlp"), self._orbitals)) | kwargs
        return super().spin_square(*args, **kwargs)


@serves(selected_ci.SelectedCI)
class SphereSelectedCI(SphereFCI):
    """Selected CI. Its space does not keep the total spin, so here PySCF's spin penalty acts."""

    conv_tol = Default(Scaled(1e-11, coupling_power=1), pyscf=1e-9)
    start_tol = Default(Scaled(1e-6, coupling_power=2), pyscf=3e-4)
    select_cutoff = Default(Scaled(5e-4, coupling_power=1), pyscf=5e-4)
    ci_coeff_cutoff = Default(property(lambda solver: 5e-4 * solver._coupling), pyscf=5e-4)

    def kernel(
        self,
        h1e: np.ndarray,
        eri: np.ndarray,
        norb: int,
        nelec: Electrons,
        ci0: Arrays | None = None,
        *args: object,
        **kwargs: object,
    ) -> tuple:
        """Run selected CI, and return the lowest energies and their CI vectors.

        A state whose spin is not the one requested gets a warning, and the run counts as not
        converged.
        """
        counts = _unpack_nelec(nelec, self.spin)
        if not min(counts) and not selects_with_one_spin():
            raise NotImplementedError(
                "This PySCF's selected CI is wrong where one spin has no electrons. Upgrade to "
                "PySCF 2.15.1, or use sphere.SameSpinFCI(mf)."
            )
        energies, states = super().kernel(h1e, eri, norb, nelec, ci0, *args, **kwargs)
        self.eci, self.ci, self.norb, self.nelec = energies, states, norb, nelec
        if (wanted := self._wanted_spin(counts)) is not None:
            found = states if isinstance(states, list) else [states]
            if any(abs(self.spin_square(x, norb, nelec)[0] - wanted) > WRONG_SPIN for x in found):
                self.converged = np.zeros_like(self.converged)
                logger.warn(self, "A state has another spin than ss. Raise the shift of fix_spin_.")
        return energies, states

    def _peak_size(self, norb: int, nelec: Electrons, nroots: int) -> float:
        """Return 0 as the memory estimate: the selected space grows, and is checked as it does."""
        return 0

    def _spin_projector(self, norb: int, nelec: tuple[int, int]) -> Operator | None:
        """Return the projector on CI vectors that are symmetric in alpha and beta, or None.

        Only PySCF's singlet solver for selected CI gets the projector.
        """
        return _symmetrised if isinstance(self, selected_ci_spin0.SelectedCI) else None


def selects_with_one_spin() -> bool:
    """Return whether this PySCF's selected CI is right when one spin has no electrons.

    PySCF 2.13 drops a term of H c there. For one electron in one orbital, E₁₁ E₁₁ c = c.
    """
    state = selected_ci._as_SCIvector(np.ones((1, 1)), (np.array([1]), np.array([0])))
    with np.errstate(divide="ignore"):
        return selected_ci.contract_2e(np.ones((1, 1, 1, 1)), state, 1, (1, 0)).item() == 1


def _symmetrised(rows: np.ndarray) -> np.ndarray:
    """Return (C + Cᵀ) / 2 for each row, which is a flattened square matrix C of CI coefficients."""
    side = round(np.sqrt(rows.shape[1]))
    squares = rows.reshape(-1, side, side)
    return (squares + squares.swapaxes(1, 2)).reshape(rows.shape) / 2


class WithIntegrals(Mixin):
    """What `fci.FCI(mf)` returns: `kernel` has the integrals of the mean field as its defaults."""

    __name_mixin__ = ""
    _problem: dict[str, Any]  # the defaults of kernel()
    _source: hf.SCF | None = None

    def kernel(
        self,
        h1e: np.ndarray | None = None,
        eri: np.ndarray | None = None,
        norb: int | None = None,
        nelec: Electrons | None = None,
        ci0: np.ndarray | None = None,
        ecore: float | None = None,
        **kwargs: object,
    ) -> tuple:
        """Run full CI, with the mean field's integrals for each argument that is not given."""
        source = self._source or self
        if (h1e is None or eri is None) and not (
            orbital_stamp(self) == self.mol._state == source.mol._state
        ):
            refuse_outdated(self)
        given = {"h1e": h1e, "eri": eri, "norb": norb, "nelec": nelec, "ecore": ecore}
        *problem, constant = (self._problem[k] if v is None else v for k, v in given.items())
        return super().kernel(*problem, ci0, ecore=constant, **kwargs)


@overrides(FCI)
def full_ci(
    original: Callable,
    mol_or_mf: SphereMole | hf.SCF,
    mo: np.ndarray | None = None,
    singlet: bool = False,
) -> SphereFCI:
    """Replace `fci.FCI` for a SphereMole: return a full CI solver over the orbitals `mo`.

    The orbitals, by default the mean field's, must be real and current, and their integrals must
    fit in memory. Unlike PySCF's, the solver can be pickled with its integrals.
    """
    mf = mol_or_mf if isinstance(mol_or_mf, hf.SCF) else None
    if mf is not None:
        require_current(mf)
        hamiltonian.require_integrals(mf)
        mo = mf.mo_coeff if mo is None else mo
    require_real(mo, "fci.FCI")
    if mo is not None:
        _reserve_integrals(mol_or_mf, mo)
    solver = original(mol_or_mf, mo, singlet)
    if mo is None:
        return solver
    defaults = inspect.signature(solver.kernel).parameters
    problem = {name: defaults[name].default for name in ("h1e", "eri", "norb", "nelec", "ecore")}
    if isinstance(solver, direct_uhf.FCISolver):
        solver._orbitals = tuple(mo), hf.get_ovlp(solver.mol) if mf is None else mf.get_ovlp()
        if mf is not None:
            problem["h1e"] = [c.T @ h @ c for c, h in zip(mo, hamiltonian.core(mf))]
    solver.__class__ = joined((WithIntegrals, type(solver).__bases__[0]), "CISolver")
    return solver.set(_problem=problem, _source=mf, _orbital_stamp=solver.mol._state, _mo=mo)


def _reserve_integrals(source: SphereMole | hf.SCF, mo: Arrays) -> None:
    """Raise MemoryError if all integrals over these orbitals would exceed `max_memory`."""
    nao, norb = (source.mol if isinstance(source, hf.SCF) else source).nao, np.shape(mo)[-1]
    kind = "unrestricted" if np.ndim(mo) == 3 else "restricted" if len(mo) == nao else "general"
    size, limit = memory.all_integrals(memory.Sizes(kind, 0, norb, nao)), source.max_memory
    require_memory(
        size, max(limit, FREE_WORKSPACE), f"The integrals over {norb} orbitals", FEWER_ORBITALS
    )


@overrides(fcidump.from_scf)
def write_fcidump(original: Callable, mf: hf.SCF, *args: object, **kwargs: object) -> None:
    """Write a mean field's FCIDUMP file, if its orbitals are current and real."""
    require_current(mf)
    hamiltonian.require_integrals(mf)
    require_real(mf.mo_coeff, "FCIDUMP")
    original(mf, *args, **kwargs)
