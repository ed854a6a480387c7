"""All that goes by the clock: the time limit, the progress line and the chkfile."""

import time
from collections.abc import Callable

from pyscf.lib import logger

from .estimates import ENERGY
from .population import WARM_UP
from .sampling import Sampling

SECONDS_BETWEEN_LINES, SECONDS_BETWEEN_SAVES = 10.0, 2.0
LONG_RUN = 3600.0


class TimeUp(Exception):
    pass


class Progress:
    def __init__(self, method: str, target: float, max_time: float, log: logger.Logger) -> None:
        self.method, self.target, self.log = method, target, log
        self.end = time.monotonic() + max_time
        self.sampling: Sampling | None = None
        self.estimated = self.announced = False

    def follow(self, sampling: Sampling, save: Callable[[], None]) -> None:
        self.sampling, self.save = sampling, save
        self.began = self.next_save = time.monotonic()
        self.next_line = self.began + SECONDS_BETWEEN_LINES
        self.held, self.taken = _steps(sampling), 0

    def tick(self) -> None:
        now = time.monotonic()
        if sampling := self.sampling:
            # The populations hold fewer steps than were taken, once some have started again.
            self.taken += max(0, _steps(sampling) - self.held)
            self.held = _steps(sampling)
            if now >= self.next_save:
                self.save()
                self.next_save = now + max(SECONDS_BETWEEN_SAVES, 30 * (time.monotonic() - now))
            first = not self.estimated and sampling.has_samples()
            if self.log.verbose >= logger.WARN and (first or now >= self.next_line):
                self._report(sampling, now - self.began)
        if now > self.end:
            raise TimeUp

    def _report(self, sampling: Sampling, elapsed: float) -> None:
        self.next_line = time.monotonic() + max(SECONDS_BETWEEN_LINES, elapsed / 20)
        steps = float(sum(population.remaining for population in sampling.populations))
        state = "equilibrating"
        if sampling.has_samples():
            value, error = (float(part[ENERGY]) for part in sampling.ranking()[0][1])
            state = f"E = {value + sampling.trial.model.constant:.9g} ± {error:.1e}"
            counted = sum(max(p.sweeps, 0) * p.sweep_size for p in sampling.populations)
            steps = max(steps, counted * (min(error / self.target, 1e30) ** 2 - 1))
            self.estimated = True
        left = steps * elapsed / max(self.taken, 1)
        self.log.note("%s: %s, about %s left", self.method, state, _duration(left))
        if left > LONG_RUN and not self.announced:
            self.announced = True
            self.log.warn(
                f"{self.method} will take about {_duration(left)} to reach target_error = "
                f"{self.target:g}. The time goes as 1 / target_error²; max_time and Ctrl-C keep "
                "what there is."
            )


def _steps(sampling: Sampling) -> int:
    return sum((p.sweeps + WARM_UP) * p.sweep_size for p in sampling.populations)


def _duration(seconds: float) -> str:
    units = ("years", 3.156e7), ("days", 86400), ("hours", 3600), ("min", 60)
    unit, size = next((pair for pair in units if seconds > 2 * pair[1]), ("s", 1))
    return f"{round(seconds / size):.3g} {unit}"
