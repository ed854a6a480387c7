"""One function of many molecules, on any executor, with the finished points kept on disk."""

import copy
import dataclasses
import functools
import json
import os
import queue
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from contextlib import closing
from typing import Any

import numpy as np

from ..geometry.sites import resolve_sites
from ..geometry.sphere import MAX_DIM
from ..storage.molecule import write_expansion
from ..storage.sweep import Store
from ..system import checks
from ..system.basis_input import ClusterInput, HarmonicsInput
from ..system.expansion import Expansion, expand
from ..system.molecule import DEFAULTS, KEYWORDS, M, SphereMole
from .fingerprint import fingerprint

SETTINGS = "verbose", "output", "max_memory"  # these do not make another point

Task = Callable[[], tuple[Any, str | None]]  # gives the value and the error


@dataclasses.dataclass(frozen=True)
class Outcome:
    """`point` as it was given, and either its `value` or the text of its `error`."""

    point: Any
    value: Any
    error: str | None


def sweep(
    points: Iterable[Mapping[str, Any] | SphereMole],
    function: Callable[[SphereMole], Any] | None = None,
    *,
    executor: Executor | None = None,
    store: str | os.PathLike | None = None,
) -> list[Outcome]:
    """Compute `function(mol)` at each point. A point that fails leaves the others running.

    points: dicts of keywords for `M`, which are built on the worker, or built molecules.
    function: returns what JSON can hold, or NumPy's numbers and arrays. By default it gives the
        energy of `mol.HF()` in hartree, and fails unless that converges.
    executor: any `concurrent.futures.Executor`. By default the points run here, one by one.
    store: a folder that keeps each finished point. A rerun of the same function skips those.

    Returns one outcome for each point, in order, with `.point`, `.value` and `.error`. A failed
    point has the value None and its traceback as the error, and a RuntimeWarning counts them.

    Values come back as JSON would read them, and NaN is a failure. A function of your own must
    check convergence itself. Equal points are computed once, and molecules travel as `dumps()`.

    A store tells points apart by their keywords as written (100 is not 100.0), but for `verbose`,
    `output` and `max_memory`; a file of sites counts by its coordinates. The function is compared
    in this process, so workers must have the same code; pass parameters with `functools.partial`.
    A global that it reads is part of it. Names looked up through `eval`, and installed packages
    that it uses only indirectly, are not seen.

    Ctrl-C keeps the stored points. A point lost with a worker is tried once more, alone; but a
    `ProcessPoolExecutor` breaks when a worker dies, so rerun on a new one.
    """
    _check(points, function, executor)
    given = [_snapshot(point) for point in points]
    function = _hf_energy if function is None else function
    kept = None if store is None else Store(store, _identity(function))
    names, tasks = [], {}
    results: dict[str, tuple[Any, str | None]] = {}
    for index, point in enumerate(given):
        try:
            name, recipe = _prepare(point)
            tasks[name] = functools.partial(_run, function, recipe)
        except Exception:
            name = f"bad point {index}"
            results[name] = None, traceback.format_exc()
        names.append(name)
    if kept is not None:
        results |= {name: (value, None) for name, value in kept.read(tasks).items()}
    with closing(_finish({n: t for n, t in tasks.items() if n not in results}, executor)) as done:
        for name, (value, error) in done:
            results[name] = value, error
            if kept is not None and error is None:
                kept.write(name, value)
    outcomes = [Outcome(point, *copy.deepcopy(results[name])) for point, name in zip(given, names)]
    _warn_of_failures(outcomes)
    return outcomes


def _check(points: Any, function: Any, executor: Any) -> None:
    if isinstance(points, Mapping | str) or not isinstance(points, Iterable):
        raise TypeError(f"points must be a list of dicts or molecules, got {checks.brief(points)}")
    if function is not None and not callable(function):
        raise TypeError(f"function must take a molecule, got {checks.brief(function)}")
    if not isinstance(executor, Executor | None):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {checks.brief(executor)}. "
            "For dask, pass client.get_executor(pure=False)."
        )


def _snapshot(point: Any) -> Any:
    """A generator may yield one object again and again, changed in between."""
    if isinstance(point, Mapping):
        return copy.deepcopy(dict(point))
    if type(point) is not SphereMole:
        raise TypeError(
            f"Each point must be a dict of keywords or a molecule from M, got {checks.brief(point)}"
        )
    return point.copy()


