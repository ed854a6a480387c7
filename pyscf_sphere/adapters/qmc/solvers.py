"""`VMC` and `DMC`, with what sets each apart from their common driver."""

import math

import numpy as np
from pyscf.lib import logger

from ...integrals.interaction import Coulomb, Erf, Softened, Yukawa
from ...solvers.qmc import projector, terms
from ...solvers.qmc.candidates import EXACT, LOWER, NO_BOUND, UPPER, Candidate, has_exact_nodes
from ...solvers.qmc.estimates import GAP
from ...solvers.qmc.sampling import Sampling, first_populations
from ...solvers.qmc.symmetry import QuantumNumbers
from ...solvers.qmc.trials import LOW_DENSITY, TrialSelection
from ...solvers.qmc.walk import Model
from ...storage.monte_carlo import Job
from ...system import checks
from . import states
from .driver import MonteCarlo

SIGN_NOISE = 0.3  # in units of ε: what releasing the nodes adds to the noise of one sample
REASONS = {  # for DMC's bound
    EXACT: "exact: the nodes are known",
    UPPER: "upper bound: fixed nodes",
    LOWER: "lower bound: no nodes",
    NO_BOUND: "fixed nodes, which bound the ground state but perhaps not this term",
}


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
        """Choose and optimise the trial function, and return a DMC run that is ready to start.

        It is a fixed-node run, or with `job.release_nodes` a nodeless one that follows
        antisymmetric functions of the lowest symmetries.
        """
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
