"""The chkfile of one VMC or DMC run: its checks, its lock, and resuming from it."""

import dataclasses
import operator
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
from pyscf.lib import logger

from ...integrals.interaction import ChebyshevInteraction
from ...solvers.qmc.sampling import Sampling
from ...solvers.qmc.terms import spin_of, with_spin
from ...solvers.qmc.walk import Model
from ...storage import files, monte_carlo
from ...storage.monte_carlo import LAYOUT, Job
from ...system import checks

# Relative differences within which a chkfile belongs to this calculation. An SCF that is run again
# agrees only to its own tolerance.
SAME_MEAN_FIELD, SAME_MODEL = 1e-6, 1e-10


@dataclasses.dataclass
class Chkfile:
    """The file in which a run is saved.

    Attributes:
        path: Its real path, or None if the run is not saved.
        job: The settings that define the calculation.
        log: Where a failed write is reported.
        failing: Whether the last write failed, so that the warning has been given.
    """

    path: Path | None
    job: Job
    log: logger.Logger
    failing: bool = False

    def resume(self, model: Model, any_seed: bool) -> Sampling | None:
        """Return the stored run, or None if there is none. With `any_seed`, take on its seed.

        Raises ValueError if the file is damaged, or belongs to another calculation.
        """
        if not (self.path and self.path.exists() and self.path.stat().st_size):
            return None
        stored, sampling = monte_carlo.load(self.path)
        if any_seed:
            self.job = dataclasses.replace(self.job, seed=stored.seed)
        sampled = sampling.trial.model
        if stored.spin is None:
            stored = dataclasses.replace(stored, spin=sampled.up - sampled.down)
        self._require_same(stored, self.job, SAME_MEAN_FIELD)
        # A term is sampled in its member with S_z = S, which may not be the molecule's.
        self._require_same(with_spin(sampled, spin_of(model)), model, SAME_MODEL)
        self.log.note("%s resumes from %s", stored.method, self.path)
        return sampling

    def save(self, sampling: Sampling) -> None:
        """Write the run to the file, if there is one. If that fails, warn and go on."""
        try:
            if self.path:
                monte_carlo.save(self.path, self.job, sampling)
            self.failing = False
        except OSError as error:
            if not self.failing:
                self.log.warn(
                    "The chkfile %s could not be written (%s). It is as it was before, and the "
                    "run goes on with its results in memory.",
                    *(self.path, error),
                )
            self.failing = True

    def _require_same(self, stored: Job | Model, wanted: Job | Model, tolerance: float) -> None:
        """Raise ValueError, naming the difference, if a stored record is not this run's."""
        for key in LAYOUT[type(wanted)]:
            there, here = getattr(stored, key), getattr(wanted, key)
            if not _agree(there, here, tolerance):
                raise ValueError(
                    f"{self.path} belongs to another calculation: its {key} is "
                    f"{checks.brief(there)}, and this one's is {checks.brief(here)}. It is left "
                    "as it is; give chkfile another name, or remove the file."
                )


@contextmanager
def opened(name: object, job: Job, log: logger.Logger) -> Iterator[Chkfile]:
    """Check the setting `chkfile`, and yield the file, which no other run may use meanwhile."""
    if not isinstance(name, str | os.PathLike | None):
        raise TypeError(f"chkfile must be the path of a file, or None, got {checks.brief(name)}")
    try:  # `resume` reads an existing file, and so tells a foreign one from a damaged one
        path = files.checked_path(name or os.devnull, "a Monte Carlo chkfile", lambda path: True)
    except OSError as error:
        raise ValueError(str(error)) from None
    with files.reserved(path) if path else nullcontext():
        yield Chkfile(path, job, log)


def store_supplements(
    name: str | os.PathLike[str] | None, run: Sampling, log: logger.Logger
) -> None:
    """Add estimator means that were sampled after a run, in extra walks, to its chkfile `name`.

    Nothing is written unless the file still holds this run's walkers. A failure gives a warning.
    """
    if not (name and Path(name).is_file()):
        return
    try:
        with files.reserved(path := Path(name).resolve()):
            job, stored = monte_carlo.load(path)
            walkers = ([p.walkers.tobytes() for p in s.populations] for s in (stored, run))
            if operator.eq(*walkers):
                stored.supplements = list(
                    {s.name: s for s in stored.supplements + run.supplements}.values()
                )
                monte_carlo.save(path, job, stored)
    except (OSError, ValueError) as error:
        log.warn("The new samples were not added to the chkfile: %s", error)


def _agree(stored: object, wanted: object, tolerance: float) -> bool:
    """Return whether two values are equal, with floats and arrays to a relative tolerance."""
    if isinstance(stored, ChebyshevInteraction) and isinstance(wanted, ChebyshevInteraction):
        chords = np.linspace(0, wanted.longest_chord, 2 * len(wanted.coefficients))
        stored, wanted = stored.pair_energy(chords), wanted.pair_energy(chords)
    if not isinstance(wanted, float | np.ndarray):
        return stored == wanted
    old, slack = np.asarray(stored), tolerance * np.abs(wanted).max(initial=0)
    return old.shape == np.shape(wanted) and np.allclose(old, wanted, 0, slack)
