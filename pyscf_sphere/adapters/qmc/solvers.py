"""`VMC` and `DMC`: the settings, the order of the work, and the results."""

import dataclasses
import difflib
import math
import secrets
from concurrent.futures import Executor, ThreadPoolExecutor
from os import PathLike

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import hf

from ...native.serial import serial_if_small
from ...solvers.qmc import orbitals, pair_correlation, projector
from ...solvers.qmc.estimates import GAP
from ...solvers.qmc.model import model_of
from ...solvers.qmc.optimise import stream
from ...solvers.qmc.pilot import Pilot
from ...solvers.qmc.progress import Progress, TimeUp
from ...solvers.qmc.runner import Runner
from ...solvers.qmc.sampling import Sampling, first_populations
from ...solvers.qmc.trials import (
    EXACT,
    KINDS,
    LOW_DENSITY,
    LOWER,
    UPPER,
    Candidate,
    TrialSelection,
    has_exact_nodes,
)
from ...solvers.qmc.walk.model import Model
from ...storage import monte_carlo as checkpoint
from ...storage.monte_carlo import Job
from ...system import checks
from . import inputs

DEFAULT_TARGET = 5e-4  # for each electron, in units of ε
STRETCH = 0.5  # seconds that a population walks before it reports


class MonteCarlo(lib.StreamObject):
    """What VMC and DMC share."""

    _method: str
    _settings: tuple[str, ...] = (
        "target_error",
        "max_time",
        "seed",
        "trial",
        "executor",
        "chkfile",
        "verbose",
        "stdout",
    )

    def __init__(self, mf: hf.SCF, **settings: object) -> None:
        inputs.require_sphere(mf, self._method)
        self._scf, self.mol, self.verbose, self.stdout = mf, mf.mol, mf.verbose, mf.stdout
        self.target_error: float | None = None
        self.max_time: float | None = None
        self.seed: int | None = None
        self.trial = "auto"
        self.executor: Executor | None = None
        self.chkfile: str | PathLike[str] | None = None
        self._forget()
        self.set(**settings)

    def _forget(self) -> None:
        self.e_tot = self.e_error = self.e_corr = math.nan
        self.e_kinetic = self.e_kinetic_error = math.nan
        self.e_potential = self.e_potential_error = math.nan
        self.converged = False
        self.bound: str | None = None
        self._sampling: Sampling | None = None

    def set(self, **settings: object) -> "MonteCarlo":
        """Change settings, and return the solver. A name that is not a setting is refused."""
        for name in settings:
            if name not in self._settings:
                raise self._unknown(name)
        return super().set(**settings)

    def _unknown(self, name: str) -> TypeError:
        close = difflib.get_close_matches(name, self._settings, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(self._settings)}."
        return TypeError(f"{self._method} has no setting {name!r}. {hint}")

    def kernel(self, **settings: object) -> tuple[float, float]:
        """Sample until `target_error` is met, and return `e_tot` and `e_error`."""
        self.set(**settings)._forget()
        spins = inputs.orbitals_of(self._scf, self._method)
        model, log = model_of(self._scf.mol), logger.new_logger(self)
        target, max_time, job = self._checked(model)
        path = None if self.chkfile is None else inputs.writable(self.chkfile)
        sampling = search = None
        if path and path.exists() and path.stat().st_size:
            stored, sampling = checkpoint.load(path)
            job = job if self.seed is not None else dataclasses.replace(job, seed=stored.seed)
            inputs.require_same_run(path, (stored, sampling.trial.model), (job, model))
            log.note("%s resumes from %s", self._method, path)
        log.info("%s: target_error = %g, seed = %d", self._method, target, job.seed)

        def save() -> None:
            if path and sampling:
                checkpoint.save(path, job, sampling)

        progress, workers = Progress(self._method, target, max_time, log), lib.num_threads()
        # BLAS on one thread gives the same bits on any count of them.
        with ThreadPoolExecutor(workers) as threads, serial_if_small(0):
            stretch = min(STRETCH, max_time / 50)
            runner = Runner(self.executor or threads, workers, stretch, progress.tick)
            try:
                if sampling is None:
                    own = orbitals.from_basis(self._scf.mol._hamiltonian.functions, spins)
                    random = stream(np.random.default_rng(job.seed))
                    search = TrialSelection(model, own, target, random, runner, log)
                    sampling = self._prepare(search, job)
                    log.note("%s trial wave function: %s", self._method, sampling.name)
                progress.follow(sampling, save)
                trouble = self._sample(sampling, target, runner, log)
            except TimeUp:
                trouble = f"max_time = {max_time:g} s ran out"
            except KeyboardInterrupt:
                trouble = "it was interrupted"
            except FloatingPointError as error:
                raise RuntimeError(f"{self._method} failed: {error}. Use another trial.") from None
            save()
            if sampling is None or not sampling.has_samples():
                sampling = self._sampling  # as it was before it started again
            if sampling:
                self._finish(sampling, trouble, log)
            else:
                self._finish_early(search.leader if search else None, trouble, log)
        return self.e_tot, self.e_error

    def _checked(self, model: Model) -> tuple[float, float, Job]:
        for name in vars(self).keys() - self._settings:
            if not name.startswith(("_", "e_")) and difflib.get_close_matches(
                name, DMC._settings, 1, 0.75
            ):
                raise self._unknown(name)
        target, max_time = DEFAULT_TARGET * model.electrons * model.scale, math.inf
        if self.target_error is not None:
            target = inputs.positive("target_error", self.target_error, "hartree")
        if self.max_time is not None:
            max_time = inputs.positive("max_time", self.max_time, "seconds")
        seed = secrets.randbits(32) if self.seed is None else self.seed
        inputs.require_executor(self.executor)
        trial = checks.choice("trial", self.trial, KINDS)
        if trial == "lattice" and not model.isotropic:
            raise ValueError(
                "trial='lattice' is for electrons that turn freely, but this molecule has an "
                "external potential. Use trial='auto' or 'orbitals'."
            )
        seed = checks.integer("seed", seed, 0, 2**128)
        release = self._releases(model, trial)
        return target, max_time, Job(self._method, trial, release, seed, float(self._scf.e_tot))

    def _releases(self, model: Model, trial: str) -> bool:
        return False

    def _prepare(self, search: TrialSelection, job: Job) -> Sampling:
        raise NotImplementedError

    def _sample(
        self, sampling: Sampling, target: float, runner: Runner, log: logger.Logger
    ) -> str | None:
        """Returns what went wrong, if anything did."""
        while True:
            runner.run(sampling.populations, sampling.trial, sampling.projector)
            self._sampling = dataclasses.replace(sampling, populations=list(sampling.populations))
            if (fault := sampling.fault()) or not (plan := sampling.plan(target)):
                return fault
            log.info("%s", plan)

    def _finish_early(
        self, leader: tuple[Candidate, Pilot] | None, trouble: str | None, log: logger.Logger
    ) -> None:
        """Before the long walk, all that there is comes from the short ones that choose a trial."""
        advice = "Nothing was saved, since no trial was chosen yet. Allow it more time."
        if leader is None or bool(leader[1].pace.cut) != (self._method == "DMC"):
            log.warn("%s has no energy yet: %s. %s", self._method, trouble, advice)
            return
        candidate, pilot = leader
        self.e_tot, self.e_error = pilot.energy + pilot.start.trial.model.constant, pilot.error
        self.e_corr, self.bound = self.e_tot - float(self._scf.e_tot), self._bound(candidate)
        if candidate.bound == LOWER and self.trial.lower() != "nodeless":
            # The state that was asked for lies anywhere from here up to the mean field.
            self.e_error = max(self.e_error, abs(self.e_corr))
        log.warn(
            "%s is not converged: %s. E = %.9g ± %.1e is only that of a short walk at one time "
            "step (trial: %s; bound: %s). %s",
            *(self._method, trouble, self.e_tot, self.e_error, candidate.name, self.bound, advice),
        )

    def _bound(self, candidate: Candidate) -> str:
        return candidate.bound

    def _finish(self, sampling: Sampling, trouble: str | None, log: logger.Logger) -> None:
        self._sampling, self.bound, self.converged = sampling, sampling.bound, trouble is None
        (value, error), constant = sampling.ranking()[0][1], sampling.trial.model.constant
        self.e_tot, self.e_kinetic, self.e_potential = (
            value[:GAP] + [constant, 0, constant]
        ).tolist()
        self.e_error, self.e_kinetic_error, self.e_potential_error = error[:GAP].tolist()
        self.e_corr = self.e_tot - float(self._scf.e_tot)
        if trouble:
            log.warn("%s is not converged: %s.", self._method, trouble)
        log.info("Kinetic energy   %.9g ± %.1e", self.e_kinetic, self.e_kinetic_error)
        log.info("Potential energy %.9g ± %.1e", self.e_potential, self.e_potential_error)
        log.note(
            "E(%s) = %.9g ± %.1e (%s)",
            self._method,
            self.e_tot,
            self.e_error,
            self._meaning(sampling, log),
        )

    def _meaning(self, sampling: Sampling, log: logger.Logger) -> str:
        return sampling.bound

    def _finished(self) -> Sampling:
        if self._sampling is None:
            raise RuntimeError(f"This {self._method} has no samples yet. Call its run() first.")
        return self._sampling

    def _pair_correlation(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """g(θ) and its error. For DMC it is 2 DMC − VMC, whose bias is of second order."""
        return pair_correlation.at(self._finished(), angles)


class VMC(MonteCarlo):
    """Variational Monte Carlo with an optimised Slater-Jastrow function, from RHF, ROHF or UHF.

    The settings and results are those of `DMC`, but for the released nodes. The energy is an upper
    bound. With trial="nodeless" it bounds only the nodeless energy, and `bound` is "none" unless
    that is the ground state's.
    """

    _method = "VMC"

    def _prepare(self, search: TrialSelection, job: Job) -> Sampling:
        best, pilot = search.best(job.trial, diffuse=False)
        populations = first_populations(pilot, search.target, search.random)
        return Sampling(pilot.start.trial, best.name, self._bound(best), populations, search.random)

    def _bound(self, candidate: Candidate) -> str:
        return "none" if candidate.bound == LOWER else UPPER

    def _meaning(self, sampling: Sampling, log: logger.Logger) -> str:
        return UPPER if sampling.bound == UPPER else "no bound, since the trial has no nodes"


class DMC(MonteCarlo):
    """Diffusion Monte Carlo at zero time step, from RHF, ROHF or UHF.

    Settings:
        target_error: the standard error to reach, in hartree. By default 5e-4 of the energy scale
            rs⁻² + rs⁻¹·⁵ for each electron.
        max_time: seconds. On reaching it, or on Ctrl-C, the results so far are kept with
            `converged` False. Early on they come from a short walk at one time step, or are NaN.
        seed: the same seed, settings and processor give the same bits on any count of workers,
            and however often the run is resumed. By default a fresh one, which verbose=4 logs.
        trial: "auto", "orbitals", "lattice" or "nodeless".
        release_nodes: True removes the fixed-node error of a Wigner molecule. It needs
            trial="auto" or "lattice", and raises RuntimeError if the sign decays too fast.
        executor: any `concurrent.futures.Executor`. By default `lib.num_threads()` threads.
        chkfile: where the run is kept. If the file exists the run goes on from it, with any target.

    Results:
        e_tot, e_error, e_corr, converged; e_kinetic and e_potential, which are free of the trial's
        bias, with e_kinetic_error and e_potential_error.
        bound: "exact", "upper bound" or "lower bound", of the ground state with the molecule's S_z.
        L, parity: of the released state, or None. Beyond the 2-sphere L is a Young diagram's rows.
    """

    _method = "DMC"
    _settings = (*MonteCarlo._settings, "release_nodes")
    release_nodes = False

    def _forget(self) -> None:
        super()._forget()
        self.L: int | tuple[int, ...] | None = None
        self.parity: int | None = None

    def _releases(self, model: Model, trial: str) -> bool:
        if not isinstance(self.release_nodes, bool | np.bool_):
            raise TypeError(
                f"release_nodes must be True or False, got {checks.brief(self.release_nodes)}"
            )
        if not self.release_nodes:
            return False
        if trial in ("orbitals", "nodeless"):
            raise ValueError(
                "release_nodes finds the state's symmetry from the lattice, so it needs "
                f"trial='auto' or 'lattice', got {trial!r}"
            )
        if has_exact_nodes(model):
            return False
        if reason := projector.why_unavailable(model):
            raise NotImplementedError(
                f"release_nodes cannot follow the sign here: {reason}. Set release_nodes=False "
                "for the fixed-node upper bound."
            )
        return True

    def _prepare(self, search: TrialSelection, job: Job) -> Sampling:
        if not job.release_nodes:
            best, pilot = search.best(job.trial, diffuse=True)
            if (
                best.determinants
                and len(best.determinants.density_correction)
                and search.model.isotropic
                and search.model.scale < LOW_DENSITY
            ):
                search.log.warn(
                    "These orbitals pin a molecule that turns freely. DMC nears their fixed-node "
                    "energy slowly and from above, by more than its error may show."
                )
            populations = first_populations(pilot, search.target, search.random)
            return Sampling(pilot.start.trial, best.name, best.bound, populations, search.random)
        state, pilot = search.lowest_state(), search.nodeless()
        populations = first_populations(
            pilot, search.target, search.random, 0.3 * search.model.scale
        )
        trial, name = pilot.start.trial, "nodeless, with the sign followed along the walk"
        return Sampling(
            trial, name, EXACT, populations, search.random, state.projector, state.window
        )

    def _meaning(self, sampling: Sampling, log: logger.Logger) -> str:
        if sampling.projector is None:
            cause = {EXACT: "the nodes are known", UPPER: "fixed nodes", LOWER: "no nodes"}
            return f"{sampling.bound}: {cause[sampling.bound]}"
        ranking = [(sampling.projector.sectors[k], e) for k, e in sampling.ranking()]
        species, best = ranking[0]
        self.L, self.parity = species.L, species.parity
        for other, (value, error) in ranking:
            log.info("%s lies %.4g ± %.1e above the nodeless state", other, value[GAP], error[GAP])
            noise = 2 * math.hypot(error[GAP], best.error[GAP])
            if other is not species and value[GAP] - best.value[GAP] < noise:
                log.warn(
                    "The state with %s is as low as that with %s, within the errors.",
                    other,
                    species,
                )
        return f"exact: released nodes, {species}"
