"""EOM-CCSD: PySCF's matrices, with all their lowest roots, and for same-spin electrons too."""

from typing import Any

import numpy as np
from pyscf.cc import eom_gccsd, eom_rccsd, eom_uccsd, gccsd, uccsd
from pyscf.lib import logger

from ..solvers.davidson import Roots
from . import memory
from .changes import has_foreign_orbitals, orbital_stamp, refuse_outdated
from .correlated import Arrays, Correlated, lone_spin, spinless
from .iterative import Iterative, one_or_all
from .mixin import Scaled, is_given, overriding
from .opposite_spin import refuse_on_ring, refuse_spin_mixing
from .registry import serves
from .units import divided

INHERITED = "conv_tol", "max_cycle"  # the settings that PySCF's EOM takes from its CCSD
SPIN_ORBITAL_COPIES = 3  # of (pq|rs), while PySCF's GCCSD antisymmetrises them
FOLLOWING_MARGIN = 1e-4  # PySCF accepts a residual as large as the square root of its conv_tol


def make(cc: Correlated, name: str) -> EOMBase:
    """Return the EOM solver that PySCF calls `name`, such as "EOMIP", for a finished CCSD.

    If one spin has no electrons, it is that of GCCSD over the orbitals of the other spin.
    """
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


def _one_spin(cc: Correlated, spin: int) -> Correlated:
    """Return a UCCSD solution as a GCCSD over the orbitals of the one spin that has electrons."""
    cc._reserve(SPIN_ORBITAL_COPIES * cc.nmo[spin] ** 4, "EOM-CCSD's integrals")
    settings = {name: getattr(cc, name) for name in INHERITED if is_given(cc, name)}
    general = spinless(cc, gccsd.GCCSD)
    return general.set(converged=cc.converged, t1=cc.t1[spin], t2=cc.t2[2 * spin], **settings)


class EOMBase(Iterative):
    """The settings and checks that all EOM-CCSD solvers share."""

    converged: bool | np.ndarray
    e: float | np.ndarray
    v: Arrays
    conv_tol = Scaled(1e-8)  # of the residual too: the error of a root is of first order in it

    def _settle(self) -> None:
        """After construction, use our EOM defaults for all that the user did not set on the CCSD.

        It also records the CCSD's molecule, to detect a later change.
        """
        inherited = [name for name in INHERITED if not is_given(self._cc, name)]
        self._use_defaults(max_space=20, **{name: getattr(self._cc, name) for name in inherited})
        self._orbital_stamp = orbital_stamp(self._cc)

    def _check(self) -> None:
        """Raise if the molecule or the Hamiltonian has changed since the CCSD."""
        self._cc._check()
        if has_foreign_orbitals(self):
            refuse_outdated(self)

    def _on_one_spin(self, *args: object, **kwargs: object) -> tuple:
        """Solve EOM-UCCSD for a fully spin-polarised system, and return (energies, vectors).

        The same kind of EOM is run as EOM-GCCSD over the orbitals of the spin that has electrons,
        and its results are stored on this solver.
        """
        names = "EOMIP", "EOMEA", "EOMEESpinKeep", "EOMEESpinFlip", "EOMEE"
        solver = make(self._cc, next(n for n in names if isinstance(self, getattr(eom_uccsd, n))))
        settings = *INHERITED, "max_space", "verbose", "stdout", "max_memory", "partition"
        solver.set(**{name: getattr(self, name) for name in settings}).kernel(*args, **kwargs)
        self.converged, self.e, self.v = solver.converged, solver.e, solver.v
        return self.e, self.v

    def _report(self, roots: Roots, nroots: int) -> tuple:
        """Log and store the roots, and return their energies and vectors."""
        if not len(roots.values):
            raise ValueError("The basis has no states of this kind")
        for index, (converged, energy, _) in enumerate(zip(*roots)):
            logger.info(self, "EOM-CCSD root %d E = %.16g  conv = %s", index, energy, converged)
        self.converged, self.e, self.v = one_or_all(roots, nroots)
        return self.e, self.v


