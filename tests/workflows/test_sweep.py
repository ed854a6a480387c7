"""Sweeps: failures stay alone, and a store returns only what belongs to this point and function."""

import contextlib
import functools
import importlib
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pyscf_sphere as sphere
from pyscf_sphere.adapters.scf.mean_field import SphereSCF
from pyscf_sphere.storage import code_version
from pyscf_sphere.workflows.fingerprint import fingerprint

FIXTURE = Path(__file__).parents[1] / "data" / "sweep_v1"
SHELLS = [[0, [3.0, 1]]]


def point(**keywords):
    return {"nelectron": 2, "spin": 2, "rs": 100, "basis": SHELLS, "verbose": 0} | keywords


def values(outcomes):
    return [outcome.value for outcome in outcomes]


def contents(path):
    return {file.name: file.read_bytes() for file in ([path] if path.is_file() else path.iterdir())}


class Counting(Executor):
    """Runs each task at once."""

    count = 0

    def submit(self, task):
        self.count += 1
        future = Future()
        future.set_result(task())
        return future


def computed(*args, **options):
    executor = Counting()
    sphere.sweep(*args, executor=executor, **options)
    return executor.count


def seitz(mol):
    return mol.rs


def fragile(trap, mol):
    """Ends its process at r_s = 2 for as long as the file `trap` exists."""
    if mol.rs == 2 and os.path.exists(trap):
        os._exit(1)
    return mol.rs


def defined(source):
    namespace = {"__name__": "script"}
    exec(source, namespace)
    return namespace["f"]


# Running


def test_the_default_is_the_hf_energy_of_keywords_and_of_molecules():
    points = [point(basis="sz"), point(spin=0), sphere.M(**point(basis=sphere.harmonics(2)))]
    outcomes = sphere.sweep(iter(points))
    assert outcomes[0].value == pytest.approx(8.270e-3, abs=5e-7)  # Table II of Gill et al. (2014)
    assert outcomes[0].point == points[0] and outcomes[0].error is None
    expected = [sphere.M(**points[1]).RHF().kernel(), points[2].UHF().kernel()]
    assert values(outcomes[1:]) == pytest.approx(expected, rel=1e-9)


def test_an_unconverged_scf_is_a_failure_and_is_retried(tmp_path, monkeypatch):
    points = [point(basis=sphere.harmonics(3))]
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="did not converge"):
        patch.setattr(SphereSCF, "max_cycle", 1)
        assert values(sphere.sweep(points, store=tmp_path)) == [None]
    assert sphere.sweep(points, store=tmp_path)[0].value > 0


def test_bad_points_fail_alone_and_only_they_run_again(tmp_path):
    bad = [point(rs=-1), point(spn=2), point(sites=tmp_path / "none.xyz"), point(basis=object())]
    points, store = [point(rs=1), *bad, point(rs=2)], tmp_path / "store"
    with ThreadPoolExecutor(2) as pool, pytest.warns(RuntimeWarning, match="4 of 6 points"):
        outcomes = sphere.sweep(points, seitz, executor=pool, store=store)
    assert values(outcomes) == [1, None, None, None, None, 2]
    assert "rs (bohr) must be" in outcomes[1].error and "'spin'" in outcomes[2].error
    with pytest.warns(RuntimeWarning):
        assert computed([points[0], points[1], points[5]], seitz, store=store) == 1


@pytest.mark.parametrize("function", [lambda m: m, lambda m: np.nan, lambda m: 1j, sys.exit])
def test_what_is_no_result_is_a_failure(function):
    with pytest.warns(RuntimeWarning, match="1 of 1"):
        assert sphere.sweep([point()], function)[0].error


def test_fresh_and_stored_values_are_the_same(tmp_path):
    def function(mol):
        return {"z": np.eye(2) / 3, 1: (np.int64(2), np.bool_(True), "é", None)}

    expected = [{"z": [[1 / 3, 0], [0, 1 / 3]], "1": [2, True, "é", None]}]
    assert values(sphere.sweep([point()], function, store=tmp_path)) == expected
    assert computed([point()], function, store=tmp_path) == 0
    assert values(sphere.sweep([point()], function, store=tmp_path)) == expected


def test_a_generator_may_reuse_its_object():
    def points():
        keywords, mol = point(), sphere.M(**point())
        for keywords["rs"] in 1, 2:
            yield keywords
            yield mol.build(rs=10 * keywords["rs"])

    assert values(sphere.sweep(points(), seitz)) == [1, 10, 2, 20]


