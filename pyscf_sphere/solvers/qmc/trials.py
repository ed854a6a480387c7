"""Choose the trial wave function: list the candidates, optimise each, and compare them.

The candidates come in groups, one for each state that may be the lowest. Within a group the trial
with the best nodes wins, and among the groups the lowest state. docs/states.md has the rules.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pyscf.lib import logger

from . import candidates, comparison, lattice, pilot, projector, release, symmetry, terms
from .candidates import NO_BOUND, UPPER, Candidate, has_exact_nodes
from .configurations import CSFSpace
from .linear_method import is_worth_optimising, optimise_coefficients
from .optimise import Optimised, optimise
from .pilot import Pilot
from .runner import Runner
from .symmetry import QuantumNumbers
from .walk import Model, Walk, rows

KINDS = "auto", "orbitals", "expansion", "lattice", "nodeless"
LOW_DENSITY = 10  # the r_s beyond which a lattice is worth trying
WIGNER_MOLECULE = 30  # and beyond which a lattice has better nodes than a few shells
FEW_ELECTRONS = 4  # up to this many, a CI expansion has nearly exact nodes until then
MAX_GAIN = 3e-3  # in units of n ε: twice the most that optimised CI coefficients were seen to gain
TIME_STEP_BIAS = 2e-3  # in units of n ε: as seen in the pilot runs of 9 and 12 electrons
MAX_LATTICE_ELECTRONS = 32  # beyond, the sum over orientations is too long

Group = list[Candidate]  # trial functions for one state, the likeliest first


def _suits_lattice(model: Model, kind: str) -> bool:
    """Return whether to try a Wigner-lattice trial function for spin-polarised electrons.

    It is tried if the setting `kind` is "lattice", or is "auto" and the density is low enough.
    """
    lowest = LOW_DENSITY if model.electrons > FEW_ELECTRONS else WIGNER_MOLECULE
    return kind == "lattice" or (kind == "auto" and model.coupling > lowest)


def _with_numbers(candidate: Candidate, run: Pilot) -> Candidate:
    """Return a candidate trial function with its quantum numbers L, S and parity filled in.

    If they are not known by construction, they are measured at the samples of its pilot `run`.
    """
    model, determinants = candidate.model, run.optimised.trial.determinants
    if candidate.numbers is not None or determinants is None:
        return candidate
    numbers = symmetry.measured(model, determinants, rows.points(run.optimised.walkers, model))
    return dataclasses.replace(candidate, numbers=numbers)


@dataclass(eq=False)
class TrialSelection:
    """The choice of a trial function for one run, and what its pilot runs have found so far.

    Attributes:
        model: The system, with the molecule's S_z.
        given: The determinant of the user's mean field, or the expansion of the user's CI.
        state: The term that is asked for, or None for the ground state.
        target: The error that the run is to reach, in hartree.
        leader: The best candidate so far with its pilot run, for a run that is cut short.
        nodeless_pilots: By the number of spins up. The lattice and node release both need them.
    """

    model: Model
    given: Candidate
    state: QuantumNumbers | None
    target: float
    random: np.random.Generator
    runner: Runner
    log: logger.Logger
    leader: tuple[Candidate, Pilot] | None = None
    nodeless_pilots: dict[int, Pilot] = field(default_factory=dict)

    def best(self, kind: str, diffuse: bool) -> tuple[Candidate, Pilot]:
        """Return the trial function of lowest energy, and the short pilot run that measured it.

        The candidates that the setting `kind` (one of KINDS) allows are optimised and compared, by
        DMC if `diffuse` and else by VMC. States that tie within their errors give a warning.
        """
        states: list[tuple[Candidate, Pilot]] = []
        for group in self._groups(kind):
            tried: list[tuple[Candidate, Pilot]] = []
            for candidate in group:
                tried.append(self._tried(candidate, diffuse))
                pilots = [run for _, run in tried]
                costs = [Walk(run.optimised.trial).cost for run in pilots]
                winner = tried[comparison.preferred_pilot(pilots, costs, self.target)]
                self.leader = min([*states, winner], key=lambda entry: entry[1].energy)
            states.append(winner)
        first = min((run for _, run in states), key=lambda run: run.energy)
        refined = (self._refined(candidate, run, first) for candidate, run in states)
        states = [(_with_numbers(candidate, run), run) for candidate, run in refined]
        pilots = [run for _, run in states]
        bias = TIME_STEP_BIAS * self.model.electrons * self.model.scale
        lowest = comparison.lowest_states(pilots, bias, self.target, self.random, self.runner)
        tied = [(states[k][0], run) for k, run in lowest]
        named = [(c.numbers.term, c, run) for c, run in tied if c.numbers and c.numbers.term]
        if len(named) > 1:
            self.log.warn(
                "These terms tie within the errors of their short walks: %s. The first is sampled. "
                "Name each with state=, or ask for a smaller target_error.",
                ", ".join(
                    f"{term} at {run.energy:.7g} ± {run.error:.0e}" for term, _, run in named
                ),
            )
        self.leader = named[0][1:] if named else tied[0]
        return self.leader

    def _refined(self, candidate: Candidate, run: Pilot, lowest: Pilot) -> tuple[Candidate, Pilot]:
        """Return a candidate trial and a new pilot run, after optimising its CI coefficients.

        `run` is returned unchanged if there are none to optimise, or if its energy is too far above
        that of the `lowest` run to overtake it.
        """
        space, model = candidate.determinants, candidate.model
        error = comparison.CLEAR * math.hypot(run.error, lowest.error)
        can_win = run.energy - lowest.energy < MAX_GAIN * model.electrons * model.scale + error
        if not (can_win and isinstance(space, CSFSpace) and is_worth_optimising(space)):
            return candidate, run
        best = optimise_coefficients(run.optimised, space, self.random, self.runner)
        return candidate, self._pilot(f"{candidate.name}, optimised", best, run.step.branching)

    def _tried(self, candidate: Candidate, diffuse: bool) -> tuple[Candidate, Pilot]:
        """Optimise a candidate trial's Jastrow factor, and return the candidate and a short run.

        The run is DMC if `diffuse`, and else VMC.
        """
        best = self._optimised(candidate)
        return candidate, self._pilot(candidate.name, best, diffuse)

    def _pilot(self, name: str, best: Optimised, diffuse: bool) -> Pilot:
        """Return a short run of DMC, or of VMC unless `diffuse`, and log its energy."""
        run = (
            pilot.diffusive(best, self.random, self.runner) if diffuse else pilot.variational(best)
        )
        self.log.info(
            "Trial: %s. Short %s: E = %.9g ± %.1e; the local energy varies by %.1e",
            *(name, "DMC" if diffuse else "VMC", run.energy + self.model.constant),
            *(run.error, best.energy_std),
        )
        return run

    def _optimised(self, candidate: Candidate) -> Optimised:
        """Return the candidate's trial function with its Jastrow factor optimised."""
        model, determinants = candidate.model, candidate.determinants
        if isinstance(determinants, CSFSpace):
            return optimise(model, determinants.expansion, self.random, self.runner)
        # A sum over orientations is costly to sample, and has nearly the nodeless Jastrow factor.
        is_sum = determinants is not None and len(determinants.weights) > 1
        start = self.nodeless(model).optimised.parameters if is_sum else None
        return optimise(model, determinants, self.random, self.runner, start)

    def _groups(self, kind: str) -> Iterator[Group]:
        """Yield a list of candidate trial functions for each state whose energy is compared.

        `kind` is the user's setting `trial`, such as "auto", "orbitals" or "nodeless".
        """
        model, given = self.model, self.given
        if kind == "orbitals" or isinstance(given.determinants, CSFSpace):
            yield [given]
        elif kind == "nodeless":
            yield [candidates.nodeless(model)]
        elif model.dim == 1:
            yield [candidates.lowest_harmonics(model) if has_exact_nodes(model) else given]
        elif has_exact_nodes(model) and self.state in (None, candidates.nodeless(model).numbers):
            yield [candidates.nodeless(model)]
        elif self.state:
            yield self._named_term(self.state, kind)
        elif kind == "lattice":
            yield [*self._lattices(model), candidates.lowest_harmonics(model)]
        elif model.isotropic:
            yield from self._plausible_states(kind)
        else:
            yield self._single_determinants(model)

    def _single_determinants(self, model: Model) -> Group:
        """Return the determinants of the mean field and of the lowest harmonics, once if equal."""
        shells, mean_field = candidates.lowest_harmonics(model), self.given.determinants
        if model.up != self.model.up or isinstance(mean_field, CSFSpace | None):
            return [shells]
        if terms.is_closed_shell(model) and mean_field.fills_lowest_harmonics:
            return [shells]
        return [shells, self.given] if model.coupling > LOW_DENSITY else [self.given, shells]

    def _plausible_states(self, kind: str) -> Iterator[Group]:
        """Yield the trial functions of each possible ground state, of spin |S_z| or more."""
        models = [terms.with_spin(self.model, S) for S in terms.plausible_spins(self.model)]
        crystalline = kind == "auto" and self.model.coupling > WIGNER_MOLECULE
        polarised = [m for m in models if not min(m.up, m.down)]
        liquids = [m for m in models if not (crystalline and m in polarised)]
        if kind == "auto" and len(models) == len(liquids) == 1 and terms.is_closed_shell(*models):
            found = [candidates.lowest_harmonics(*models)]
        else:
            found = [candidates.expansion(*term) for term in terms.plausible_terms(liquids)]
        groups = {candidate.numbers: [candidate] for candidate in found}
        for model in polarised:
            lattices = self._lattices(model) if _suits_lattice(model, kind) else []
            if crystalline:
                shells = candidates.lowest_harmonics(model)
                yield [*lattices, shells] if lattices else self._single_determinants(model)
            elif lattices:
                groups.setdefault(lattices[0].numbers, []).extend(lattices)
        yield from groups.values()
        for model in (m for m in liquids if not terms.active_space(m)):
            self.log.warn(
                "The open shells are too large to give the terms with S = %g. One determinant "
                "stands in, which may mix several and lie too high.",
                terms.spin_of(model),
            )
            yield self._single_determinants(model)
        if crystalline and min(self.model.up, self.model.down):
            yield self._lattices(self.model) or self._single_determinants(self.model)

    def _named_term(self, wanted: QuantumNumbers, kind: str) -> Group:
        """Return the candidate trial functions for the lowest state of the wanted L, S and parity.

        They have |S_z| = S, and `kind` is the user's setting `trial`. Raise NotImplementedError if
        the CI would be too large and no Wigner-lattice trial serves.
        """
        model, group = terms.with_spin(self.model, wanted.S), []
        if _suits_lattice(model, kind) and not min(model.up, model.down):
            # The sum has the term's symmetry only approximately, so no theorem applies.
            group = [dataclasses.replace(c, bound=NO_BOUND) for c in self._lattices(model)]
        if kind == "lattice" and group:
            return group
        if space := terms.active_space(model, wanted):
            self.runner.require_memory(terms.words_needed(model, space), "The CI expansion")
            bound = UPPER if terms.is_lowest_of_its_symmetry(model, space, wanted) else NO_BOUND
            closed = terms.is_closed_shell(model) and terms.closed_shell_term(model) == wanted
            if closed and kind == "auto":
                return [
                    dataclasses.replace(candidates.lowest_harmonics(model), bound=bound),
                    *group,
                ]
            return [candidates.expansion(model, space, wanted, bound), *group]
        if not group:
            raise NotImplementedError(
                f"A trial function for {wanted.term} would need a CI of over "
                f"{terms.MAX_DETERMINANTS:,} determinants. Name a term of the open shell, or pass "
                "a CASCI of this state in place of the mean field."
            )
        return group

    def _lattices(self, model: Model) -> Group:
        """Return a list with the Wigner-lattice trial function, or empty if none can be built.

        It is a determinant of gaussians on the Thomson lattice, summed over orientations to have
        the angular momentum and parity that node release finds lowest, or those of the named term.
        """
        found = None
        if not projector.why_unavailable(model) and model.electrons <= MAX_LATTICE_ELECTRONS:
            with contextlib.suppress(release.SignError):
                state = self.lowest_sector(model)
                found = lattice.sum_over_orientations(model, state, self.random, self.runner.tick)
        if not found:
            self.log.note("No sum over orientations is at hand here; harmonics stand in")
            return []
        sector = state.projector.sectors[0]
        name = f"a lattice in {len(found.weights)} orientations, {sector}"
        return [Candidate(name, model, found, numbers=state.projector.quantum_numbers(sector))]

    def nodeless(self, model: Model) -> Pilot:
        """Return the DMC pilot run of the optimised nodeless trial, which is made only once."""
        if model.up not in self.nodeless_pilots:
            candidate = candidates.nodeless(model)
            run = pilot.diffusive(self._optimised(candidate), self.random, self.runner)
            self.nodeless_pilots[model.up], self.leader = run, self.leader or (candidate, run)
        return self.nodeless_pilots[model.up]

    def lowest_sector(self, model: Model) -> release.LowestSector:
        """Return the angular momenta and parities that node release finds lowest in energy.

        If the user named a term, only its symmetry is followed. Raise SignError if none can be.
        """
        sectors = projector.projector_for(model)
        sectors = sectors.restricted(self.state) if self.state else sectors
        if not sectors.sectors:
            raise release.SignError(
                "The sign decays too fast: the lattice has no low antisymmetric state."
            )
        nodeless = self.nodeless(model)
        found = release.find_lowest_sector(nodeless, sectors, self.target, self.random, self.runner)
        self.log.info("Rough gaps above the nodeless state: %s", found.summary)
        return found
