"""Propagate populations on an executor, in tasks that are short enough to stop and save between."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass

from ...integrals.base import require_memory
from .estimators.measurements import FORWARD_LAGS, Measurements
from .estimators.protocol import Estimator
from .population import Population, advance
from .projector import Projector
from .walk import Trial


@dataclass(frozen=True)
class Runner:
    """Where the work of a run is done.

    Attributes:
        executor: Runs the populations.
        workers: The threads in this process, for the work that does not go to the executor.
        task_seconds: How long a population is propagated before it is handed back.
        tick: Is called between tasks, and may raise to end the work.
        max_memory: The limit in MB.
    """

    executor: Executor
    workers: int
    task_seconds: float
    tick: Callable[[], None]
    max_memory: float = math.inf

    def require_memory(self, numbers: float, purpose: str) -> None:
        """Raise MemoryError if that many floats, needed for `purpose`, exceed `max_memory`."""
        require_memory(numbers, self.max_memory, purpose, "Use fewer electrons or charges")

    def run(
        self,
        populations: list[Population],
        trial: Trial,
        projector: Projector | None,
        estimators: Sequence[Estimator] = (),
    ) -> None:
        """Propagate each population to its target number of blocks.

        Each entry of the list is replaced as it advances, so the list can be saved at any moment.
        The estimators are evaluated here, on the samples that the workers hand back.
        """
        # A population is held three times: here, in its task, and while it is saved.
        held = 3 * sum(p.walkers.size + sum(f.size for f in p.projections) for p in populations)
        noise = max(p.block_size for p in populations) * trial.model.electrons * trial.model.dim
        self.require_memory(held + min(self.workers, len(populations)) * noise, "The walkers")
        pending: dict[Future[Population], int] = {}

        def submit(k: int) -> None:
            """Hand walker population k to the executor to propagate, if it has blocks left."""
            if populations[k].remaining:
                if estimators and populations[k].measurements is None:
                    lag = FORWARD_LAGS if populations[k].step.branching else 0
                    populations[k].measurements = Measurements(lag)
                task = populations[k], trial, projector, self.task_seconds
                pending[self.executor.submit(advance, *task)] = k

        try:
            for k in sorted(range(len(populations)), key=lambda k: -populations[k].remaining):
                submit(k)
            while pending:
                wait(pending, self.task_seconds, FIRST_COMPLETED)
                for future in [future for future in pending if future.done()]:
                    k, advanced = pending.pop(future), future.result()
                    if advanced.measurements:
                        advanced.measurements.accumulate(estimators)
                    populations[k] = advanced
                    submit(k)
                self.tick()
        finally:
            for future in pending:
                future.cancel()
