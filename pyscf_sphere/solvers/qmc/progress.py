"""The time limit of a run, its periodic saves, and its estimate of the time that is left."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from pyscf.lib import logger

from .estimates import ENERGY
from .population import EQUILIBRATION_BLOCKS
from .sampling import Sampling

SECONDS_BETWEEN_SAVES = 2.0
WORK_PER_SAVE = 30  # a slow disk takes at most one part in this many of the time
LONG_RUN = 3600.0  # seconds, from which a run is announced


class TimeUp(Exception):
    """The run has reached `max_time`."""


@dataclass
class Monitor:
    """Watches a run between its tasks.

    Attributes:
        method: "VMC" or "DMC".
        target: The standard error to reach, in hartree.
        deadline: The value of `time.monotonic()` at which the run stops.
        log: Where a long run is announced.
        save: Writes the chkfile.
        sampling: The production run, once it has begun.
        status: The text of the progress line.
    """

    method: str
    target: float
    deadline: float
    log: logger.Logger
    save: Callable[[Sampling], None]
    sampling: Sampling | None = None
    status: str = "optimising the trial wave function"
    _last_time: float = 0.0
    _last_steps: int = 0
    _next_save: float = 0.0
    _announced: bool = False

    def follow(self, sampling: Sampling) -> None:
        """Begin to save this production run, and to report on it."""
        self.sampling, self.status = sampling, "equilibrating"
        self._last_time, self._last_steps = time.monotonic(), _steps_taken(sampling)

    def tick(self) -> None:
        """Save the run and update its status if that is due. Raise TimeUp past the deadline."""
        now = time.monotonic()
        if self.sampling and now >= self._next_save:
            self.save(self.sampling)
            self._update_status(self.sampling, now)
            pause = max(SECONDS_BETWEEN_SAVES, WORK_PER_SAVE * (time.monotonic() - now))
            self._next_save = now + pause
        if now > self.deadline:
            raise TimeUp

    def _update_status(self, sampling: Sampling, now: float) -> None:
        """Put the energy so far and the time left in `status`, and warn once of a long run."""
        seconds, steps = now - self._last_time, _steps_taken(sampling) - self._last_steps
        self._last_time, self._last_steps = now, _steps_taken(sampling)
        if steps <= 0 or not sampling.has_samples():  # the populations may have started again
            return
        value, error = (float(part[ENERGY]) for part in sampling.ranking()[0][1])
        counted = sum(max(p.blocks, 0) * p.block_size for p in sampling.populations)
        needed = counted * (min(error / self.target, 1e30) ** 2 - 1)
        left = seconds / steps * max(sum(p.remaining for p in sampling.populations), needed)
        energy = value + sampling.trial.model.constant
        self.status = f"E = {energy:.9g} ± {error:.1e}, about {_duration(left)} left"
        if left > LONG_RUN and not self._announced:
            self._announced = True
            self.log.warn(
                f"{self.method} will take about {_duration(left)} to reach target_error = "
                f"{self.target:g}. The time goes as 1 / target_error²; max_time and Ctrl-C keep "
                "what there is."
            )


def _steps_taken(sampling: Sampling) -> int:
    """Return the walker-steps that the present populations have taken, equilibration included."""
    return sum((p.blocks + EQUILIBRATION_BLOCKS) * p.block_size for p in sampling.populations)


def _duration(seconds: float) -> str:
    """Return a time as text, in the largest unit of which it has more than two."""
    units = ("years", 3.156e7), ("days", 86400), ("hours", 3600), ("min", 60)
    unit, size = next((pair for pair in units if seconds > 2 * pair[1]), ("s", 1))
    return f"{round(seconds / size):.3g} {unit}"
