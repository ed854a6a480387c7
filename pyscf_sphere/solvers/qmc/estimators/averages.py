"""The expectation values of a finished run, free of the bias of its trial and its time step.

A run accumulates the cheap estimators as it goes. For any other, or if it is too short, a
supplementary walk starts from its last walkers. The run's seed fixes that walk too.
"""

import dataclasses
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..estimates import complete_batches, slowest_combination
from ..optimise import independent_generator
from ..population import BLOCKS_PER_LAG, Population, total
from ..projector import Projector
from ..runner import Runner
from ..sampling import Sampling
from ..walk.model import Model
from .mean import Mean, Supplement, linear_combination, mean_of_series
from .measurements import FORWARD_LAGS, GROUP, Measurements, Series
from .pair_angles import MIXED_HISTOGRAM, PairAngles
from .protocol import Estimator
from .shell_occupations import ShellOccupations

LEAST_PAIRS = 1e5  # a good trial meets its target for the energy long before it has sampled these
LEAST_BATCHES = 4  # at each time step, for an error
LEAST_BLOCKS = 192  # of a supplementary walk: twelve batches for each population


def standard_estimators(model: Model) -> list[Estimator]:
    """Return the estimators that every Monte Carlo run accumulates: the pair-angle histogram."""
    return [PairAngles(model.up)]


def accumulated_mean(sampling: Sampling, name: str) -> Mean | None:
    """Return the mean of the estimator `name` over a run, extrapolated to zero time step.

    Only the sums that the run has accumulated are used. The result is None if some time step has
    too few batches for an error bar.
    """
    by_step = [_series(sampling.at(step), name) for step in sampling.steps]
    if any(sum(len(series.weights) for series in found) < LEAST_BATCHES for found in by_step):
        return None
    return linear_combination(sampling.linear_fit()[0], [mean_of_series(s) for s in by_step])


def stored_mean(sampling: Sampling, name: str) -> Mean | None:
    """Return the best available mean of the estimator `name`, or None. Nothing is sampled.

    It is the Monte Carlo run's own, unless that missed most of the run and a later walk was made
    for this estimator.
    """
    supplement = next((s for s in sampling.supplements if s.name == name), None)
    if supplement and 2 * _sample_count(sampling, name) < supplement.run_size:
        return supplement.mean
    return accumulated_mean(sampling, name) or (supplement.mean if supplement else None)


