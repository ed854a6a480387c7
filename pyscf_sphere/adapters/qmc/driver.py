"""The order of the work in a VMC or DMC run."""

import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pyscf import lib
from pyscf.lib import logger

from ...native.progress import reporting
from ...native.serial import serial_if_small
from ...native.threads import thread_count
from ...solvers.qmc.candidates import Candidate
from ...solvers.qmc.estimators.averages import Averages, standard_estimators
from ...solvers.qmc.estimators.user import UserEstimator
from ...solvers.qmc.model import model_of
from ...solvers.qmc.optimise import independent_generator
from ...solvers.qmc.progress import Monitor, TimeUp
from ...solvers.qmc.runner import Runner
from ...solvers.qmc.sampling import Sampling, first_populations
from ...solvers.qmc.symmetry import QuantumNumbers, parse_term
from ...solvers.qmc.trials import TrialSelection
from ...solvers.qmc.walk import Model
from ...storage import monte_carlo as checkpoint
from ...storage.monte_carlo import Job
from . import chkfile, ci_vectors, estimators, inputs, states
from .results import Results

DEFAULT_TARGET = 5e-4  # for each electron, in units of ε
TASK_SECONDS = 0.5  # that a population is propagated for, before it is handed back
TASKS_IN_MAX_TIME = 50  # at least, so that a run overshoots its time limit by little


class MonteCarlo(Results):
    """The driver that VMC and DMC share: it checks, chooses a trial function, samples and saves."""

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
        self.set(**settings)
        self._clear_results()

    def __getstate__(self) -> dict[str, object]:
        """Return what is pickled: all but the executor and the estimators, which may not be."""
        return super().__getstate__() | {"executor": None, "estimators": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickled solver, and migrate the run of one from an earlier release."""
        super().__setstate__(state | {"_sampling": checkpoint.unpickled(state["_sampling"])})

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
        self.set(**settings)
        self._clear_results()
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

    def _given_candidate(self, model: Model, job: Job, state: QuantumNumbers | None) -> Candidate:
        """Return the user's wave function as a candidate: the CI's, or else the mean field's.

        It is one of the trial functions to compare. If that wave function is the only one to be
        used, it must have the quantum numbers `state`, or ValueError is raised.
        """
        if self._ci is not None and job.trial in ("auto", "expansion") and not job.release_nodes:
            return states.ci_candidate(self._ci, model, self._method, state)
        required = state if job.trial == "orbitals" else None
        return states.mean_field_candidate(self._scf, model, self._method, required)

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