def test_ctrl_c_keeps_the_finished_and_cancels_the_waiting(tmp_path):
    waiting = Future()

    class Interrupted(Counting):
        def submit(self, task):
            if self.count == 2:
                raise KeyboardInterrupt
            future = super().submit(task)
            return future if self.count == 1 else waiting

    points = [point(rs=rs) for rs in (1, 2, 3)]
    with pytest.raises(KeyboardInterrupt):
        sphere.sweep(points, seitz, executor=Interrupted(), store=tmp_path)
    assert waiting.cancelled()
    assert computed(points, seitz, store=tmp_path) == 2


def test_a_cancelled_point_is_a_failure():
    class Cancelling(Executor):
        def submit(self, task):
            future = Future()
            future.cancel()
            return future

    with pytest.warns(RuntimeWarning, match="CancelledError"):
        sphere.sweep([point()], executor=Cancelling())


def test_a_worker_that_dies_loses_no_finished_point(tmp_path):
    trap, store = tmp_path / "trap", tmp_path / "store"
    trap.touch()
    points = [sphere.M(**point(rs=1)), point(rs=2), point(rs=3)]
    function = functools.partial(fragile, trap)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        for _ in range(2):  # the second time, the pool refuses the work
            with pytest.warns(RuntimeWarning, match="BrokenProcessPool"):
                outcomes = sphere.sweep(points, function, executor=pool, store=store)
            assert values(outcomes) == [1, None, None]
    trap.unlink()
    assert computed(points, function, store=store) == 2


def test_points_that_were_lost_with_another_are_tried_again_alone():
    class LosesTwo(ThreadPoolExecutor):
        calls = 0

        def submit(self, task):
            self.calls += 1
            return super().submit((lambda: 1 / 0) if self.calls <= 3 else task)

    with LosesTwo(1) as pool, pytest.warns(RuntimeWarning, match="1 of 2"):
        outcomes = sphere.sweep([point(rs=1), point(rs=2)], lambda mol: mol.rs, executor=pool)
    assert sorted(map(bool, values(outcomes))) == [False, True]


@pytest.mark.slow
def test_dask_outlives_a_worker(tmp_path):
    distributed = pytest.importorskip("dask.distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    points = [point(rs=2), sphere.M(**point(rs=1)), point(rs=-1), point(rs=3)]
    with (
        distributed.LocalCluster(n_workers=1, **local) as cluster,
        distributed.Client(cluster) as client,
        pytest.warns(RuntimeWarning, match="KilledWorker"),
    ):
        outcomes = sphere.sweep(
            points,
            lambda mol: os._exit(1) if mol.rs == 2 else mol.rs,
            executor=client.get_executor(pure=False),
            store=tmp_path,
        )
    assert values(outcomes) == [None, 1, None, 3]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"points": point()}, "list of dicts"),
        ({"points": [2]}, "Each point"),
        ({"points": [], "function": "hf"}, "take a molecule"),
        ({"points": [], "executor": 4}, "get_executor"),
    ],
)
def test_bad_arguments(arguments, words, tmp_path):
    with pytest.raises(TypeError, match=words):
        sphere.sweep(**arguments, store=tmp_path / "store")
    assert not (tmp_path / "store").exists()


# What counts as the same


def test_each_difference_makes_another_point(tmp_path):
    changes = [
        *({}, {"rs": np.nextafter(100, 200)}, {"rs": None, "radius": 100}, {"spin": 0}),
        *({"dim": 1}, {"dim": 1, "boundary": "antiperiodic"}, {"tolerance": 1e-9}),
        *({"sites": np.eye(3)}, {"sites": -np.eye(3)}, {"basis": {0: SHELLS, 1: SHELLS}}),
        *({"basis": sphere.harmonics(lmax)} for lmax in (1, 2)),
        *({"basis": sphere.cluster(3, spacing, 1)} for spacing in (0.5, 0.6)),
    ]
    points = [point(**change) for change in changes]
    points += [sphere.M(**keywords) for keywords in points]
    assert computed(points, seitz, store=tmp_path) == len(points)
    assert computed(points[::-1], seitz, store=tmp_path) == 0
    alike = dict(reversed(point(rs=np.int64(100), verbose=1, max_memory=99).items()))
    assert computed([alike], seitz, store=tmp_path) == 0
    invalid = [point(basis="harmonics(1)"), point(basis={"0": SHELLS, "1": SHELLS})]
    with pytest.warns(RuntimeWarning, match="2 of 2"):
        sphere.sweep(invalid, seitz, store=tmp_path)


