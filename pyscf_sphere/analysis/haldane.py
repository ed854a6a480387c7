"""Haldane's sphere, with the energies, gaps and model states of the quantum Hall effect.

The corrections for the background and the density follow R. H. Morf, N. d'Ambrumenil and S. Das
Sarma, Phys. Rev. B 66, 075408 (2002). With E the energy of a level, Q half the flux, and q the
charge of any quasiparticle, they are for Coulomb's interaction

    with background:     E − (n² − q²) / (2√Q)
    density corrected:   (with background) × √(2Qν / n),    at filling ν.
"""

import dataclasses
import math
import sys
from fractions import Fraction

import numpy as np
from pyscf.lib import logger

from ..integrals import base
from ..integrals.interaction import Coulomb
from ..native.progress import reporting
from ..solvers.exact import jack, operators
from ..solvers.exact.entanglement import EntanglementSpectrum, schmidt_weights
from ..solvers.exact.landau_levels import LandauLevels
from ..solvers.exact.request import Request
from ..system import checks
from .levels import Level, require_memory, spectrum

Filling = float | Fraction | str

LARGEST_DENOMINATOR = 100  # of a filling
FILLING_RATIOS = 0.4, 2  # of a filling to n / 2l, which the shift keeps from 1 in a small system
LARGEST_XI = 32.0  # of an entanglement energy that is not noise, for amplitudes good to 1e-7


