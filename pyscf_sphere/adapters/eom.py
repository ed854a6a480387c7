"""EOM-CCSD: PySCF's matrices, with all their lowest roots, and for same-spin electrons too."""

from typing import Any

import numpy as np
from pyscf.cc import eom_gccsd, eom_rccsd, eom_uccsd, gccsd, uccsd
from pyscf.lib import logger

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..solvers.davidson import Roots
from .changes import has_foreign_orbitals, orbital_stamp, refuse_outdated
from .correlated import Correlated, lone_spin, spinless
from .iterative import Iterative
from .mixin import Scaled, is_given, overriding
from .opposite_spin import refuse_on_ring, refuse_spin_mixing
from .registry import serves
from .units import divided


def make(cc: Correlated, name: str) -> Any:
    """The solver that PySCF calls `name`, for the spin state of `cc`."""
    if cc.t2 is None:
        raise RuntimeError("EOM needs the CCSD amplitudes. Call run() first.")
    if not cc.vector_size():
        raise ValueError(
            "EOM needs virtual orbitals. Without them −mf.mo_energy are the exact IPs."
        )
    if not cc.converged:
        logger.warn(cc, "CCSD did not converge, so the EOM energies have no meaning")
    if (spin := lone_spin(cc)) is not None:
        if name == "EOMEESpinFlip":
            refuse_on_ring(cc.mol, "a spin flip", "Use eeccsd()")
            raise NotImplementedError(
                "PySCF's UCCSD has no spin flips into an empty spin. They are among the roots of "
                "mf.to_ghf().CCSD().run().eeccsd()."
            )
        cc, name = _one_spin(cc, spin), name.removesuffix("SpinKeep")
    elif isinstance(cc, uccsd.UCCSD):
        return getattr(eom_uccsd, name)(cc)
    module = eom_gccsd if isinstance(cc, gccsd.GCCSD) else eom_rccsd
    if not hasattr(module, name):
        raise NotImplementedError(f"PySCF has no {name} for {type(cc).__name__}. Use eeccsd().")
    return getattr(module, name)(cc)


def _one_spin(cc: Correlated, spin: int) -> Any:
    """The same solution as a GCCSD over the orbitals of the one spin that has electrons."""
    limit = max(cc.max_memory, FREE_WORKSPACE)
    require_memory(3 * cc.nmo[spin] ** 4, limit, "EOM-CCSD's integrals", "Use a smaller basis")
    general = spinless(cc, gccsd.GCCSD)
    vars(general).update(_handed_down(cc))
    general.converged, general.t1, general.t2 = cc.converged, cc.t1[spin], cc.t2[2 * spin]
    return general


def _handed_down(cc: Correlated) -> dict[str, Any]:
    return {name: getattr(cc, name) for name in ("conv_tol", "max_cycle") if is_given(cc, name)}


class Settings(Iterative):
    _constructor_defaults = "conv_tol", "max_cycle", "max_space"
    conv_tol = Scaled(1e-8)  # of the residual too: the error of a root is of first order in it

    def _settle(self) -> None:
        super()._settle()
        self.__dict__.update(_handed_down(self._cc))
        self._orbital_stamp = orbital_stamp(self._cc)

    def _check(self) -> None:
        self._cc._check()
        if has_foreign_orbitals(self):
            refuse_outdated(self)

    def _on_one_spin(self, name: str, *args: Any, **kwargs: Any) -> tuple:
        """Made from its class, it is still what `mycc.eomip_method()` or the like would be."""
        solver = make(self._cc, name)
        settings = *self._constructor_defaults, "verbose", "stdout", "max_memory", "partition"
        solver.set(**{name: getattr(self, name) for name in settings}).kernel(*args, **kwargs)
        self.converged, self.e, self.v = solver.converged, solver.e, solver.v
        return self.e, self.v


