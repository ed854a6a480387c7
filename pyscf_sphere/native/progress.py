"""Signs of life from long calls. The kernels release the GIL, so another thread can give them."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pyscf.lib import logger

QUIET_SECONDS = 5  # whatever takes longer shows its progress
LONGEST_SILENCE = 30


@contextmanager
def reporting(log: logger.Logger, task: str) -> Iterator[None]:
    """Say now and then, and ever more seldom, that the task is still running."""
    done, started = threading.Event(), time.monotonic()

    def watch() -> None:
        wait = QUIET_SECONDS
        while not done.wait(wait):
            log.note("%s: %.0f s so far", task, time.monotonic() - started)
            wait = min(2 * wait, LONGEST_SILENCE)

    watcher = threading.Thread(target=watch, daemon=True)
    if log.verbose >= logger.NOTE:
        watcher.start()
    try:
        yield
    finally:
        done.set()
        if watcher.is_alive():
            watcher.join()
