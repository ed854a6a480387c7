"""One function of many molecules, on any executor, with the finished points kept on disk."""

import copy
import dataclasses
import functools
import json
import os
import queue
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from contextlib import closing
from typing import Any

from ..basis import is_basis
from ..geometry.sites import resolve_sites
from ..geometry.sphere import MAX_DIM
from ..integrals.interaction import Interaction
from ..storage.code_version import code_version
from ..storage.molecule import write_expansion
from ..storage.sweep import Store
from ..storage.sweep_values import as_lists, from_json, to_json
from ..system import checks
from ..system.basis_input import ClusterInput, HarmonicsInput, kind_name
from ..system.definition import interaction_of
from ..system.expansion import Expansion, expand
from ..system.molecule import DEFAULTS, KEYWORDS, M, SphereMole
from .fingerprint import fingerprint

SETTINGS = "verbose", "output", "max_memory"  # these do not make another point

Result = tuple[str, str | None]  # the value as JSON, and the error
NO_VALUE = "null"
Task = Callable[[], Result]


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The result of a sweep at one point.

    Attributes:
        point: The point as it was given.
        value: What the function returned, or None if it failed.
        error: The traceback of the failure, or None.
    """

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
    """Compute `function(mol)` for each of many molecules. A failed one leaves the others running.

    Values come back as JSON would read them, and NaN is a failure. An array from Monte Carlo
    becomes a list that keeps its `.error`. A function of your own must check convergence itself.
    Equal points are computed once, and molecules travel as `dumps()`.

    A store tells points apart by their keywords as written (100 is not 100.0), but for `verbose`,
    `output` and `max_memory`; a file of sites counts by its coordinates. The function is compared
    in this process, so workers must have the same code; pass parameters with `functools.partial`.
    A global that it reads is part of it. Names looked up through `eval`, and installed packages
    that it uses only indirectly, are not seen.

    Ctrl-C keeps the stored points. A point lost with a worker is tried once more, alone; but a
    `ProcessPoolExecutor` breaks when a worker dies, so rerun on a new one.

    Args:
        points: Dicts of keywords for `M`, which are built on the worker, or built molecules.
        function: Takes a molecule, and returns what JSON can hold, or NumPy's numbers and arrays.
            By default it gives the energy of `mol.HF()` in hartree, and fails unless that
            converges.
        executor: Any `concurrent.futures.Executor`. By default the points run here, one by one.
        store: A folder that keeps each finished point. A rerun of the same function, with the
            same code of pyscf_sphere and version of PySCF, skips those.

    Returns:
        One `Outcome` for each point, in order. A failed point has the value None and its traceback
        as the error, and a RuntimeWarning counts them.

    Raises:
        ValueError: If `store` is not the folder of a sweep, or holds a damaged file.
    """
    _check_arguments(points, function, executor)
    given = [_snapshot(point) for point in points]
    function = _hf_energy if function is None else function
    kept = None if store is None else Store(store, _function_key(function))
    release = None if kept is None else kept.release
    names, tasks = [], {}
    results: dict[str, Result] = {}
    for index, point in enumerate(given):
        try:
            name, molecule = _key_and_input(point)
            tasks[name] = functools.partial(_run, function, molecule, release)
        except Exception:
            name = f"bad point {index}"
            results[name] = NO_VALUE, traceback.format_exc()
        names.append(name)
    if kept is not None:
        results |= {name: (value, None) for name, value in kept.read(tasks).items()}
    unfinished = {name: task for name, task in tasks.items() if name not in results}
    with closing(_results_as_completed(unfinished, executor)) as done:
        for name, (value, error) in done:
            results[name] = value, error
            if kept is not None and error is None:
                _keep(kept, name, value)
    outcomes = [
        Outcome(point, from_json(results[name][0]), results[name][1])
        for point, name in zip(given, names)
    ]
    _warn_of_failures(outcomes)
    return outcomes


def _check_arguments(points: object, function: object, executor: object) -> None:
    """Raise TypeError if an argument of `sweep` is of the wrong kind."""
    if isinstance(points, Mapping | str) or not isinstance(points, Iterable):
        raise TypeError(f"points must be a list of dicts or molecules, got {checks.brief(points)}")
    if function is not None and not callable(function):
        raise TypeError(f"function must take a molecule, got {checks.brief(function)}")
    if not isinstance(executor, Executor | None):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {checks.brief(executor)}. "
            "For dask, pass client.get_executor(pure=False)."
        )


def _snapshot(point: object) -> dict[str, Any] | SphereMole:
    """Return a copy of one input of a sweep, which is a dict of keywords or a molecule.

    A generator may yield one object again after changing it. Other types raise TypeError.
    """
    if isinstance(point, Mapping):
        return copy.deepcopy(dict(point))
    if type(point) is not SphereMole:
        raise TypeError(
            f"Each point must be a dict of keywords or a molecule from M, got {checks.brief(point)}"
        )
    return point.copy()


def _key_and_input(point: dict[str, Any] | SphereMole) -> tuple[str, str | dict]:
    """Return the JSON key of one molecule of a sweep, and the input that a worker builds it from.

    `point` is a dict of keywords or a molecule, and the input is keywords or `dumps()` text. The
    key leaves out the settings that do not change a result, such as `verbose`.
    """
    molecule: Any
    if isinstance(point, SphereMole):
        molecule = point.dumps()
        fields = json.loads(molecule)
    else:
        checks.known_keywords(point, KEYWORDS)
        molecule = dict(point)
        if isinstance(point.get("sites"), str | os.PathLike):  # a file counts by what it holds
            molecule["sites"] = resolve_sites(point["sites"], _dim(point))
        if point.get("potential") is not None:  # a function counts by its values, and so travels
            tolerance = point.get("tolerance", DEFAULTS["tolerance"])
            molecule["potential"] = expand(point["potential"], _dim(point), tolerance)
        if callable(point.get("interaction")):  # the same, over the chords of this sphere
            molecule["interaction"] = interaction_of(DEFAULTS | point)
        fields = dict(molecule)
        if isinstance(point.get("basis"), Mapping):  # JSON would make 0 and "0" one key
            fields["basis"] = {"by_site": list(point["basis"].items())}
    fields = {name: value for name, value in fields.items() if name not in SETTINGS}
    return json.dumps(fields, sort_keys=True, default=_keyword_as_json), molecule


def _dim(point: Mapping[str, Any]) -> int:
    """Return the sphere's dimension from a dict of keywords for `M`, checked or by default."""
    return checks.integer("dim", point.get("dim", DEFAULTS["dim"]), 1, MAX_DIM)