@serves(
    eom_rccsd.EOM,
    eom_rccsd.EOMEESinglet,
    eom_rccsd.EOMEETriplet,
    eom_rccsd.EOMEESpinFlip,
    eom_uccsd.EOMEESpinKeep,
    eom_uccsd.EOMEESpinFlip,
    eom_gccsd.EOMEE,
)
class SphereEOM(Settings):
    def kernel(self, nroots: int = 1, *args: Any, **options: Any) -> tuple:
        self._check()
        if lone_spin(self._cc) is not None:
            names = (
                kind.__name__
                for kind in type(self).__mro__
                if kind.__module__ == eom_uccsd.__name__
            )
            return self._on_one_spin(next(names), nroots, *args, **options)
        # PySCF orders the arguments of EE in one way, and those of IP and EA in another.
        order = ["left", "koopmans", "guess", "partition", "eris", "imds"]
        if isinstance(self, eom_rccsd.EOMEE):
            order = ["koopmans", "guess", "eris", "imds", "diag", "left"]
        if unknown := set(options) - set(order):
            raise TypeError(f"EOM takes nroots, {', '.join(order)}; got {', '.join(unknown)}")
        options |= dict(zip(order, args))
        if options.get("partition"):
            self.partition = options["partition"].lower()
        self.dump_flags()
        return _report(self, self._solve(nroots, options), nroots)

    ipccsd = eaccsd = eeccsd = eomee_ccsd = eomsf_ccsd = kernel
    eomee_ccsd_singlet = eomee_ccsd_triplet = kernel

    def _solve(self, nroots: int, options: dict[str, Any]) -> Roots:
        cc, left = self._cc, bool(options.get("left"))
        if isinstance(cc, gccsd.GCCSD):
            refuse_spin_mixing(self.mol, cc.mo_coeff[:, cc.get_frozen_mask()], "EOM-CCSD")
        if left and not hasattr(self, "l_matvec"):
            raise NotImplementedError(f"PySCF has no left vectors for this {type(self).__name__}")
        if not self.vector_size():
            return Roots(np.zeros(0, bool), np.zeros(0), np.zeros((0, 0)))
        eris = options.get("eris")
        is_of_both_spins = isinstance(cc, gccsd.GCCSD) and hasattr(eris, "focka")
        imds = options.get("imds") or self.make_imds(None if is_of_both_spins else eris)
        if options.get("koopmans") or options.get("guess") is not None:
            return self._follow(nroots, options.get("guess"), left, imds)
        apply, diagonal = self.gen_matvec(imds, left=left)
        # The triplet's layout has places that hold no amplitude, and would give roots of 0.
        used = np.ones(len(diagonal), bool)
        if isinstance(self, eom_rccsd.EOMEETriplet):
            used = apply([np.random.default_rng(0).random(len(diagonal))])[0] != 0

        def spread(rows: np.ndarray) -> np.ndarray:
            whole = np.zeros((len(rows), len(used)))
            whole[:, used] = rows
            return whole

        converged, energies, vectors = self._lowest_roots(
            lambda xs: np.array(apply(spread(xs)))[:, used],
            diagonal[used],
            nroots,
            symmetric=False,
            residual=self.conv_tol,
        )
        return Roots(converged, energies, spread(vectors))

    def _follow(self, nroots: int, guess: Any, left: bool, imds: Any) -> Roots:
        """PySCF's search for the roots that resemble a guess, in units of the energy scale."""
        unit = self._unit
        scaled = divided(self.gen_matvec, unit)
        tolerance = 1e-4 * self.conv_tol / unit  # PySCF takes its root for the residual
        with overriding(self, gen_matvec=scaled, conv_tol=tolerance, verbose=min(self.verbose, 1)):
            converged, energies, vectors = eom_rccsd.kernel(
                self, nroots, guess is None, guess, left, imds=imds
            )
        return Roots(
            np.atleast_1d(converged), unit * np.atleast_1d(energies), np.atleast_2d(vectors)
        )


@serves(eom_rccsd.EOMEE)
class AllSpinsEOM(Settings):
    """The lowest excitations of any spin. PySCF shares out the roots by their diagonal alone."""

    def kernel(
        self,
        nroots: int = 1,
        koopmans: bool = False,
        guess: Any = None,
        eris: Any = None,
        imds: Any = None,
    ) -> tuple:
        self._check()
        if lone_spin(self._cc) is not None:
            return self._on_one_spin("EOMEE", nroots, koopmans, guess)
        if guess is not None:
            raise NotImplementedError("A guess has one spin: use eomee_ccsd_singlet() or the like")
        if isinstance(self, eom_uccsd.EOMEE):
            copies = {eom_uccsd.EOMEESpinKeep: 1, eom_uccsd.EOMEESpinFlip: 1}
        else:  # a spin flip up has the energy of one down
            copies = {eom_rccsd.EOMEESinglet: 1, eom_rccsd.EOMEETriplet: 1}
            copies[eom_rccsd.EOMEESpinFlip] = 2
        options = {"koopmans": koopmans, "imds": imds or self.make_imds(eris)}
        found: list[tuple] = []
        for kind, count in copies.items():
            solver = kind(self._cc)
            vars(solver).update(vars(self))
            found += count * list(zip(*solver._solve(-(-nroots // count), options)))
        converged, energies, vectors = zip(*sorted(found, key=lambda root: root[1])[:nroots])
        return _report(self, (np.array(converged), np.array(energies), vectors), nroots)

    eeccsd = kernel


def _report(eom: Settings, roots: tuple, nroots: int) -> tuple:
    converged, energies, vectors = roots
    if not len(energies):
        raise ValueError("The basis has no states of this kind")
    for index, energy in enumerate(energies):
        logger.info(eom, "EOM-CCSD root %d E = %.16g  conv = %s", index, energy, converged[index])
    roots = converged, energies, list(vectors)
    eom.converged, eom.e, eom.v = roots if nroots > 1 else (x[0] for x in roots)
    return eom.e, eom.v