def test_a_file_of_sites_counts_by_its_contents(tmp_path):
    path, store = tmp_path / "sites.txt", tmp_path / "store"
    for sites in np.eye(3), -np.eye(3):
        np.savetxt(path, sites)
        outcomes = sphere.sweep([point(sites=str(path))], lambda mol: mol.sites, store=store)
        assert values(outcomes) == [sites.tolist()]


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda mol: @",
        "def f(mol, k=@): return k",
        "def f(mol, *, k=@): return k",
        "K = @\ndef f(mol): return [K for _ in 'a'][0]",
        "K = {'a': [{@}]}\ndef g(): return max(K['a'][0])\ndef f(mol): return g()",
        "def make(k): return lambda mol: k\nf = make(@)",
        "import functools\nf = functools.partial(lambda k, mol: k, @)",
        "import functools\ng = functools.cache(lambda: @)\nf = lambda mol: g()",
        "import numpy\nK = numpy.zeros(9999)\nK[5000] = @\nf = lambda mol: K.sum()",
        "import numpy\ng = numpy.vectorize(lambda x: @)\nf = lambda mol: g(0)",
        "from math import floor as g1, ceil as g2\ng = g@\nf = lambda mol: g(1.5)",
        "def f(mol, n=2): return f(mol, n - 1) if n else @",
        "class C:\n def __call__(self, mol): return self.k\nf = C()\nf.k = @",
        "class C:\n def g(self, mol): return self.k\nc = C()\nc.k = @\nf = c.g",
        "class B:\n k = property(lambda self: @)\nclass C(B): pass\nf = lambda mol: C().k",
        "class C:\n g = staticmethod(lambda: @)\nf = lambda mol: C.g()",
        "class C:\n k: int = @\nf = lambda mol: C.k",
        "import dataclasses\nclass C:\n k: int = @\nC = dataclasses.dataclass(C)\n"
        "f = lambda mol: C().k",
        "import typing\nclass C(typing.NamedTuple):\n k: int\nf = lambda mol: C(@).k",
        "import enum\nE = enum.Enum('E', {'a': @})\nf = lambda mol: E.a.value",
        "import dataclasses\nC = dataclasses.make_dataclass('C', [('k', int)])\nc = C(@)\n"
        "f = lambda mol: c.k",
        "import pyscf_sphere as s\nm = s.M(nelectron=1, rs=@, basis=s.harmonics(0))\n"
        "f = lambda mol: m.rs",
    ],
)
def test_each_difference_makes_another_function(source, tmp_path):
    for k in 1, 2:
        function = defined(source.replace("@", str(k)))
        assert values(sphere.sweep([point()], function, store=tmp_path)) == [k]
    again = defined("# moved down a line\n" + source.replace("@", "1"))
    assert computed([point()], again, store=tmp_path) == 0