@dataclass(frozen=True)
class Averages:
    """Gives the mean of any estimator for a run, by sampling more where that is needed.

    Attributes:
        sampling: The run. The results of supplementary walks are added to it.
        runner: Propagates those walks.
    """

    sampling: Sampling
    runner: Runner

    def of_positions(self, estimator: Estimator) -> Mean:
        """Return the expectation value of an estimator that depends on the electrons' positions.

        For DMC it is the pure estimate, by forward walking, at zero time step. It comes from the
        run's own sums if they have enough samples, and otherwise from a further walk, whose result
        is kept.
        """
        sampling, name = self.sampling, estimator.name
        if found := self._recent_supplement(name):
            return found
        is_enough = 2 * _sample_count(sampling, name) >= max(_run_size(sampling), self._least_size)
        if is_enough and (found := accumulated_mean(sampling, name)):
            return found
        others = [e for e in standard_estimators(sampling.trial.model) if e.name != name]
        # Without their own sums they would need the same walk again.
        lacking = [e for e in others if 2 * _sample_count(sampling, e.name) < self._least_size]
        return self._sample_positions([estimator, *lacking], self._least_size)[0]

    def complete(self, estimators: Sequence[Estimator]) -> None:
        """Make a further walk for those estimators that most of the Monte Carlo run did not sample.

        They must depend on the positions alone. Their means are kept in the run's `supplements`.
        """
        size = _run_size(self.sampling)
        lacking = [
            estimator
            for estimator in estimators
            if not self._recent_supplement(estimator.name)
            and not (
                2 * _sample_count(self.sampling, estimator.name) >= size
                and accumulated_mean(self.sampling, estimator.name)
            )
        ]
        if lacking:
            self._sample_positions(lacking, size)

    def shell_occupations(self, lmax: int) -> Mean:
        """Return the mean number of electrons in each shell l = 0 to lmax of spherical harmonics.

        They are sampled in a further walk, whose result is kept. Forward walking cannot serve,
        since the operator moves an electron. So for DMC they are the extrapolated estimate 2
        (mixed) − VMC, whose bias is of second order in the error of the trial function.
        """
        sampling = self.sampling
        estimator = ShellOccupations(sampling.trial, _lowest_state(sampling), lmax)
        if found := self._recent_supplement(estimator.name):
            return found
        fewest_walkers = min(len(population.walkers) for population in sampling.populations)

        def walk(starts: list[Population], lag: int) -> Mean:
            """Return the mean shell occupations along a new walk from the populations `starts`.

            With released nodes, `lag` is how many measurements back the walk is projected on the
            state.
            """
            stride = min(estimator.stride, fewest_walkers)
            size = max(_run_size(sampling), self._least_size)
            return self._walk(starts, [estimator], size, lambda: Measurements(0, lag, stride))[0]

        mean = walk(sampling.populations, sampling.window[0] if sampling.projector else 0)
        if sampling.steps[0].branching:
            mean = linear_combination([2, -1], [mean, walk(self._variational_starts(), 0)])
        return self._keep(estimator.name, mean)

    def migrated_pair_angles(self) -> Mean | None:
        """Return the histogram of the angles of all electron pairs, for a run from an old chkfile.

        That is file format 1, which had no forward walking, so for DMC the result is 2 (mixed) −
        VMC, with a further VMC walk. It is None if the run has no such histogram, or too few
        samples in it.
        """
        sampling, size = self.sampling, _run_size(self.sampling)
        if found := self._recent_supplement(MIXED_HISTOGRAM):
            return found
        shares = accumulated_mean(sampling, MIXED_HISTOGRAM)
        if not shares or _sample_count(sampling, MIXED_HISTOGRAM) < max(size / 2, self._least_size):
            return None
        electrons = sampling.trial.model.electrons
        mixed = linear_combination([math.comb(electrons, 2)], [shares])
        if not sampling.steps[0].branching:
            return mixed
        all_pairs = PairAngles(electrons, mixed.value.shape[-1])
        (vmc,) = self._walk(self._variational_starts(), [all_pairs], size, lambda: Measurements(0))
        return self._keep(MIXED_HISTOGRAM, linear_combination([2, -1], [mixed, vmc]))

    def _variational_starts(self) -> list[Population]:
        """Return a copy of each population for VMC: at the longest time step, without branching."""
        step = dataclasses.replace(self.sampling.steps[0], branching=False)
        return [dataclasses.replace(p, step=step) for p in self.sampling.populations]

    @property
    def _least_size(self) -> int:
        """The fewest configurations to average over: enough for `LEAST_PAIRS` electron pairs."""
        return math.ceil(LEAST_PAIRS / max(math.comb(self.sampling.trial.model.electrons, 2), 1))

    def _recent_supplement(self, name: str) -> Mean | None:
        """Return the mean of the estimator `name` from an earlier extra walk, if still current.

        The result is None if there was no such walk, or the main run has been extended since.
        """
        key = name, _run_size(self.sampling)
        return next(
            (s.mean for s in self.sampling.supplements if (s.name, s.run_size) == key), None
        )

    def _keep(self, name: str, mean: Mean) -> Mean:
        """Store in the run, and return, the mean of the estimator `name` from an extra walk."""
        others = [supplement for supplement in self.sampling.supplements if supplement.name != name]
        self.sampling.supplements = [*others, Supplement(name, _run_size(self.sampling), mean)]
        return mean

    def _sample_positions(self, estimators: list[Estimator], least_size: int) -> list[Mean]:
        """Sample estimators of the positions in an extra walk; store and return their means.

        The walk is as long as the main run, and has at least about `least_size` configurations. For
        DMC it uses forward walking.
        """
        sampling = self.sampling
        if sampling.projector:  # the state is projected out on either side of the ancestor
            lag = min(sampling.window[0], (len(sampling.populations[0].projections[0]) - 1) // 2)
            lags = lag, 2 * lag
        else:
            lags = (FORWARD_LAGS if sampling.steps[0].branching else 0), 0
        size = max(_run_size(sampling), least_size)
        means = self._walk(sampling.populations, estimators, size, lambda: Measurements(*lags))
        return [self._keep(estimator.name, mean) for estimator, mean in zip(estimators, means)]

    def _walk(
        self,
        starts: list[Population],
        estimators: list[Estimator],
        size: int,
        measurements: Callable[[], Measurements],
    ) -> list[Mean]:
        """Run a new Monte Carlo walk of about `size` configurations; return the estimators' means.

        It has one population for each of `starts`, with the same time step and copies of its
        walkers. `measurements` makes each one's recorder of samples. The means are at zero time
        step.
        """
        sampling, walkers = self.sampling, sum(len(population.walkers) for population in starts)
        blocks = max(LEAST_BLOCKS, *(population.blocks for population in starts))
        copies = max(1, round(size * BLOCKS_PER_LAG / (blocks * walkers)))
        state = sampling.random.bit_generator.state["state"]["state"].tolist()
        kind = zlib.crc32(repr((starts[0].step.branching, measurements().position_lag)).encode())
        random = np.random.default_rng([*state, kind])
        populations = [
            Population(
                start.step,
                np.tile(start.walkers, (copies, 1)),
                independent_generator(random),
                blocks,
                measurements=measurements(),
            )
            for start in starts
        ]
        self.runner.run(populations, sampling.trial, _lowest_state(sampling), estimators)
        walk = dataclasses.replace(sampling, populations=populations)
        means = [accumulated_mean(walk, estimator.name) for estimator in estimators]
        return [mean for mean in means if mean]


def _series(populations: list[Population], name: str) -> list[Series]:
    """Return the batch sums of the estimator `name`, from each walker population that has them."""
    found = (p.measurements.find(name) for p in populations if p.measurements)
    return [series for series in found if series]


def _sample_count(sampling: Sampling, name: str) -> int:
    """Return the number of configurations on which the run itself evaluated an estimator."""
    return sum(
        GROUP * series.groups * len(population.walkers)
        for population in sampling.populations
        for series in _series([population], name)
    )


def _run_size(sampling: Sampling) -> int:
    """Return the size of a Monte Carlo run: its walkers times the measurements made on them."""
    return sum(max(p.blocks, 0) // BLOCKS_PER_LAG * len(p.walkers) for p in sampling.populations)


def _lowest_state(sampling: Sampling) -> Projector | None:
    """Return a copy of `sampling.projector` that keeps only the lowest fermionic state.

    A release-node run projects its walkers on several antisymmetric trial functions. The copy has
    the one combination of them whose correlation in imaginary time decays most slowly, in the
    symmetry sector whose energy is reported. Any other kind of run gives None.
    """
    if sampling.projector is None:
        return None
    index = sampling.ranking()[0][0]
    correlations = total(complete_batches(sampling.populations))[f"sector{index}"][0]
    sector = sampling.projector.sectors[index]
    vectors = sector.vectors @ slowest_combination(correlations, sampling.window)[:, None]
    only = dataclasses.replace(sector, vectors=vectors)
    return dataclasses.replace(sampling.projector, sectors=(only,))
