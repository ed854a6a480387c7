"""`VMC` and `DMC`: their settings, the order of their work, and their results."""

import dataclasses
import difflib
import math
import secrets
import time
from collections.abc import Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from os import PathLike
from types import MappingProxyType

import numpy as np
from pyscf import lib, scf
from pyscf.lib import logger
from pyscf.scf import hf

from ...integrals.interaction import Coulomb, Erf, Softened, Yukawa
from ...native.progress import reporting
from ...native.serial import serial_if_small
from ...native.threads import thread_count
from ...solvers.error_bars import ArrayWithError
from ...solvers.qmc import projector, terms
from ...solvers.qmc.candidates import EXACT, LOWER, NO_BOUND, UPPER, Candidate, has_exact_nodes
from ...solvers.qmc.estimates import GAP
from ...solvers.qmc.estimators.averages import Averages, standard_estimators
from ...solvers.qmc.estimators.user import Function, UserEstimator
from ...solvers.qmc.model import model_of
from ...solvers.qmc.optimise import independent_generator
from ...solvers.qmc.pilot import Pilot
from ...solvers.qmc.progress import Monitor, TimeUp
from ...solvers.qmc.runner import Runner
from ...solvers.qmc.sampling import SIGNIFICANT, Sampling, first_populations
from ...solvers.qmc.symmetry import QuantumNumbers, parse_term
from ...solvers.qmc.trials import KINDS, LOW_DENSITY, TrialSelection
from ...solvers.qmc.walk import Model
from ...storage import monte_carlo as checkpoint
from ...storage.monte_carlo import Job
from ...system import checks
from ..spins import spin_densities
from . import chkfile, ci_vectors, estimators, inputs, states

DEFAULT_TARGET = 5e-4  # for each electron, in units of ε
TASK_SECONDS = 0.5  # that a population is propagated for, before it is handed back
TASKS_IN_MAX_TIME = 50  # at least, so that a run overshoots its time limit by little
SIGN_NOISE = 0.3  # in units of ε: what releasing the nodes adds to the noise of one sample
NEGLIGIBLE = 0.1  # of the target error: by this much an energy may exceed an upper bound
MISSPELLING = 0.75  # the similarity to a setting from which an attribute's name is refused
REASONS = {  # for DMC's bound
    EXACT: "exact: the nodes are known",
    UPPER: "upper bound: fixed nodes",
    LOWER: "lower bound: no nodes",
    NO_BOUND: "fixed nodes, which bound the ground state but perhaps not this term",
}