class HaldaneSphere(LandauLevels):
    """Electrons in Landau levels on a sphere around a magnetic monopole, for `spectrum`.

    Lengths are in magnetic lengths l_B, and energies in e²/(ε l_B). The radius is √Q, and the
    distance is the chord. A level's energy is kinetic energy and repulsion, with no background and
    no Zeeman term. The system is frozen: `dataclasses.replace` gives a changed copy.

    Args:
        nelectron: The number of electrons n.
        flux: The number 2Q of flux quanta. Landau level j has 2Q + 2j + 1 orbitals.
        spin: n_up − n_down. By default all electrons have one spin.
        landau_levels: The indices j of the levels in use. All others are left out.
        kappa: The mixing κ = (e²/ε l_B) / ħω_c, which several levels need.
        interaction: One of `sphere.interactions`, or a smooth function of the chord. By default
            Coulomb's.
        pseudopotentials: For one level and in place of an interaction, {m: V_m}: the energy of a
            pair with relative angular momentum m. The others are 0.
        verbose: As in PySCF. From 3, a long search writes a progress line.
        max_memory: In MB.

    Raises:
        ValueError: If there are more electrons than orbitals, the flux is not a whole number, or
            several levels have no `kappa`.
    """

    def haldane_pseudopotentials(self, landau_level: int | None = None) -> dict[int, float]:
        """Return {m: V_m}, the energy of a pair with relative angular momentum m = 2l − L.

        Args:
            landau_level: The level that holds the pair. By default the lowest in use.

        Raises:
            ValueError: If the system has only pseudopotentials, and they are for another level.
        """
        j = self.landau_levels[0] if landau_level is None else landau_level
        if self.pseudopotentials is not None and j != self.landau_levels[0]:
            raise ValueError(
                f"These pseudopotentials are of level {self.landau_levels[0]}, not {j}"
            )
        shell = self._shells_of(checks.integer("landau_level", j, 0, 10**5))
        base.require_memory(
            4.0 * shell.size**3, self.max_memory, "The pair states", "Lower the flux"
        )
        return dict(enumerate(operators.pseudopotentials_of(shell, self._operator(shell)).tolist()))

    @property
    def orbitals(self) -> np.ndarray:
        """The (l, m) of each orbital, in the order of `integrals`: by level, then ascending m."""
        return np.c_[self._shells.l, self._shells.weights / 2]

    def integrals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the real integrals h_pq and (pq|rs), in chemists' order, for other programs.

        Warning:
            The orbitals are complex, so the symmetry is 4-fold only: (pq|rs) = (rs|pq) = (qp|sr),
            but (pq|rs) ≠ (qp|rs). A solver that assumes 8-fold symmetry gives a wrong energy and
            no error: PySCF's full CI, CASCI, RCCSD and UCCSD do, and so does the FCIDUMP format.

        Returns:
            Arrays of shape (norb, norb) and (norb,) * 4, over the spatial `orbitals`.

        Raises:
            MemoryError: If they pass `max_memory`.
        """
        shells = self._shells
        purpose = f"The integrals of {shells.size} orbitals"
        base.require_memory(1.5 * shells.size**4, self.max_memory, purpose, "Use fewer orbitals")
        logger.Logger(sys.stdout, self.verbose).warn(
            "These integrals have 4-fold symmetry only: (pq|rs) != (qp|rs). PySCF's FCI, CASCI, "
            "RCCSD and UCCSD, and FCIDUMP files, assume 8-fold symmetry and give wrong energies."
        )
        hamiltonian, m = self._operator(shells), shells.weights[:, 0]
        eri = np.zeros((shells.size,) * 4)
        for p, q in np.ndindex(eri.shape[:2]):
            r, s = np.nonzero(m[p] + m[:, None] == m[q] + m)
            eri[p, q, r, s] = hamiltonian.elements(np.full_like(r, p), r, np.full_like(r, q), s)
        return np.diag(hamiltonian.energies), eri

    def model_state(self, name: str) -> Level:
        """Return a model state of one spin, in the lowest Landau level in use, whose degree is l.

        Args:
            name: "laughlin", at filling 1/q where 2l = q (n − 1) for an odd q ≥ 3; or "pfaffian",
                at filling 1/2 where 2l = 2n − 3 for an even n.

        Returns:
            A `Level` with L = 0, whose energy is its expectation value in this system.

        Raises:
            ValueError: If the flux is not that of the state.
            MemoryError: If the state needs more than `max_memory`.
        """
        name = checks.choice("The model state", name, ("laughlin", "pfaffian"))
        n, j = self.nelectron, self.landau_levels[0]
        shell = self._shells_of(j)
        if n < 2 or (name == "pfaffian" and n % 2):
            number = "an even number of" if name == "pfaffian" else "two or more"
            raise ValueError(f"The state {name!r} needs {number} electrons, got {n}")
        least = 3 * (n - 1) if name == "laughlin" else 2 * n - 3
        excess = shell.size - 1 - least
        if excess and not (name == "laughlin" and excess > 0 and excess % (2 * n - 2) == 0):
            raise ValueError(
                f"The state {name!r} of {n} electrons in Landau level {j} has flux={least - 2 * j}"
                f"{' at filling 1/3' * (name == 'laughlin')}, got flux={self.flux}"
            )
        require_memory(Request(shell, n, n, 1), self)
        with reporting(logger.Logger(sys.stdout, self.verbose), "model_state"):
            state = (jack.laughlin if name == "laughlin" else jack.pfaffian)(shell, n)
            energy = state.expectations([self._operator(shell)])[0]
        return Level._of(self, dataclasses.replace(state, energy=energy))

    def entanglement_spectrum(
        self,
        level: Level | None = None,
        *,
        orbitals: int | None = None,
        electrons: int | None = None,
        largest_xi: float = LARGEST_XI,
    ) -> EntanglementSpectrum:
        """Return the orbital entanglement spectrum of a level's member with Lz = L.

        Args:
            level: A level or a model state of this system. By default the ground state.
            orbitals: How many orbitals of the lowest level in use, those of the highest m, form
                the northern part. Other Landau levels are cut at the same m. By default half,
                rounded up.
            electrons: The number of electrons in that part. By default the most probable.
            largest_xi: Higher entanglement energies are dropped, as the noise of the solver.

        Returns:
            The arrays `Lz` and `xi`, and the number of levels at each Lz as `counts`.

        Raises:
            ValueError: If the level is of another system, or that part never has these electrons.
        """
        size = self._shells.sizes[0]
        orbitals = (size + 1) // 2 if orbitals is None else orbitals
        orbitals = checks.integer("orbitals", orbitals, 1, size - 1)
        least_weight = math.exp(-checks.real("largest_xi", largest_xi, 0, 700))
        level = self._own(level)
        state = level._member().member(level.L, abs(self.spin) / 2)
        counts, lz, weights = schmidt_weights(state, (size + 1) / 2 - orbitals).T
        if electrons is None:
            electrons = int(np.bincount(counts.astype(int), weights).round(8).argmax())
        electrons = checks.integer("electrons", electrons, 0, self.nelectron)
        kept = np.flatnonzero((counts == electrons) & (weights > least_weight))
        if not len(kept):
            raise ValueError(
                f"This state never has {electrons} electrons in {orbitals} orbitals, or only with "
                f"entanglement energies above largest_xi = {largest_xi:g}"
            )
        kept = kept[np.lexsort([-weights[kept], -lz[kept]])]
        return EntanglementSpectrum(orbitals, electrons, lz[kept], -np.log(weights[kept]))

    def energy_per_electron_with_background(self, level: Level | None = None) -> float:
        """Return (E − n² v̄ / 2) / n, where v̄ is the interaction's mean over the sphere.

        That adds a uniform background of charge n. For Coulomb's interaction v̄ = 1/√Q.

        Args:
            level: A level or a model state of this system. By default the ground state.
        """
        return (self._background(0) + self._own(level).energy) / self.nelectron

    def density_corrected_energy_per_electron(
        self, level: Level | None = None, *, filling: Filling
    ) -> float:
        """Return the energy per electron with the background, times √(2Qν / n).

        The factor takes the density from n / 4πQ to that of the infinite system, ν / 2π. It holds
        for Coulomb's interaction only.

        Args:
            level: A level or a model state of this system. By default the ground state.
            filling: The filling ν of the partly filled level, such as 1/3 or "2/5".
        """
        return self._density_factor(filling) * self.energy_per_electron_with_background(level)

    def uncorrected_neutral_gap(self) -> float:
        """Return E₁ − E₀, the distance of the two lowest levels at this flux, of any L."""
        levels = spectrum(self, nlevels=2)
        if len(levels) < 2:
            raise ValueError("This system has only one level, so it has no neutral gap")
        return levels[1].energy - levels[0].energy

    def density_corrected_neutral_gap(self, filling: Filling) -> float:
        """Return the neutral gap E₁ − E₀, times √(2Qν / n).

        Args:
            filling: The filling ν of the partly filled level, such as 1/3 or "2/5".
        """
        return self._density_factor(filling) * self.uncorrected_neutral_gap()

    def charge_gap_with_background(self, filling: Filling) -> float:
        """Return the energy of a distant quasiparticle and quasihole, with the background.

        At filling a/b it is E₊ + E₋ − 2E₀, where E₊ and E₋ are the ground states with the charges
        ±1/b. They have Δn more or fewer electrons and Δflux more or fewer flux quanta, the least
        with a Δflux − b Δn = ±1. At 1/3 that is one flux quantum, and at 2/5 one electron with two.
        For an even b each charge is two quasiparticles of 1/2b, so the gap is half that sum.

        Args:
            filling: The filling ν of the partly filled level, such as 1/3 or "2/5".

        Raises:
            ValueError: If the ground state has L > 0, so that it is no uniform liquid.
        """
        return sum(energy for _, energy in self._charge_gap_parts(filling))

    def density_corrected_charge_gap(self, filling: Filling) -> float:
        """Return the charge gap with the background, each energy times its own √(2Qν / n).

        Args:
            filling: The filling ν of the partly filled level, such as 1/3 or "2/5".

        Raises:
            ValueError: If the ground state has L > 0, or the interaction is not Coulomb's.
        """
        self._density_factor(filling)  # refuses before any search
        ratio, parts = self._checked_filling(filling), self._charge_gap_parts(filling)
        return sum(math.sqrt(x.flux * ratio / x.nelectron) * energy for x, energy in parts)

    def _charge_gap_parts(self, filling: Filling) -> list[tuple[HaldaneSphere, float]]:
        """Return the terms −2E₀, E₊ and E₋ of the charge gap of one pair, each as (system, energy).

        E₀ is the ground-state energy of this system, and E₊ and E₋ are those with quasiholes or
        quasielectrons. Each includes its neutralising background.
        """
        a, b = self._checked_filling(filling).as_integer_ratio()
        dn, dflux = next(
            (dn, (b * dn + sign) // a)
            for dn in range(a)
            for sign in (-1, 1)
            if (b * dn + sign) % a == 0
        )
        charged = [self._with_added(sign * dn, sign * dflux) for sign in (1, -1)]
        background, ground = self._background(0), self._ground_state()
        if ground.L:
            raise ValueError(
                "A charge gap is that of a uniform liquid, with L = 0, but the ground state of "
                f"{self.nelectron} electrons at flux={self.flux} has L = {ground.L:g}. Use the "
                "flux of an incompressible state, such as 3(n − 1) at filling 1/3."
            )
        parts = [(self, -2 * (background + ground.energy))]
        parts += [(x, x._background(1 / b) + x._ground_state().energy) for x in charged]
        pairs = 1 if b % 2 else 2  # for an even b, a charge 1/b is two quasiparticles
        return [(system, energy / pairs) for system, energy in parts]

    def _with_added(self, electrons: int, flux: int) -> HaldaneSphere:
        """Return a copy with these further electrons and flux quanta, which may be negative.

        A polarised system stays so. Any other keeps its |Sz|, to within 1/2.
        """
        n, spin = self.nelectron + electrons, abs(self.spin)
        spin = n if spin == self.nelectron else abs(spin - electrons % 2)
        return dataclasses.replace(self, nelectron=n, flux=self.flux + flux, spin=spin)

    def _ground_state(self) -> Level:
        """Return the lowest level of any L and S, by exact diagonalisation."""
        return spectrum(self, nlevels=1)[0]

    def _own(self, level: Level | None) -> Level:
        """Return the level after checking that it is of this system, or else the ground state."""
        if level is None:
            return self._ground_state()
        if not isinstance(level, Level):
            raise TypeError(f"Expected a level or a model state, got {checks.brief(level)}")
        level._member()
        other = level.state and level.state.system
        settings = {"verbose": self.verbose, "max_memory": self.max_memory}
        if not isinstance(other, HaldaneSphere) or dataclasses.replace(other, **settings) != self:
            raise ValueError("This level is of another system. Call the method on that system.")
        return level

    def _background(self, charge: float) -> float:
        """Return the energy −(n² − q²) v̄ / 2 that a neutralising background adds to n electrons.

        q is the `charge` of any quasiparticle, and v̄ is the interaction's mean over the sphere.
        """
        mean = float(self._interaction.weights(self.dim, 0, self.radius)[0]) / (4 * math.pi)
        return -(self.nelectron**2 - charge**2) * mean / 2

    def _density_factor(self, filling: Filling) -> float:
        """Return √(2Qν / n), which rescales a Coulomb energy to the infinite system's density.

        2Q is the flux, ν the `filling` and n the number of electrons.
        """
        if not isinstance(self._interaction, Coulomb):
            raise ValueError(
                "The density correction scales energies as 1 / length, which holds for Coulomb's "
                f"interaction only, not for {self.interaction}. Use the uncorrected value."
            )
        return math.sqrt(self.flux * self._checked_filling(filling) / self.nelectron)

    def _checked_filling(self, filling: Filling) -> Fraction:
        """Return the filling as a fraction, after checking that the system is near it."""
        own = self.nelectron / (self._shells.sizes[0] - 1)
        message = (
            'filling must be that of the partly filled level, such as 1/3 or "2/5", and near '
            f"n / 2l = {own:.3g}; for the state at 5/2 it is 1/2. Got {checks.brief(filling)}."
        )
        try:
            fraction = Fraction(filling).limit_denominator(LARGEST_DENOMINATOR)
        except (TypeError, ValueError, ZeroDivisionError, OverflowError) as error:
            raise ValueError(message) from error
        if not FILLING_RATIOS[0] <= fraction / own <= FILLING_RATIOS[1]:
            raise ValueError(message)
        if fraction.numerator > self.nelectron:
            raise ValueError(
                f"filling={checks.brief(filling)} is {fraction}, which takes at least "
                f"{fraction.numerator} electrons, but there are {self.nelectron}. Give the exact "
                'fraction, such as 1/3 or "2/5", and not a rounded decimal.'
            )
        return fraction
