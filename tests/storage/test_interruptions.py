"""A file that was whole stays whole, whenever a run is killed and wherever the disk fills up.

Each run is a forked process, so that a kill falls within the run and not within the imports.
"""

import itertools
import json
import multiprocessing
import os
import resource
import signal
import time
import warnings

import numpy as np
import pytest
from pyscf import scf

import pyscf_sphere as sphere

pytestmark = pytest.mark.slow

KILLS = 100  # for each of the three kinds of run
DISK_SIZES = 40


def liquid(n=4):
    return sphere.M(nelectron=n, rs=2, basis=sphere.harmonics(2), verbose=0)


class HartreeFock:
    """Restarts of PySCF's loop and of the minimiser, which write in each cycle and at the end."""

    def __init__(self, folder):
        crystal = sphere.M(nelectron=4, spin=4, rs=100, basis="dzp", verbose=0)
        self.molecules = {folder / "liquid.chk": liquid(), folder / "crystal.chk": crystal}
        self.energies = [scf.UHF(m).run(chkfile=str(p)).e_tot for p, m in self.molecules.items()]

    def run(self, turn):
        for (path, mol), energy in zip(self.molecules.items(), self.energies):
            mf = scf.UHF(mol).run(chkfile=str(path), init_guess="chk" if turn % 2 else "minao")
            assert mf.e_tot == pytest.approx(energy, rel=1e-7)

    def check(self):
        for path, energy in zip(self.molecules, self.energies):
            mf = sphere.load(str(path))
            assert mf.e_tot == pytest.approx(energy, rel=1e-7 if mf.converged else 0.1)
            assert mf.energy_tot() == pytest.approx(mf.e_tot, rel=1e-6)


class MonteCarlo:
    """Resumed runs of DMC, each to a slightly smaller error than the file holds."""

    def __init__(self, folder):
        self.mf, self.path = scf.RHF(liquid(2)).run(), folder / "dmc.chk"
        first = self.resumed(3e-3)
        self.energy, self.error = first.e_tot, first.e_error

    def resumed(self, target_error):
        return sphere.DMC(self.mf).run(seed=1, chkfile=self.path, target_error=target_error)

    def run(self, turn):
        assert self.resumed(0.999 * self.resumed(1.0).e_error if turn % 5 == 4 else 1.0).converged

    def check(self):
        assert self.path.stat().st_size
        assert self.resumed(1.0).e_tot == pytest.approx(self.energy, abs=6 * self.error)


def radii(mol):
    return [mol.radius] * 500


class Sweep:
    """Sweeps over new points, which add files to a store."""

    def __init__(self, folder):
        self.folder, self.whole = folder, {}
        self.run(0)

    def run(self, turn):
        sizes = np.random.default_rng([turn, os.getpid()]).uniform(1, 9, 3)
        points = [dict(nelectron=2, radius=r, basis=sphere.harmonics(0), verbose=0) for r in sizes]
        outcomes = sphere.sweep(points, radii, store=self.folder)
        assert [outcome.value[-1] for outcome in outcomes] == pytest.approx(sizes)

    def check(self):
        now = {path: path.read_bytes() for path in self.folder.glob("[0-9a-f]*.json")}
        assert now and self.whole.items() <= now.items()
        for path in now.keys() - self.whole.keys():
            record = json.loads(now[path])
            assert record["value"] == [pytest.approx(record["point"]["radius"])] * 500
        self.whole = now


def started(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    return process


@pytest.mark.parametrize("kind", [HartreeFock, MonteCarlo, Sweep])
def test_kills_at_random_moments(kind, tmp_path):
    runs = kind(tmp_path)
    for delay in np.random.default_rng(0).uniform(0, 0.3, KILLS):
        process = started(lambda: [runs.run(turn) for turn in itertools.count()])
        time.sleep(delay)
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL, "the run failed by itself"
        runs.check()
    runs.run(0)
    assert len(list(tmp_path.glob(".*"))) <= 2, "temporary files pile up"


@pytest.mark.parametrize("kind", [HartreeFock, MonteCarlo, Sweep])
def test_a_disk_that_fills_at_each_stage_of_a_write(kind, tmp_path):
    runs = kind(tmp_path)
    largest = max(path.stat().st_size for path in tmp_path.iterdir())
    for limit in np.linspace(0, 1.1 * largest, DISK_SIZES).astype(int).tolist():

        def on_a_small_disk(limit=limit):
            warnings.simplefilter("ignore")
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
            runs.run(9)

        process = started(on_a_small_disk)
        process.join()
        assert process.exitcode == 0, f"the result was lost with {limit} bytes of room"
        runs.check()
    assert not list(tmp_path.glob(".*"))