class MonteCarlo(lib.StreamObject):
    """The settings, the results and the driver that VMC and DMC share.

    The whole state of a run is one `Sampling`, in `_sampling`. The results are computed from it.
    """

    target_error: float | None = None
    max_time: float | None = None
    max_memory: float | None = None
    seed: int | None = None
    state: str | None = None
    trial = "auto"
    executor: Executor | None = None
    chkfile: str | PathLike[str] | None = None
    estimators: Mapping[str, Function] | None = None
    estimates: Mapping[str, ArrayWithError] = MappingProxyType({})

    # Results that pickles of earlier releases lack.
    term: str | None = None
    L: int | tuple[int, ...] | None = None
    S: float | None = None
    parity: int | None = None
    nelec: tuple[int, int] | None = None
    trial_name: str | None = None

    _ci: lib.StreamObject | None = None  # the CI solver that was given in place of a mean field
    _method: str
    _settings: tuple[str, ...] = (
        "target_error",
        "max_time",
        "seed",
        "state",
        "trial",
        "max_memory",
        "executor",
        "chkfile",
        "estimators",
        "verbose",
        "stdout",
    )

    def __init__(self, mf: lib.StreamObject, **settings: object) -> None:
        """Set up a run on the molecule of a mean field.

        Args:
            mf: An RHF, ROHF, UHF or Kohn-Sham mean field of electrons on a sphere. Or a CASCI,
                CASSCF, `fci.FCI(mf)` or `SameSpinFCI`, whose state then is the trial function.
            **settings: Any of the settings that `DMC` lists.

        Raises:
            TypeError: If `mf` is of another kind, or a setting is unknown.
        """
        if (mean_field := ci_vectors.mean_field_of(mf)) is not None:
            self._ci, mf = mf, mean_field
        inputs.require_sphere(mf, self._method)
        self._scf, self.mol, self.verbose, self.stdout = mf, mf.mol, mf.verbose, mf.stdout
        self.set(**settings)._clear_results()

    def __repr__(self) -> str:
        """Return the method, the electrons and the result so far."""
        result = f"E = {self.e_tot:.9g} ± {self.e_error:.1e}, {self.bound}" if self.bound else ""
        status = "" if self.converged else "not converged" if self.bound else "no result"
        system = f"{self._method} of {self.mol.nelectron} electrons at rs = {self.mol.rs:.6g}"
        return f"<{system}: {', '.join(filter(None, [result, status]))}>"

    def __getstate__(self) -> dict[str, object]:
        """Return what is pickled: all but the executor and the estimators, which may not be."""
        return super().__getstate__() | {"executor": None, "estimators": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickled solver, and migrate the run of one from an earlier release."""
        super().__setstate__(state | {"_sampling": checkpoint.unpickled(state["_sampling"])})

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

    def set(self, **settings: object) -> "MonteCarlo":
        """Change settings, and return the solver.

        Raises:
            TypeError: If a name is not that of a setting.
        """
        for name in settings.keys() - self._settings:
            raise self._unknown_setting(name)
        return super().set(**settings)

    def _unknown_setting(self, name: str) -> TypeError:
        """Return the error for a name that is not a setting, with the nearest one that is."""
        close = difflib.get_close_matches(name, self._settings, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(self._settings)}."
        return TypeError(f"{self._method} has no setting {name!r}. {hint}")

    def kernel(self, **settings: object) -> tuple[float, float]:
        """Choose and optimise a trial wave function, and sample until `target_error` is met.

        Args:
            **settings: Settings to change first.

        Returns:
            `e_tot` and `e_error`, in hartree. Check `converged` too.

        Raises:
            TypeError: If a setting is unknown or of the wrong type.
            ValueError: If a setting, the mean field or the chkfile does not suit this run.
            NotImplementedError: If the mean field has a Hamiltonian of the user's own.
            BlockingIOError: If another run is using the chkfile.
            MemoryError: If the run would need more than `max_memory`.
            RuntimeError: If the mean field has not been run, or the walk breaks down.
        """
        self.set(**settings)._clear_results()
        inputs.orbitals_of(self._scf, self._method)
        self.mol = self._scf.mol  # the mean field may have been reset to another
        model, log = model_of(self.mol), logger.new_logger(self)
        default = DEFAULT_TARGET * model.electrons * model.scale
        target = inputs.positive("target_error", self.target_error, "hartree", default)
        max_time = inputs.positive("max_time", self.max_time, "seconds")
        max_memory = inputs.positive("max_memory", self.max_memory, "MB", self._scf.max_memory)
        own_estimators = estimators.checked(self.estimators, model)
        deadline, workers, selection = time.monotonic() + max_time, thread_count(), None
        monitor: Monitor | None = None  # it needs the open chkfile
        with (
            chkfile.opened(self.chkfile, self._checked_job(model), log) as file,
            ThreadPoolExecutor(workers) as threads,
            reporting(log, self._method, lambda: monitor.status if monitor else ""),
            serial_if_small(0),  # BLAS on one thread gives the same bits on any count of them
        ):
            monitor = Monitor(self._method, target, deadline, log, file.save)
            sampling, job = file.resume(model, any_seed=self.seed is None), file.job
            log.info("%s: target_error = %g, seed = %d", self._method, target, job.seed)
            seconds = min(TASK_SECONDS, max_time / TASKS_IN_MAX_TIME)
            runner = Runner(self.executor or threads, workers, seconds, monitor.tick, max_memory)
            try:
                if sampling is None:
                    state = parse_term(job.state) if job.state else None
                    given = self._given_candidate(model, job, state)
                    random = independent_generator(np.random.default_rng(job.seed))
                    selection = TrialSelection(model, given, state, target, random, runner, log)
                    sampling = self._prepare(selection, job)
                    log.note("%s trial wave function: %s", self._method, sampling.name)
                monitor.follow(sampling)
                failure = self._sample(sampling, target, own_estimators, runner, log)
            except TimeUp:
                failure = f"max_time = {max_time:g} s ran out"
            except KeyboardInterrupt:
                failure = "it was interrupted"
            except FloatingPointError as error:
                raise RuntimeError(f"{self._method} failed: {error}. Use another trial.") from None
            if sampling:
                file.save(sampling)
            # Populations that have just started again leave the results of the round before.
            if latest := sampling if sampling and sampling.has_samples() else self._sampling:
                self._set_results(latest, target, failure, log)
            else:
                self._set_pilot_results(selection.leader if selection else None, failure, log)
        self.estimates = estimators.estimates(own_estimators, self._sampling, log)
        return self.e_tot, self.e_error

    def _checked_job(self, model: Model) -> Job:
        """Check the settings that define the calculation, and return them."""
        for name in frozenset(dir(self)).difference(dir(type(self))):  # the instance's own
            misspelt = difflib.get_close_matches(name, DMC._settings, 1, MISSPELLING)
            if misspelt and not name.startswith(("_", "e_")):
                raise self._unknown_setting(name)
        if not isinstance(self.executor, Executor | None):
            raise TypeError(
                "executor must be a concurrent.futures.Executor, got "
                f"{checks.brief(self.executor)}. For dask, pass client.get_executor(pure=False)."
            )
        trial = checks.choice("trial", self.trial, KINDS)
        if trial == "lattice" and not model.isotropic:
            raise ValueError(
                "trial='lattice' is for a Wigner molecule that rotates freely, but this one is in "
                "an external potential. Use trial='auto' or 'orbitals'."
            )
        seed = secrets.randbits(32) if self.seed is None else self.seed
        seed = checks.integer("seed", seed, 0, 2**128)
        state = states.checked_state(self.state, model, trial, self._ci is not None)
        return Job(
            *(self._method, trial, self._releases(model, trial, state), seed),
            mean_field_energy=float(self._scf.e_tot),
            state=(state and state.term) or "",
            spin=model.up - model.down,
            ci_energy=0.0 if self._ci is None else ci_vectors.energy(self._ci, self._method),
        )

    def _given_candidate(self, model: Model, job: Job, state: QuantumNumbers | None) -> Candidate:
        """Return the user's wave function as a candidate: the CI's, or else the mean field's."""
        if self._ci is not None and job.trial in ("auto", "expansion") and not job.release_nodes:
            return states.ci_candidate(self._ci, model, self._method, state)
        required = state if job.trial == "orbitals" else None
        return states.mean_field_candidate(self._scf, model, self._method, required)

    def _releases(self, model: Model, trial: str, state: QuantumNumbers | None) -> bool:
        """Return whether this run releases the nodes."""
        return False

    def _prepare(self, selection: TrialSelection, job: Job) -> Sampling:
        """Choose and optimise the trial wave function, and return a run that is ready to start."""
        best, pilot = selection.best(job.trial, diffuse=self._method == "DMC")
        populations = first_populations(pilot, selection.target, selection.random)
        trial, bound, numbers = pilot.optimised.trial, self._bound(best), best.numbers
        return Sampling(
            trial,
            best.name,
            bound,
            populations,
            selection.random,
            numbers=numbers or QuantumNumbers(),
        )

    def _sample(
        self,
        sampling: Sampling,
        target: float,
        own_estimators: list[UserEstimator],
        runner: Runner,
        log: logger.Logger,
    ) -> str | None:
        """Sample in rounds until the target is met. Return the reason if the run fails instead."""
        estimators.register(own_estimators, sampling)
        own = estimators.for_molecule(own_estimators, sampling.trial, self.mol.nelec[0])
        measured = [*standard_estimators(sampling.trial.model), *own]
        if sampling.projector:  # the state to project on is known only when the energy is
            measured = []
        while True:
            runner.run(sampling.populations, sampling.trial, sampling.projector, measured)
            self._sampling = dataclasses.replace(sampling, populations=list(sampling.populations))
            if (failure := sampling.failure()) or not (plan := sampling.plan(target)):
                Averages(sampling, runner).complete(own)
                return failure
            log.info("%s", plan)

    def _set_pilot_results(
        self, leader: tuple[Candidate, Pilot] | None, failure: str | None, log: logger.Logger
    ) -> None:
        """Set the results of a run that ended before its production, from the best pilot run."""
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
        """Return, for the log, what kind of bound the energy is and why."""
        cause = "the trial has no nodes" if self.state is None else "a lower term may mix in"
        return UPPER if sampling.bound == UPPER else f"no bound, since {cause}"

    def _finished(self) -> Sampling:
        """Return the state of the last run, or raise RuntimeError if it took no samples."""
        if self._sampling is None:
            raise RuntimeError(f"This {self._method} has no samples yet. Call its run() first.")
        return self._sampling


class VMC(MonteCarlo):
    """Variational Monte Carlo with an optimised Slater-Jastrow wave function.

    The settings and results are those of `DMC`, but for the released nodes. The energy is an upper
    bound. With trial="nodeless" it bounds only the energy of bosons, and `bound` is "none" unless
    that is also the electrons'.
    """

    _method = "VMC"

    def _bound(self, candidate: Candidate) -> str:
        """Return "upper bound", or "none" if a lower state may mix into the trial function."""
        return NO_BOUND if candidate.bound in (LOWER, NO_BOUND) else UPPER


class DMC(MonteCarlo):
    """Diffusion Monte Carlo, extrapolated to zero time step.

    Give settings as attributes, or as keywords of the constructor, `set`, `run` or `kernel`.

    Attributes:
        target_error: Setting: the standard error to reach, in hartree. By default 5e-4 of the
            energy scale rs⁻² + rs⁻¹·⁵ for each electron.
        max_time: Setting, in seconds. On reaching it, or on Ctrl-C, the results so far are kept
            with `converged` False. Early on they come from a short walk, or are NaN.
        max_memory: Setting, in MB: a run that would need more raises MemoryError first. By default
            that of the mean field.
        seed: Setting: the same seed, settings and processor give the same bits on any count of
            workers, however often the run is resumed. By default a fresh one, which verbose=4 logs.
        state: Setting: a term such as "1De", for the lowest state of that term. By default the
            plausible terms are compared, of any spin from the molecule's S_z up.
        trial: Setting: "auto", "orbitals", "expansion", "lattice" or "nodeless".
        release_nodes: Setting: True removes the fixed-node error of a Wigner molecule. It needs
            trial="auto" or "lattice", and raises RuntimeError if the sign decays too fast.
        executor: Setting: any `concurrent.futures.Executor`. By default, threads.
        chkfile: Setting: where the run is saved. If the file exists the run resumes from it, with
            any target.
        estimators: Setting: `{name: f}`, where f maps unit vectors (walkers, n, D+1), with spin up
            first, to real numbers (walkers, ...).
        estimates: The mean of each of them by name, free of the trial's bias, with `.error`.
        e_tot: The energy in hartree, with the standard error `e_error`.
        e_corr: `e_tot` less the energy of the mean field.
        e_kinetic: The kinetic energy, free of the trial's bias, with `e_kinetic_error`.
        e_potential: The potential energy, likewise, with `e_potential_error`.
        converged: Whether the target was met, and the samples passed every check.
        bound: "exact", "upper bound" or "lower bound", of the ground state with the molecule's S_z,
            or of the term that `state` names. It is "none" where no theorem gives one.
        term: The term that was sampled, such as "3Pe", or None unless L, S and parity are definite.
        L: Its largest angular momentum in one plane, or None. With released nodes beyond the
            2-sphere it is the rows of a Young diagram.
        S: Its total spin, or None.
        parity: Its parity, ±1, or None.
        nelec: The electrons of each spin in the walk. A term is sampled with S_z = S.
        trial_name: The trial function that won, in words.
    """

    release_nodes = False

    _method = "DMC"
    _settings = (*MonteCarlo._settings, "release_nodes")

    def _releases(self, model: Model, trial: str, state: QuantumNumbers | None) -> bool:
        """Return whether the nodes are released. Raise if that is asked for and impossible."""
        if not isinstance(self.release_nodes, bool | np.bool_):
            raise TypeError(
                f"release_nodes must be True or False, got {checks.brief(self.release_nodes)}"
            )
        if self.release_nodes and trial not in ("auto", "lattice"):
            raise ValueError(
                "release_nodes finds the state's symmetry from the lattice, so it needs "
                f"trial='auto' or 'lattice', got {trial!r}"
            )
        if self.release_nodes and state:
            states.require_sector(model, state, "release_nodes")
            model = terms.with_spin(model, state.S)
        releases = bool(self.release_nodes) and not has_exact_nodes(model)
        if releases and (reason := projector.why_unavailable(model) or _unknown_lattice(model)):
            raise NotImplementedError(
                f"release_nodes cannot follow the sign here: {reason}. Set release_nodes=False "
                "for the fixed-node upper bound."
            )
        return releases

    def _prepare(self, selection: TrialSelection, job: Job) -> Sampling:
        """Return a run that is ready to start, with fixed nodes or with none to release them."""
        model, random = selection.model, selection.random
        if job.release_nodes:
            model = terms.with_spin(model, selection.state.S) if selection.state else model
            state, pilot = selection.lowest_sector(model), selection.nodeless(model)
            populations = first_populations(
                pilot, selection.target, random, SIGN_NOISE * model.scale
            )
            trial, name = pilot.optimised.trial, "nodeless, with the sign followed along the walk"
            return Sampling(trial, name, EXACT, populations, random, state.projector, state.window)
        sampling = super()._prepare(selection, job)
        slater = sampling.trial.determinants
        if (
            slater
            and len(slater.density_correction)
            and model.isotropic
            and model.coupling > LOW_DENSITY
        ):
            selection.log.warn(
                "These orbitals fix the orientation of a Wigner molecule that rotates freely. DMC "
                "nears their fixed-node energy slowly and from above, by more than its error shows."
            )
        return sampling

    def _interpret(self, sampling: Sampling, log: logger.Logger) -> str:
        """Return what kind of bound the energy is and why. Set L and parity of a released state."""
        if sampling.projector is None:
            return REASONS[sampling.bound]
        ranking = [(sampling.projector.sectors[k], e) for k, e in sampling.ranking()]
        lowest, best = ranking[0]
        numbers = sampling.projector.quantum_numbers(lowest)
        self._name_state(sampling.name, sampling.trial.model, numbers)
        self.L = lowest.L
        for other, (value, error) in ranking:
            log.info("%s lies %.4g ± %.1e above the nodeless state", other, value[GAP], error[GAP])
            noise = 2 * math.hypot(error[GAP], best.error[GAP])
            if other is not lowest and value[GAP] - best.value[GAP] < noise:
                log.warn("The states with %s and with %s tie within the errors.", lowest, other)
        return f"exact: released nodes, {lowest}"


def _unknown_lattice(model: Model) -> str | None:
    """Return a reason if this interaction's Wigner molecule may differ from the Thomson lattice.

    Node release compares only the symmetries that this lattice allows. Yukawa's, the softened and
    the erf interaction are completely monotonic in the squared chord, so a simplex, an octahedron
    and an icosahedron minimise them (Cohn and Kumar, J. Amer. Math. Soc. 20, 99 (2007)).
    """
    n, interaction = model.electrons, model.interaction
    universal = n <= model.dim + 2 or (model.dim == 2 and n in (6, 12))
    if isinstance(interaction, Coulomb) or (
        universal and isinstance(interaction, Yukawa | Softened | Erf)
    ):
        return None
    return f"the lattice of {n} electrons is not known for the interaction {interaction!r}"
