"""The results of VMC and DMC: how they follow from the samples, and what the log says of them."""

import math
from collections.abc import Mapping
from types import MappingProxyType

from pyscf import scf
from pyscf.lib import logger
from pyscf.scf import hf

from ...solvers.error_bars import ArrayWithError
from ...solvers.qmc.candidates import LOWER, UPPER, Candidate
from ...solvers.qmc.estimates import GAP
from ...solvers.qmc.pilot import Pilot
from ...solvers.qmc.sampling import SIGNIFICANT, Sampling
from ...solvers.qmc.symmetry import QuantumNumbers
from ...solvers.qmc.walk import Model
from ..spins import spin_densities
from .settings import Settings

NEGLIGIBLE = 0.1  # of the target error: by this much an energy may exceed an upper bound


class Results(Settings):
    """The results that VMC and DMC share, which `DMC` documents.

    The whole state of a run is one `Sampling`, in `_sampling`. The results are computed from it.
    """

    # Results that pickles of earlier releases lack.
    estimates: Mapping[str, ArrayWithError] = MappingProxyType({})
    term: str | None = None
    L: int | tuple[int, ...] | None = None
    S: float | None = None
    parity: int | None = None
    nelec: tuple[int, int] | None = None
    trial_name: str | None = None

    def __repr__(self) -> str:
        """Return the method, the electrons and the result so far."""
        result = f"E = {self.e_tot:.9g} ± {self.e_error:.1e}, {self.bound}" if self.bound else ""
        status = "" if self.converged else "not converged" if self.bound else "no result"
        system = f"{self._method} of {self.mol.nelectron} electrons at rs = {self.mol.rs:.6g}"
        return f"<{system}: {', '.join(filter(None, [result, status]))}>"

    def _clear_results(self) -> None:
        """Set the results to those of a solver that has not run."""
        self.e_tot = self.e_error = self.e_corr = math.nan
        self.e_kinetic = self.e_kinetic_error = math.nan
        self.e_potential = self.e_potential_error = math.nan
        self.converged, self.estimates = False, {}
        self.bound: str | None = None
        self.term = self.L = self.S = self.parity = self.nelec = self.trial_name = None
        self._sampling: Sampling | None = None

    def _name_state(self, name: str, model: Model, numbers: QuantumNumbers) -> None:
        """Set the results that say which trial function and which state were sampled."""
        self.trial_name, self.nelec = name, (model.up, model.down)
        self.term, self.L, self.S, self.parity = numbers.term, numbers.L, numbers.S, numbers.parity

    def _set_pilot_results(
        self, leader: tuple[Candidate, Pilot] | None, failure: str | None, log: logger.Logger
    ) -> None:
        """Set rough results for a run that was stopped while choosing its trial function, and warn.

        `leader` is the best trial so far with its short pilot run, or None, and `failure` says why
        the run stopped. Without a pilot run of this method, the results stay unset.
        """
        advice = "Nothing was saved, since no trial was chosen yet. Allow it more time."
        if leader is None or leader[1].step.branching != (self._method == "DMC"):
            log.warn("%s has no energy yet: %s. %s", self._method, failure, advice)
            return
        candidate, pilot = leader
        self.e_tot, self.e_error = pilot.energy + pilot.optimised.trial.model.constant, pilot.error
        self.e_corr, self.bound = self.e_tot - float(self._scf.e_tot), self._bound(candidate)
        self._name_state(candidate.name, candidate.model, candidate.numbers or QuantumNumbers())
        if candidate.bound == LOWER and self.trial.lower() != "nodeless":
            # The state that was asked for lies anywhere from here up to the mean field.
            self.e_error = max(self.e_error, abs(self.e_corr))
        log.warn(
            "%s is not converged: %s. E = %.9g ± %.1e is only that of a short walk at one time "
            "step (trial: %s; bound: %s). %s",
            *(self._method, failure, self.e_tot, self.e_error, candidate.name, self.bound, advice),
        )

    def _bound(self, candidate: Candidate) -> str:
        """Return how this method's energy with a trial function relates to the ground state's."""
        return candidate.bound

    def _set_results(
        self, sampling: Sampling, target: float, failure: str | None, log: logger.Logger
    ) -> None:
        """Set the energies, their errors and `converged` from the samples, and log them."""
        self._sampling, self.bound = sampling, sampling.bound
        self._name_state(sampling.name, sampling.trial.model, sampling.numbers)
        (value, error), constant = sampling.ranking()[0][1], sampling.trial.model.constant
        totals = value[:GAP] + [constant, 0, constant]
        self.e_tot, self.e_kinetic, self.e_potential = totals.tolist()
        self.e_error, self.e_kinetic_error, self.e_potential_error = error[:GAP].tolist()
        self.e_corr = self.e_tot - float(self._scf.e_tot)
        failure = failure or self._above_upper_bound(target)
        self.converged = failure is None
        if failure:
            log.warn("%s is not converged: %s.", self._method, failure)
        log.info("Kinetic energy   %.9g ± %.1e", self.e_kinetic, self.e_kinetic_error)
        log.info("Potential energy %.9g ± %.1e", self.e_potential, self.e_potential_error)
        meaning = self._interpret(sampling, log)
        if self.nelec != tuple(self.mol.nelec):
            log.note("It was sampled with %s electrons of each spin, for which S_z = S", self.nelec)
        meaning = f"{self.term}; {meaning}" if self.term else meaning
        log.note("E(%s) = %.9g ± %.1e (%s)", self._method, self.e_tot, self.e_error, meaning)

    def _above_upper_bound(self, target: float) -> str | None:
        """Return a reason if the energy lies above that of the mean field's determinant."""
        if self.state is not None or self._ci is not None:
            return None  # it may be an excited state
        lowest = self.e_tot - max(SIGNIFICANT * self.e_error, NEGLIGIBLE * target)
        if lowest < self._scf.e_tot and not isinstance(self._scf, hf.KohnShamDFT):
            return None  # the usual case, which needs no integrals
        hartree_fock = scf.UHF(self.mol).set(verbose=0)
        if lowest < (bound := hartree_fock.energy_tot(spin_densities(self._scf))):
            return None
        return (
            f"its energy lies above that of the mean field's determinant, {bound:.9g}, which is an "
            "upper bound. The trial function misses the ground state; try trial='orbitals'"
        )

    def _interpret(self, sampling: Sampling, log: logger.Logger) -> str:
        """Return the log's text that a VMC energy is an upper bound, or why it is not."""
        cause = "the trial has no nodes" if self.state is None else "a lower term may mix in"
        return UPPER if sampling.bound == UPPER else f"no bound, since {cause}"

    def _finished(self) -> Sampling:
        """Return the state of the last run, or raise RuntimeError if it took no samples."""
        if self._sampling is None:
            raise RuntimeError(f"This {self._method} has no samples yet. Call its run() first.")
        return self._sampling
