"""Call the C kernels of the walk, or their NumPy references. rows.py says what a walker holds."""

import ctypes

import numpy as np

from ....native import library
from . import metropolis, rows
from .determinants import Orbitals
from .expansion import CIExpansion
from .pair_series import pair_series
from .step import StepParameters
from .trial import Trial

ORBITALS_WORDS, MINORS_WORDS = 10, 5  # the members of those structs in trial.h
S_GAUSSIANS, HARMONICS, COMBINATIONS = range(3)  # the kinds of orbitals in trial.h

# A model of the time of one walker's step, fitted to the AVX2 kernels. The unit is about one
# multiplication and addition.
SECONDS_PER_UNIT = 1e-10
PAIR_COST = 20  # an electron with another, in the Jastrow factor
MOVE_COST = 200  # the proposal for one electron
HARMONIC_COST = 10  # a harmonic with its gradient, at one electron
EXPANSION_COST = 3  # a determinant of a CI expansion, or a term of the minors that it needs
TERM_COST = 30  # a term of the orbitals with its derivatives, at one electron


class Walk:
    """A trial wave function laid out for the C kernels, which evaluate it and move walkers."""

    def __init__(self, trial: Trial) -> None:
        """Lay out the trial function as the struct Trial of trial.h."""
        self.trial, self.model = trial, trial.model
        self.compiled = library.compiled() and not trial.extra_factors
        model, slater, table = trial.model, trial.determinants, trial.harmonics
        radial, one_body = trial.jastrow.radial_table, trial.jastrow.one_body
        potential = np.pad(model.potential, (0, len(one_body) - len(model.potential)))
        series = pair_series(model.interaction, model.radius)  # type: ignore[arg-type]  # hashable
        self._struct = library.Struct(
            *(model.dim + 1, model.electrons, model.up, trial.antiperiodic),
            *(len(slater.weights) if slater else 0, len(table.links)),
            *(len(one_body), len(model.charges)),
            *_contiguous(np.array([model.radius]), slater.weights if slater else None),
            *_contiguous(table.links, table.steps, table.eigenvalues),
            *_contiguous(radial[:2], radial[2:], model.charges, model.positions),
            *_contiguous(potential, one_body, np.array(trial.jastrow.triples, float)),
            *(len(series) - 1, series),
            *(self._orbitals(slater.up, model.up) if slater else [0] * ORBITALS_WORDS),
            *(self._orbitals(slater.down, model.down) if slater else [0] * ORBITALS_WORDS),
            *(
                _strings(slater)
                if isinstance(slater, CIExpansion)
                else [0] * (1 + 2 * MINORS_WORDS)
            ),
        )

    def _orbitals(self, o: Orbitals, count: int) -> tuple[int | np.ndarray | None, ...]:
        """Pack one spin's orbitals for C, as the members of the struct Orbitals of trial.h.

        They are the kind of orbitals, the `count` of electrons, three sizes, and the arrays.
        """
        harmonic = o.harmonic % len(self.trial.harmonics.links)
        arrays = _contiguous(o.exponents, o.centres, o.gaussian, harmonic, o.coefficients)
        single = HARMONICS if o.are_harmonics else S_GAUSSIANS
        kind = single if o.coefficients is None else COMBINATIONS
        return kind, count, o.size, len(o.exponents), len(o.gaussian), *arrays

    @property
    def cost(self) -> float:
        """An estimate of the seconds that one walker's step takes.

        It counts operations, since a clock would make the plans of a seeded run unrepeatable.
        """
        model, slater = self.model, self.trial.determinants
        others = model.electrons * (2 if self.trial.jastrow.triples[0] else 1)
        per_electron = PAIR_COST * (others + 2 * len(model.charges)) + MOVE_COST
        work = model.electrons * (per_electron + HARMONIC_COST * len(self.trial.harmonics.links))
        for o, n in ((slater.up, model.up), (slater.down, model.down)) if slater else ():
            mixing = 0 if o.coefficients is None else 2 * o.coefficients.size
            term = TERM_COST if o.exponents.any() else HARMONIC_COST
            work += len(o.centres) * n * (n * n + mixing + term * len(o.gaussian))
        work += slater.operations * EXPANSION_COST if isinstance(slater, CIExpansion) else 0
        return SECONDS_PER_UNIT * work

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the trial function ψ and its local energy at unit vectors (walkers, n, D+1).

        Each walker's row holds its flattened positions and gradient of log|ψ|, then log|ψ|, the
        sign of ψ, the local energy and the potential energy.
        """
        if not self.compiled:
            return self.trial.evaluate(points)
        walkers = np.zeros((len(points), 2 * points[0].size + rows.NUMBERS))
        rows.points(walkers, self.model)[:] = points
        call_kernel("qmc_evaluate", self._struct, walkers, len(walkers))
        return walkers

    def move(
        self, walkers: np.ndarray, random: np.random.Generator, step: StepParameters
    ) -> np.ndarray:
        """Move walkers in place by one block of VMC or DMC drift-diffusion steps, and return sums.

        The result is (walkers, 6): the final weight w, then the sums over the steps of w, w δ, w
        δ², the potential energy and the acceptance probability. δ is the local energy less the
        reference.
        """
        shape = step.steps_per_block, len(walkers)
        noise = random.standard_normal((*shape, self.model.electrons, self.model.dim))
        uniform = random.random(shape)
        if not self.compiled:
            return metropolis.move(self.trial, walkers, noise, uniform, step)
        numbers = map(float, (step.time_step, step.reference_energy, step.energy_cutoff))
        tallies = np.empty((len(walkers), rows.TALLIES))
        arguments = noise, uniform, *numbers, step.branching, tallies
        call_kernel("qmc_walk", self._struct, walkers, *shape, *arguments)
        return tallies


def _strings(expansion: CIExpansion) -> list[int | np.ndarray]:
    """Pack a CI expansion's determinants for C, as members of the struct Trial of trial.h.

    They are the index (determinants, 2) of each determinant's minor for each spin, and then each
    spin's sizes and index tables for the Laplace expansion of those minors.
    """
    members: list[int | np.ndarray] = [np.column_stack([m.index for m in expansion.minors])]
    for m in expansion.minors:
        members += [m.core, 1 + int(m.sizes.sum()), len(m.links), m.sizes, m.links]
    return members


def _contiguous(*arrays: np.ndarray | None) -> list[np.ndarray | None]:
    """Return the arrays in C order. None stays None, and becomes a null pointer."""
    return [a if a is None else np.ascontiguousarray(a) for a in arrays]


def call_kernel(function: str, *arguments: object) -> None:
    """Run a C function of the walk, and raise MemoryError if it reports that it found no memory."""
    if library.call(function, *arguments, returns=ctypes.c_int64):
        raise MemoryError("The Monte Carlo kernel could not allocate its work space")
