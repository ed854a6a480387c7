"""Take populations to their goals on an executor, a short stretch at a time."""

import queue
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from .population import Population, advance
from .projector import Projector
from .walk.trial import Trial


@dataclass(frozen=True)
class Runner:
    executor: Executor
    workers: int  # threads here, for the work that does not go to the executor
    stretch: float  # seconds
    tick: Callable[[], None]  # is called after each stretch, and may raise to end the work

    def run(self, populations: list[Population], trial: Trial, projector: Projector | None) -> None:
        """Each entry is replaced as it advances, so the list is whole at any moment."""
        pending: dict[Future[Population], int] = {}
        done: queue.SimpleQueue[Future[Population]] = queue.SimpleQueue()

        def submit(k: int) -> None:
            if populations[k].remaining:
                future = self.executor.submit(
                    advance, populations[k], trial, projector, self.stretch
                )
                pending[future] = k
                future.add_done_callback(done.put)

        try:
            for k in sorted(range(len(populations)), key=lambda k: -populations[k].remaining):
                submit(k)
            while pending:
                future = done.get()
                k = pending.pop(future)
                populations[k] = future.result()
                submit(k)
                self.tick()
        finally:
            for future in pending:
                future.cancel()