def _keyword_as_json(value: object) -> object:
    """Return the value of a molecule's keyword as data that JSON can hold."""
    if isinstance(value, HarmonicsInput):
        return {"harmonics": value.lmax}
    if isinstance(value, Interaction):
        return value.stored_form()
    if is_basis(value):
        return {"kind": kind_name(value), "data": value.stored_form()}
    if isinstance(value, Expansion):
        return write_expansion(value)
    if isinstance(value, ClusterInput):
        return {"cluster": dataclasses.asdict(value)}
    return as_lists(value)


def _function_key(function: Callable) -> str:
    """Return the text that identifies a sweep's function in its stored results.

    It is the function's name with a hash of its code, or "hf_energy" for the default.
    """
    return "hf_energy" if function is _hf_energy else fingerprint(function)


def _hf_energy(mol: SphereMole) -> float:
    """Return the converged Hartree-Fock energy in hartree: the default function of a sweep."""
    mf = mol.HF(chkfile=None).run()
    if not mf.converged:
        raise RuntimeError(f"The SCF did not converge in {mf.max_cycle} cycles")
    return mf.e_tot


def _run(function: Callable, molecule: str | dict, release: str | None) -> Result:
    """Build one molecule of a sweep and call `function` on it; return (value as JSON, error).

    The error is None, or the traceback of any failure. It is a failure too if `release` is given
    and is not the code version of this worker.
    """
    try:
        if release is not None and release != code_version():
            raise RuntimeError(
                f"The store is for pyscf_sphere {release}, but this worker has {code_version()}. "
                "Install the same pyscf_sphere and PySCF everywhere."
            )
        mol = SphereMole.loads(molecule) if isinstance(molecule, str) else M(**molecule)
        return to_json(function(mol)), None
    except Exception, SystemExit:
        return NO_VALUE, traceback.format_exc()


def _results_as_completed(
    tasks: Mapping[str, Task], executor: Executor | None
) -> Generator[tuple[str, Result]]:
    """Run the tasks, and yield each name with its value and error as soon as it is finished."""
    if executor is None:
        yield from ((name, task()) for name, task in tasks.items())
        return
    futures: dict[Future, str] = {}
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()  # as_completed misses cancelled ones
    lost: dict[str, Future] = {}

    def collect(wait: bool) -> Iterator[tuple[str, Result]]:
        """Yield (name, (value, error)) of the tasks that have finished, or with `wait` of all.

        A task whose future raised, as when its worker died, is put in `lost` for another try
        instead.
        """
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
    """Return the future of a task. If the executor refuses the task, the future holds the error."""
    try:
        return executor.submit(task)
    except Exception as error:  # a pool that has lost a worker takes no more
        future: Future = Future()
        future.set_exception(error)
        return future


def _result(future: Future) -> Result:
    """Wait for a sweep's task, and return (value as JSON, traceback or None).

    A future that was cancelled or that raised gives "null" and its traceback.
    """
    error = CancelledError("by the executor") if future.cancelled() else future.exception()
    return (
        future.result() if error is None else (NO_VALUE, "".join(traceback.format_exception(error)))
    )


def _keep(store: Store, point: str, value: str) -> None:
    """Write one result to the store. If that fails, warn: the sweep still returns the result."""
    try:
        store.write(point, value)
    except OSError as error:
        message = f"A result could not be stored in {store.folder} ({error.strerror}). It is "
        warnings.warn(f"{message}returned, but a rerun will compute it again.", RuntimeWarning, 3)


def _warn_of_failures(outcomes: list[Outcome]) -> None:
    """Issue one RuntimeWarning that counts the failed points and gives the first one's cause."""
    if failed := [(index, o.error) for index, o in enumerate(outcomes) if o.error]:
        index, error = failed[0]
        message = f"{len(failed)} of {len(outcomes)} points failed; each has its `.error`. "
        cause = error.strip().splitlines()[-1]
        warnings.warn(f"{message}Point {index}: {cause}", RuntimeWarning, stacklevel=3)