@pytest.mark.parametrize(
    "source",
    [
        "import sweep_helper\nf = lambda mol: sweep_helper.g()",
        "def f(mol):\n from sweep_helper import g\n return g()",
    ],
)
def test_the_users_modules_are_followed(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for k in 1, 22:
        (tmp_path / "sweep_helper.py").write_text(f"def g(): return {k}")
        importlib.invalidate_caches()
        assert values(sphere.sweep([point()], defined(source), store=tmp_path / "store")) == [k]
        del sys.modules["sweep_helper"]


def test_another_process_knows_the_function_again():
    source = (
        "import numpy as np, pyscf_sphere\nfrom pyscf import mp\nNAMES = {'a', 'b', 'c', 'd'}\n"
        "def f(mol): return f(mp.MP2(mol)) if mol in {'x', 'y', 'z'} else (np.pi, NAMES)\n"
    )
    script = source + "from pyscf_sphere.workflows.fingerprint import *; print(fingerprint(f))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == fingerprint(defined(source))


def test_a_function_that_cannot_be_compared_gets_no_store(tmp_path):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be compared"):
        sphere.sweep([point()], lambda mol: lock.locked(), store=tmp_path)
    assert values(sphere.sweep([point()], lambda mol: lock.locked())) == [False]


# The stored format


@pytest.fixture
def store(tmp_path, monkeypatch):
    """A copy of what release 0.1.0 wrote."""
    for module in "storage.sweep", "workflows.sweep":
        monkeypatch.setattr(f"pyscf_sphere.{module}.code_version", lambda: "0.1.0")
    return Path(shutil.copytree(FIXTURE, tmp_path / "store"))


def test_version_1_is_read(store):
    points = [point(), point(basis=sphere.harmonics(1))]
    assert computed(points, store=store) == 0
    assert values(sphere.sweep(points, store=store)) == pytest.approx(values(sphere.sweep(points)))
    assert contents(store) == contents(FIXTURE)


def test_another_release_computes_afresh(store, monkeypatch):
    monkeypatch.undo()
    assert computed([point()], store=store) == 1
    assert contents(FIXTURE).items() < contents(store).items()


@pytest.mark.parametrize("source", ["geometry/sphere.py", "geometry/relax.c"])
def test_any_edit_of_the_package_computes_afresh(tmp_path, monkeypatch, source):
    package = Path(shutil.copytree(code_version.PACKAGE, tmp_path / "pyscf_sphere"))
    monkeypatch.setattr(code_version, "PACKAGE", package)

    def after_a_new_import():
        monkeypatch.setattr(code_version, "IMPORTED_AT", time.time())
        code_version.code_version.cache_clear()
        return computed([point()], store=tmp_path / "store")

    try:
        assert [after_a_new_import(), after_a_new_import()] == [1, 0]
        (package / source).write_text("A corrected formula")
        code_version.code_version.cache_clear()
        with pytest.raises(RuntimeError, match="Restart Python"):
            sphere.sweep([point()], store=tmp_path / "store")
        assert after_a_new_import() == 1
    finally:
        code_version.code_version.cache_clear()


def test_a_worker_with_other_code_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("pyscf_sphere.workflows.sweep.code_version", lambda: "0.2")
    with pytest.warns(RuntimeWarning, match="this worker has 0.2"):
        sphere.sweep([point()], store=tmp_path)
    assert list(contents(tmp_path)) == ["sweep.json"]


def pair_correlations(mol):
    run = sphere.VMC(mol.RHF().run()).run(seed=1, target_error=0.01)
    return {"g": sphere.pair_correlation(run, [1.0, 2.0]), "one": sphere.pair_correlation(run, 2.0)}


def test_a_monte_carlo_array_keeps_its_errors(tmp_path):
    keywords = dict(nelectron=2, rs=1, basis=sphere.harmonics(1), verbose=0)
    expected = pair_correlations(sphere.M(**keywords))
    for _ in "computed", "read from the store":
        (value,) = values(sphere.sweep([keywords], pair_correlations, store=tmp_path))
        assert isinstance(value["g"], list) and isinstance(value["one"], float)
        for name, array in expected.items():
            assert value[name] == pytest.approx(array.tolist())
            assert value[name].error == pytest.approx(np.asarray(array.error).tolist())


@pytest.mark.parametrize(
    ("pattern", "spoil", "words"),
    [
        ("sweep.json", lambda text: text.replace("1", "3"), "version 3.*upgrade"),
        ("sweep.json", lambda text: "", "damaged"),
        ("sweep.json", lambda text: "[1]", "not written by a sweep"),
        ("[0-9a-f]*", lambda text: text[:-9], "damaged"),
        ("[0-9a-f]*", lambda text: text.replace('"value": 0.', '"value": 1.'), "damaged"),
        ("[0-9a-f]*", lambda text: text.replace('sweep": 1', 'sweep": 3'), "version 3"),
        ("[0-9a-f]*", lambda text: json.dumps({"pyscf_sphere_sweep": 1}), "damaged"),
    ],
)
def test_a_spoilt_store_is_refused_and_left_alone(store, pattern, spoil, words):
    for path in store.glob(pattern):
        path.write_text(spoil(path.read_text()))
    before = contents(store)
    with pytest.raises(ValueError, match=words):
        sphere.sweep([point(rs=5), point()], store=store)
    assert contents(store) == before


def test_a_record_under_another_name_is_refused(store):
    first, second = store.glob("[0-9a-f]*")
    shutil.copy(first, second)
    with pytest.raises(ValueError, match="another point"):
        sphere.sweep([point(), point(basis=sphere.harmonics(1))], store=store)


@pytest.mark.parametrize("name", ["", "notes.txt"])
def test_a_foreign_folder_or_file_is_left_alone(tmp_path, name):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="not the store of a sweep"):
        sphere.sweep([point()], store=tmp_path / name)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


@pytest.mark.parametrize("whole_files", [0, 1, 2])
def test_an_end_in_mid_write_spoils_nothing(tmp_path, monkeypatch, whole_files):
    left = iter(range(whole_files))

    def cut_short(descriptor):
        if next(left, None) is None:
            os.ftruncate(descriptor, 5)
            raise KeyboardInterrupt

    points = [point(rs=1), point(rs=2)]
    with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
        patch.setattr(os, "fsync", cut_short)
        patch.setattr(Path, "unlink", lambda *args, **options: None)  # a killed run cannot tidy up
        sphere.sweep(points, seitz, store=tmp_path)
    assert len(list(tmp_path.glob(".*.draft"))) == 1
    assert computed(points, seitz, store=tmp_path) == (1 if whole_files == 2 else 2)
    assert not list(tmp_path.glob(".*"))


def test_a_result_that_cannot_be_stored_is_still_returned(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    sphere.sweep([point(rs=1)], seitz, store=tmp_path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.warns(RuntimeWarning, match="could not be stored.*No space"):
        assert values(sphere.sweep([point(rs=1), point(rs=2)], seitz, store=tmp_path)) == [1, 2]
