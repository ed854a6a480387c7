"""The state that a VMC or DMC run has sampled, with the errors of its expectation values."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pyscf.lib import logger

from ...adapters.qmc.chkfile import store_supplements
from ...adapters.qmc.driver import TASK_SECONDS, MonteCarlo
from ...native.progress import reporting
from ...native.serial import serial_if_small
from ...native.threads import thread_count
from ...solvers.error_bars import ArrayWithError
from ...solvers.qmc.estimators import density, pair_angles, spin_projection
from ...solvers.qmc.estimators.averages import Averages
from ...solvers.qmc.estimators.mean import ROUNDING, Mean
from ...solvers.qmc.runner import Runner
from . import moments

ANGLES_AT_A_TIME = 4096  # for a picture, whose pixels each have an angle


class MonteCarloState:
    """The observables of a finished VMC or DMC. Every array that it returns has `.error`."""

    def __init__(self, solver: MonteCarlo) -> None:
        """Take the solver's run, or raise RuntimeError if it has no samples."""
        self.system, self._solver, self._sampling = solver.mol, solver, solver._finished()
        self._model, self._log = self._sampling.trial.model, logger.new_logger(solver)
        self._L = getattr(solver, "L", None)

    def angular_momentum(self) -> float:
        """Return the eigenvalue of L², or raise if the trial function does not fix it."""
        if self._L is None or (self._model.dim > 2 and self._L and not isinstance(self._L, tuple)):
            raise NotImplementedError(
                f"The trial function of this {self._solver._method} does not fix L², and Monte "
                "Carlo does not sample it. On the sphere, name a term with state=."
            )
        rows = self._L if isinstance(self._L, tuple) else (self._L,)  # of the Young diagram
        return float(sum(l * (l + self._model.dim - 1 - 2 * k) for k, l in enumerate(rows)))

    def pair_correlation(self, angles: np.ndarray, spins: np.ndarray) -> ArrayWithError:
        """Return the pair correlation function g(θ) and its errors, at angles (count,) in radians.

        `spins` (2,) weights the pairs of parallel and of antiparallel spins. g is a smoothed
        histogram of the sampled angles, and a further walk is made if the run has too few of them.
        """
        model, sampling = self._model, self._sampling
        # The sum comes from the same samples as its parts, if they can be had, so that they add up.
        has_no_parts = spins[0] == spins[1] and spin_projection.why_unavailable(sampling.trial)
        up = model.up if has_no_parts else self._molecules_spins_up()
        estimator = spin_projection.in_spin_projection(
            pair_angles.PairAngles(up), sampling.trial, up, "This pair correlation"
        )
        with self._averages("pair correlation") as averages:
            migrated = averages.migrated_pair_angles() if spins[0] == spins[1] else None
            histogram = migrated or averages.of_positions(estimator)
        has_nodes = bool(sampling.trial.determinants or sampling.projector)
        has_nodes &= not (migrated and model.up * model.down)  # its one row has both kinds of pair
        curves = pair_angles.pair_correlation(histogram, model.dim, model.electrons, has_nodes)
        g = curves.mapped(lambda values: spins @ values)
        parts = np.array_split(angles, 1 + len(angles) // ANGLES_AT_A_TIME)
        found = [pair_angles.interpolated(g, part).as_array() for part in parts]
        errors = np.concatenate([part.error for part in found])
        return ArrayWithError(np.concatenate(found), np.maximum(errors, ROUNDING))

    def structure_factor(self, lmax: int) -> ArrayWithError:
        """Return the static structure factor S_l for l = 0 to lmax, with its standard errors.

        It comes from the histogram of the pair angles, for which a further walk may be made.
        """
        model = self._model
        with self._averages("structure factor") as averages:
            pairs = averages.of_positions(
                pair_angles.PairAngles(model.up, pair_angles.bins_for(lmax))
            )
        return pair_angles.structure_factor(pairs, model.dim, model.electrons, lmax).as_array()

    def shell_occupations(self, lmax: int) -> ArrayWithError:
        """Return the number of electrons in each of the first lmax + 1 shells of harmonics.

        They have standard errors, and are sampled in a further walk when they are first asked for.
        """
        with self._averages("shell occupations") as averages:
            return averages.shell_occupations(lmax).as_array()

    def density(self, points: np.ndarray, spins: np.ndarray) -> ArrayWithError:
        """Return the sampled electron density (count,) and its errors, at unit vectors `points`.

        `spins` (2,) weights the alpha and the beta density. That of a state with definite L is
        averaged over its multiplet, and so is uniform.
        """
        model, surface = self._model, self._surface()
        if self._L is not None:
            uniform = np.full(len(points), spins @ self.system.nelec / surface)
            return ArrayWithError(uniform, ROUNDING * model.electrons / surface)
        coefficients, kept = self._density_series()
        if spins[0] != spins[1] and model.up != self._molecules_spins_up():
            # Within a multiplet the spin density is proportional to S_z.
            spins = spins * self.system.spin / (model.up - model.down)
        scale = spins / model.radius**model.dim
        return density.density_at(coefficients.mapped(lambda c: scale @ c), kept, points)

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> ArrayWithError:
        """Return the density (count,) of the other electrons at `points`, when one is at `fixed`.

        It is averaged over orientations: the mean density times the pair correlation function at
        the angle between the two unit vectors. In an external potential it raises
        NotImplementedError.
        """
        if not self._model.isotropic:
            raise NotImplementedError(
                "In an external potential, Monte Carlo has no pair density round a fixed point. "
                "Use pair_correlation, which averages over the points, or an estimator of your own."
            )
        mean_density = self._model.electrons / self._surface()
        g = self.pair_correlation(moments.angles_from(fixed, points), np.ones(2))
        return ArrayWithError(mean_density * g, mean_density * g.error)

    def _molecules_spins_up(self) -> int:
        """Return the number of spin-up electrons for which observables are to be reported.

        That is the molecule's, if its S_z occurs in the sampled spin multiplet, and else the walk's
        own.
        """
        mol, model = self.system, self._model
        is_member = mol.nelectron == model.electrons and abs(mol.spin) <= abs(model.up - model.down)
        return mol.nelec[0] if is_member else model.up

    def _surface(self) -> float:
        """Return the sphere's area, or raise RuntimeError if the molecule changed since the run."""
        mol, model = self.system, self._model
        if (mol.dim, mol.nelectron, mol.radius) != (model.dim, model.electrons, model.radius):
            raise RuntimeError(
                f"The molecule has changed since this {self._solver._method} was run, so its "
                "density has no place on it. Run the mean field again, and make a new solver."
            )
        return moments.surface(mol)

    def _density_series(self) -> tuple[Mean, int]:
        """Return the sampled density's expansion in spherical harmonics, and the degree to keep.

        The coefficients are (spin, harmonic). Longer series are sampled until their last terms are
        only noise; if the longest does not get there, a warning is given.
        """
        with self._averages("density") as averages:
            for lmax in density.series_degrees(self._model.dim):
                coefficients = averages.of_positions(density.DensityHarmonics(self._model.up, lmax))
                last = density.last_significant_degree(coefficients, self._model.dim, lmax)
                if density.cut_after(last) <= lmax:
                    return coefficients, density.cut_after(last)
        self._log.warn(
            "The density has finer features than the harmonics up to degree %d resolve. Its error "
            "includes a rough estimate of what they miss.",
            lmax,
        )
        return coefficients, lmax

    @contextlib.contextmanager
    def _averages(self, observable: str) -> Iterator[Averages]:
        """Yield an `Averages`, which gives the run's expectation values and samples more if needed.

        Further sampling gets threads and a progress line that names `observable`. Its results are
        kept in the run and in its chkfile, so that it is done once.
        """
        task, before = f"Sampling the {observable}", self._sampling.supplements
        with ThreadPoolExecutor(thread_count()) as threads, reporting(self._log, task):
            runner = Runner(
                threads, thread_count(), TASK_SECONDS, lambda: None, self.system.max_memory
            )
            with serial_if_small(0):  # BLAS on one thread gives the same bits on any count of them
                yield Averages(self._sampling, runner)
        if self._sampling.supplements is not before:
            store_supplements(self._solver.chkfile, self._sampling, self._log)
