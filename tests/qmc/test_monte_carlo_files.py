"""A Monte Carlo run never destroys a file, never loses its result, and keeps to its limits."""

import errno
import functools
import io
import os
import pickle
import threading
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from pyscf import scf

import pyscf_sphere as sphere
from pyscf_sphere.storage import files, monte_carlo


@functools.cache
def mean_field():
    return scf.RHF(sphere.M(nelectron=2, rs=2, basis=sphere.harmonics(1), verbose=0)).run()


def vmc(**settings):
    return sphere.VMC(mean_field(), seed=1, verbose=3, stdout=io.StringIO(), **settings)


class Meddling(Executor):
    """Calls a function before the first task, and runs each task at once."""

    def __init__(self, function):
        self.once = functools.cache(function)

    def submit(self, function, *arguments):
        self.once()
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_devnull_means_no_chkfile(monkeypatch):
    run = vmc(chkfile=os.devnull)
    monkeypatch.setattr(monte_carlo, "save", lambda *arguments: pytest.fail("it was written"))
    monkeypatch.setattr(files, "reserved", lambda path: pytest.fail("it was locked"))
    assert run.run().converged


def test_a_read_only_file_a_pipe_and_a_folder_are_refused_before_the_run(tmp_path):
    vmc(chkfile=tmp_path / "done").run()
    before = (tmp_path / "done").read_bytes()
    (tmp_path / "done").chmod(0o444)
    os.mkfifo(tmp_path / "pipe")
    for name, message in ("done", "read-only"), ("pipe", "not a regular file"), (".", "a folder"):
        with pytest.raises(ValueError, match=message):
            vmc(chkfile=tmp_path / name, executor=Meddling(pytest.fail)).run(target_error=1e-9)
    assert (tmp_path / "done").read_bytes() == before and (tmp_path / "pipe").is_fifo()


def test_a_writable_file_in_a_read_only_folder_serves(tmp_path, monkeypatch):
    (path := tmp_path / "run.chk").touch()
    inode, access = path.stat().st_ino, os.access
    monkeypatch.setattr(os, "access", lambda name, mode: name != tmp_path and access(name, mode))
    first, second = (vmc(chkfile=path).run() for _ in range(2))
    assert "resumes" in second.stdout.getvalue() and second.e_tot == first.e_tot
    assert path.stat().st_ino == inode


def test_a_link_is_followed_and_kept(tmp_path):
    (link := tmp_path / "link").symlink_to(tmp_path / "run.chk")
    vmc(chkfile=link).run()
    assert link.is_symlink() and (tmp_path / "run.chk").stat().st_size


def test_a_recompressed_file_resumes_and_one_copied_as_text_is_refused(tmp_path):
    first = vmc(chkfile=tmp_path / "run.chk").run()
    with np.load(tmp_path / "run.chk") as arrays:
        np.savez_compressed(tmp_path / "small.npz", **arrays)
    second = vmc(chkfile=tmp_path / "small.npz").run()
    assert "resumes" in second.stdout.getvalue() and second.e_tot == first.e_tot
    (tmp_path / "text").write_bytes((tmp_path / "run.chk").read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(ValueError, match="damaged"):
        vmc(chkfile=tmp_path / "text").run()


def test_a_full_disk_gives_one_warning_and_keeps_both_results(tmp_path, monkeypatch):
    first = vmc(chkfile=(path := tmp_path / "run.chk")).run()
    before = path.read_bytes()

    def fill(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill)
    second = vmc(chkfile=path).run(target_error=first.e_error / 2)
    assert second.converged and second.stdout.getvalue().count("No space left") == 1
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_second_live_run_on_one_chkfile_is_refused(tmp_path):
    path = tmp_path / "run.chk"

    def start_another():
        with pytest.raises(BlockingIOError, match="Another run"):
            vmc(chkfile=path).run()

    first = vmc(chkfile=path, executor=Meddling(start_another)).run()
    assert first.executor.once.cache_info().currsize
    assert first.converged and vmc(chkfile=path).run().e_tot == first.e_tot


def test_an_scf_chkfile_that_appears_during_the_run_is_spared(tmp_path):
    path = tmp_path / "run.chk"
    run = vmc(chkfile=path, executor=Meddling(lambda: mean_field().dump_chk(str(path)))).run()
    assert run.converged and "could not be written" in run.stdout.getvalue()
    assert sphere.load(path).e_tot == mean_field().e_tot


def test_max_time_holds_while_the_executor_is_busy():
    finished = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        other_work = pool.submit(finished.wait, 60)
        run = vmc(executor=pool).run(max_time=0.3)
        assert not other_work.done()
        finished.set()
    assert not run.converged and "max_time" in run.stdout.getvalue()
    assert pickle.loads(pickle.dumps(run)).executor is None and run.executor is pool


def test_a_cancelled_task_ends_the_run():
    class Cancelling(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(CancelledError):
        vmc(executor=Cancelling()).run(max_time=20)


def test_max_memory_is_checked_first():
    with pytest.raises(MemoryError, match="max_memory is 0.01 MB"):
        vmc(max_memory=0.01).run()
    with pytest.raises(MemoryError, match="max_memory is 0.02 MB"):
        sphere.DMC(mean_field().copy().set(max_memory=0.02)).run()


def test_a_setting_on_the_class_is_honoured(monkeypatch):
    monkeypatch.setattr(sphere.VMC, "max_time", 1e-9, raising=False)
    assert not vmc().run().converged


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda mf: mf.set(mo_coeff=1j * mf.mo_coeff), ValueError, "real, finite orbitals"),
        (lambda mf: mf.set(_eri=0.5 * mf.mol.intor("int2e")), NotImplementedError, "_eri"),
        (lambda mf: mf.set(energy_nuc=lambda: 1.0), NotImplementedError, "energy_nuc"),
    ],
)
def test_complex_orbitals_and_a_users_hamiltonian_get_a_reason(change, error, message):
    with pytest.raises(error, match=message):
        sphere.DMC(change(scf.RHF(mean_field().mol).run())).run()