def _prepare(point: Any) -> tuple[str, str | dict]:
    """The JSON text that tells this point from all others, and what a worker builds it from."""
    recipe: Any
    if isinstance(point, SphereMole):
        recipe = point.dumps()
        fields = json.loads(recipe)
    else:
        checks.known_keywords(point, KEYWORDS)
        recipe = dict(point)
        if isinstance(point.get("sites"), str | os.PathLike):  # a file counts by what it holds
            recipe["sites"] = resolve_sites(point["sites"], _dim(point))
        if point.get("potential") is not None:  # a function counts by its values, and so travels
            tolerance = point.get("tolerance", DEFAULTS["tolerance"])
            recipe["potential"] = expand(point["potential"], _dim(point), tolerance)
        fields = dict(recipe)
        if isinstance(point.get("basis"), Mapping):  # JSON would make 0 and "0" one key
            fields["basis"] = {"by_site": list(point["basis"].items())}
    fields = {name: value for name, value in fields.items() if name not in SETTINGS}
    return json.dumps(fields, sort_keys=True, default=_plain_keyword), recipe


def _dim(point: Mapping[str, Any]) -> int:
    return checks.integer("dim", point.get("dim", DEFAULTS["dim"]), 1, MAX_DIM)


def _plain_keyword(value: Any) -> Any:
    if isinstance(value, HarmonicsInput):
        return {"harmonics": value.lmax}
    if isinstance(value, Expansion):
        return write_expansion(value)
    if isinstance(value, ClusterInput):
        return {"cluster": dataclasses.asdict(value)}
    return _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.char not in "gG":
        return value.tolist()
    raise TypeError(
        f"Expected real numbers, text, lists, dicts or arrays, got {checks.brief(value)}"
    )


def _identity(function: Callable) -> str:
    return "hf_energy" if function is _hf_energy else fingerprint(function)


def _hf_energy(mol: SphereMole) -> float:
    mf = mol.HF(chkfile=None).run()
    if not mf.converged:
        raise RuntimeError(f"The SCF did not converge in {mf.max_cycle} cycles")
    return mf.e_tot


def _run(function: Callable, recipe: str | dict) -> tuple[Any, str | None]:
    """On the worker. Only plain data goes back, in the form that a rerun would read."""
    try:
        mol = SphereMole.loads(recipe) if isinstance(recipe, str) else M(**recipe)
        return json.loads(json.dumps(function(mol), default=_plain, allow_nan=False)), None
    except (Exception, SystemExit):
        return None, traceback.format_exc()


def _finish(tasks: Mapping[str, Task], executor: Executor | None) -> Any:
    """Yield each name with its value and error, as soon as it is finished."""
    if executor is None:
        yield from ((name, task()) for name, task in tasks.items())
        return
    futures: dict[Future, str] = {}
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()  # as_completed misses cancelled ones
    lost: dict[str, Future] = {}

    def collect(wait: bool) -> Iterator:
        while futures and (wait or not done.empty()):
            future = done.get()
            name = futures.pop(future)
            if not future.cancelled() and future.exception():
                lost[name] = future
            else:
                yield name, _result(future)

    try:
        for name, task in tasks.items():
            future = _submit(executor, task)
            futures[future] = name
            future.add_done_callback(done.put)
            yield from collect(wait=False)
        yield from collect(wait=True)
        # A worker that dies is blamed on all the points that it held, so each tries again alone.
        for name, future in lost.items():
            yield name, _result(_submit(executor, tasks[name]) if len(lost) > 1 else future)
    finally:
        for future in futures:  # after Ctrl-C, start nothing more
            future.cancel()


def _submit(executor: Executor, task: Task) -> Future:
    try:
        return executor.submit(task)
    except Exception as error:  # a pool that has lost a worker takes no more
        future: Future = Future()
        future.set_exception(error)
        return future


def _result(future: Future) -> tuple[Any, str | None]:
    error = CancelledError("by the executor") if future.cancelled() else future.exception()
    return future.result() if error is None else (None, "".join(traceback.format_exception(error)))


def _warn_of_failures(outcomes: list[Outcome]) -> None:
    if failed := [(index, o.error) for index, o in enumerate(outcomes) if o.error]:
        index, error = failed[0]
        message = f"{len(failed)} of {len(outcomes)} points failed; each has its `.error`. "
        cause = error.strip().splitlines()[-1]
        warnings.warn(f"{message}Point {index}: {cause}", RuntimeWarning, stacklevel=3)
