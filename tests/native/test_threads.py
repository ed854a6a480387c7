"""How many threads the kernels get, also from a PySCF without OpenMP, as on Apple Silicon."""

import os
import warnings

import pytest
from pyscf import lib, scf

import pyscf_sphere as sphere
from pyscf_sphere.native import serial, threads


@pytest.fixture
def no_openmp(monkeypatch):
    """Give PySCF the two functions that its C library has when it is built without OpenMP."""
    library = lib.numpy_helper._np_helper
    monkeypatch.setattr(library, "set_omp_threads", lambda count: 0)
    monkeypatch.setattr(library, "get_omp_threads", lambda: 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(12), raising=False)
    threads.pyscf_has_openmp.cache_clear()
    yield
    threads.pyscf_has_openmp.cache_clear()


@pytest.mark.skipif(not threads.pyscf_has_openmp(), reason="this PySCF has no OpenMP")
def test_the_kernels_follow_pyscf():
    with lib.with_omp_threads(3):
        assert threads.thread_count() == 3


@pytest.mark.parametrize("variable, count", [("5", 5), ("4,2", 4), ("", 12), ("0", 12), ("x", 12)])
def test_without_openmp_they_follow_the_environment(no_openmp, monkeypatch, variable, count):
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    with serial.serial_if_small(10):
        assert threads.thread_count() == 1
    assert threads.thread_count() == count


def test_without_openmp_a_small_run_does_not_warn(no_openmp):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mf = scf.RHF(sphere.M(nelectron=2, radius=1, basis=sphere.harmonics(1), verbose=0)).run()
        assert sphere.VMC(mf).run(target_error=1e-2, seed=0).converged
    assert mf.e_tot == pytest.approx(1)