@serves(
    *(eom_rccsd.EOM, eom_rccsd.EOMEESinglet, eom_rccsd.EOMEETriplet, eom_rccsd.EOMEESpinFlip),
    *(eom_uccsd.EOMEESpinKeep, eom_uccsd.EOMEESpinFlip, eom_gccsd.EOMEE),
)
class SphereEOM(EOMBase):
    """EOM-CCSD for ionisation, for attachment, or for the excitations of one spin sector."""

    def kernel(self, nroots: int = 1, *args: object, **options: object) -> tuple:
        """Solve EOM-CCSD, and return the energies and vectors of the lowest `nroots` states.

        With `guess` or `koopmans`, they are the states that resemble the guess or single
        excitations.
        """
        self._check()
        if lone_spin(self._cc) is not None:
            return self._on_one_spin(nroots, *args, **options)
        # PySCF orders the arguments of EE in one way, and those of IP and EA in another.
        order = ["left", "koopmans", "guess", "partition", "eris", "imds"]
        if isinstance(self, eom_rccsd.EOMEE):
            order = ["koopmans", "guess", "eris", "imds", "diag", "left"]
        if unknown := set(options) - set(order):
            raise TypeError(f"EOM takes nroots, {', '.join(order)}; got {', '.join(unknown)}")
        options |= dict(zip(order, args))
        if options.get("partition"):
            self.partition = str(options["partition"]).lower()
        self.dump_flags()
        return self._report(self._solve(nroots, options), nroots)

    ipccsd = eaccsd = eeccsd = eomee_ccsd = eomsf_ccsd = kernel
    eomee_ccsd_singlet = eomee_ccsd_triplet = kernel

    def _solve(self, nroots: int, options: dict[str, Any]) -> Roots:
        """Diagonalise this solver's EOM-CCSD matrix, and return `nroots` of its eigenpairs.

        `options` are the keyword arguments of PySCF's kernel. The roots are the lowest, unless
        `guess` or `koopmans` asks for those that resemble a start.
        """
        cc, left = self._cc, bool(options.get("left"))
        if isinstance(cc, gccsd.GCCSD):
            refuse_spin_mixing(self.mol, cc.mo_coeff[:, cc.get_frozen_mask()], "EOM-CCSD")
        if left and not hasattr(self, "l_matvec"):
            raise NotImplementedError(f"PySCF has no left vectors for this {type(self).__name__}")
        if not self.vector_size():
            return Roots(np.zeros(0, bool), np.zeros(0), np.zeros((0, 0)))
        if isinstance(self, eom_rccsd.EOMEA):
            self._reserve(memory.virtual_integrals(cc._sizes()), "The intermediates of EOM-EA")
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
        return self._lowest_roots(
            apply,
            np.where(used, diagonal, diagonal.max()),
            nroots,
            project=None if used.all() else lambda rows: rows * used,
            symmetric=False,
            residual=self.conv_tol,
        )

    def _follow(self, nroots: int, guess: Arrays | None, left: bool, imds: object) -> Roots:
        """Return the EOM-CCSD roots that overlap most with `guess`, by PySCF's own search.

        Without a guess they are those that resemble single excitations, as in Koopmans' theorem.
        The search runs in units of the molecule's typical excitation energy; the result is in
        hartree.
        """
        unit = self._unit
        scaled, tolerance = divided(self.gen_matvec, unit), FOLLOWING_MARGIN * self.conv_tol / unit
        with overriding(self, gen_matvec=scaled, conv_tol=tolerance, verbose=min(self.verbose, 1)):
            converged, energies, vectors = eom_rccsd.kernel(
                self, nroots, guess is None, guess, left, imds=imds
            )
        return Roots(
            np.atleast_1d(converged), unit * np.atleast_1d(energies), np.atleast_2d(vectors)
        )


@serves(eom_rccsd.EOMEE)
class AllSpinsEOM(EOMBase):
    """EOM-CCSD for excitations of any spin. PySCF would share out the roots by the diagonal."""

    def kernel(
        self,
        nroots: int = 1,
        koopmans: bool = False,
        guess: Arrays | None = None,
        eris: object = None,
        imds: object = None,
    ) -> tuple:
        """Return the lowest `nroots` EOM-CCSD excitation energies and vectors, of any spin.

        Each spin sector is solved separately, and their roots are merged. `guess` is refused,
        unless one spin has no electrons.
        """
        self._check()
        if lone_spin(self._cc) is not None:
            return self._on_one_spin(nroots, koopmans, guess)
        if guess is not None:
            raise NotImplementedError("A guess has one spin: use eomee_ccsd_singlet() or the like")
        # A restricted spin flip up has the energy of one down, so each root counts twice.
        copies = {eom_rccsd.EOMEESinglet: 1, eom_rccsd.EOMEETriplet: 1, eom_rccsd.EOMEESpinFlip: 2}
        if isinstance(self, eom_uccsd.EOMEE):
            copies = {eom_uccsd.EOMEESpinKeep: 1, eom_uccsd.EOMEESpinFlip: 1}
        options = {"koopmans": koopmans, "imds": imds or self.make_imds(eris)}
        found: list[tuple] = []
        for sector, count in copies.items():
            found += count * list(zip(*self.view(sector)._solve(-(-nroots // count), options)))
        converged, energies, vectors = zip(*sorted(found, key=lambda root: root[1])[:nroots])
        # The sectors' vectors differ in length, so they stay a tuple.
        return self._report(Roots(np.array(converged), np.array(energies), vectors), nroots)  # type: ignore[arg-type]

    eeccsd = kernel
