"""The Thomson search, its descent kernel and the lattice it returns."""

import copy
import dataclasses
import itertools
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from reference import glome
from reference import thomson as best_known

from pyscf_sphere.geometry.coulomb import coulomb_energy, coulomb_gradient
from pyscf_sphere.geometry.patterns import symmetric_patterns
from pyscf_sphere.geometry.relax import OrbitPattern, relax
from pyscf_sphere.geometry.sites import resolve_sites
from pyscf_sphere.geometry.thomson import thomson
from pyscf_sphere.native import library, progress

BEST = {int(n): entry for n, entry in best_known.DATA["n"].items()}
slow = pytest.mark.slow


@pytest.mark.parametrize("n", [n if n < 150 else pytest.param(n, marks=slow) for n in BEST])
def test_best_known_energy_and_point_group(n):
    lattice = thomson(n)
    assert lattice.energy == pytest.approx(BEST[n]["energy"], abs=1e-8)
    assert lattice.point_group == BEST[n]["point_group"]
    assert np.abs(coulomb_gradient(lattice.sites)).max() < 1e-14 * n


@pytest.mark.parametrize("n", glome.DATA["n"])
def test_glome_lattices(n):
    assert thomson(int(n), 3).energy == pytest.approx(glome.DATA["n"][n]["thomson"], abs=1e-8)


@slow
def test_the_glome_of_120_is_the_600_cell():
    angles = {36: 12, 60: 20, 72: 12, 90: 30, 108: 12, 120: 20, 144: 12, 180: 1}
    energy = 60 * sum(count / (2 * math.sin(math.radians(a) / 2)) for a, count in angles.items())
    assert thomson(120, 3).energy == pytest.approx(energy, abs=1e-9)
    assert thomson(120, 3).symmetry_order == 14400


@pytest.mark.parametrize("dim", range(1, 11))
def test_simplices_and_cross_polytopes_are_found(dim):
    """Both are proven minima in every dimension."""
    for n in (3, dim + 2):
        edge = math.sqrt(2 * n / (n - 1))
        assert thomson(n, dim).energy == pytest.approx(math.comb(n, 2) / edge, abs=1e-12)
    assert thomson(dim + 2, dim).symmetry_order == math.factorial(dim + 2)
    cross = thomson(2 * dim + 2, dim)
    assert cross.energy == pytest.approx((dim + 1) * (0.5 + dim * math.sqrt(2)), abs=1e-12)
    assert cross.symmetry_order == 2 ** (dim + 1) * math.factorial(dim + 1)


@pytest.mark.parametrize("dim", [1, 2, 3, 10])
def test_one_site(dim):
    lattice = thomson(1, dim)
    assert lattice.sites.shape == (1, dim + 1) and np.linalg.norm(lattice.sites) == 1
    assert (lattice.energy, lattice.equivalent_sites) == (0, ((0,),))
    assert lattice.point_group == ("Coov" if dim == 2 else None)
    assert lattice.symmetry_order == (2 if dim == 1 else math.inf)


@pytest.mark.parametrize("n", [2, 3, 8, 501])
def test_the_ring_is_a_regular_polygon(n):
    energy = n / 4 * sum(1 / math.sin(math.pi * k / n) for k in range(1, n))
    assert thomson(n, 1).energy == pytest.approx(energy, rel=1e-13)
    assert thomson(n, 1).symmetry_order == 2 * n


def test_only_the_papers_seven_lattices_have_equivalent_sites():
    uniform = [n for n in range(2, 31) if len(thomson(n).equivalent_sites) == 1]
    assert uniform == [2, 3, 4, 6, 8, 12, 24]


@pytest.mark.parametrize(
    "n, dim",
    [(5, 2), (24, 2), (47, 2), (78, 2), (13, 3), (17, 6), (22, 8)]
    + [pytest.param(n, 2, marks=slow) for n in (116, 141, 173, 209, 254)],
)
def test_every_seed_gives_the_same_sites(n, dim):
    """The last two small cases have a quartic mode, along which the forces settle nothing."""
    first, second = thomson(n, dim), thomson(n, dim, seed=1)
    assert first.symmetry_order == second.symmetry_order
    np.testing.assert_allclose(first.sites, second.sites, atol=1e-8)


def test_processes_and_thread_counts_agree_bit_for_bit():
    code = (
        "from pyscf_sphere.geometry.thomson import thomson;"
        "print(thomson(61, seed=7).sites.tobytes().hex())"
    )
    threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | threads)
    assert printed.decode().strip() == thomson(61, seed=7).sites.tobytes().hex()


@slow
def test_a_large_lattice_is_a_good_minimum():
    """The leading terms n²/2 − 0.553 n^(3/2) put the energy within a part in 10⁴."""
    lattice = thomson(2000, verbose=0)
    assert lattice.energy == pytest.approx(2000**2 / 2 - 0.553 * 2000**1.5, rel=1e-4)
    assert np.abs(coulomb_gradient(lattice.sites)).max() < 1e-9


def test_the_least_effort_still_ends_in_a_minimum():
    assert np.abs(coulomb_gradient(thomson(90, effort=1e-9).sites)).max() < 1e-11


def test_a_lattice_is_cached_and_cannot_be_changed():
    lattice = thomson(9)
    assert thomson(np.int64(9), dim=2, effort=1, verbose=0) is lattice
    with pytest.raises(dataclasses.FrozenInstanceError):
        lattice.energy = 0
    for held in (lattice, copy.deepcopy(lattice), pickle.loads(pickle.dumps(lattice))):
        assert held.energy == lattice.energy
        with pytest.raises(ValueError):
            held.sites.setflags(write=True)


@pytest.mark.parametrize("n, dim", [(7, 1), (11, 2), (10, 3), (13, 10)])
def test_xyz_reads_back_bit_for_bit(n, dim, tmp_path):
    lattice, path = thomson(n, dim), tmp_path / "lattice.xyz"
    assert lattice.to_xyz(path) == path.read_text()
    assert resolve_sites(path, dim).tobytes() == lattice.sites.tobytes()


def test_only_a_long_search_reports(capsys, monkeypatch):
    thomson(20, seed=101)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e-3)
    thomson(20, seed=102, verbose=0)
    assert capsys.readouterr().out == ""
    thomson(20, seed=103, effort=300)
    assert "% done, energy 150.88" in capsys.readouterr().out


@pytest.mark.parametrize(
    "keyword, value, error",
    [("n", value, ValueError) for value in (0, -1, 5001)]
    + [("n", value, TypeError) for value in (4.0, True, "4", None)]
    + [("dim", 0, ValueError), ("dim", 11, ValueError), ("dim", 2.0, TypeError)]
    + [("seed", -1, ValueError), ("seed", None, TypeError), ("verbose", "loud", TypeError)]
    + [("effort", value, ValueError) for value in (0, -1, math.nan, math.inf)]
    + [("effort", "high", TypeError)],
)
def test_bad_arguments_are_named(keyword, value, error):
    with pytest.raises(error, match=f"^{keyword} must"):
        thomson(**{"n": 4, keyword: value})


@pytest.mark.parametrize("kernel", library.available()[1:])
@pytest.mark.parametrize("n, dim", [(2, 1), (17, 2), (32, 2), *((12, d) for d in range(3, 11))])
def test_the_kernel_steps_as_its_reference_does(kernel, n, dim, monkeypatch):
    rng = np.random.default_rng(n)
    families = symmetric_patterns(n, dim, rng) if dim > 1 else []
    for pattern in [OrbitPattern.asymmetric(n, dim), *itertools.chain(*families)]:
        start = pattern.confine(rng.normal(size=(pattern.m, dim + 1)))
        if coulomb_energy(pattern.expand(resolve_sites(start, dim))) > 1e6:
            continue  # two sites at one end of an axis
        results = []
        for name in ("numpy", kernel):
            monkeypatch.setenv(library.KERNEL_VARIABLE, name)
            results.append(relax(start, pattern, max_steps=10, tolerance=1e-4))
        np.testing.assert_allclose(results[1].free, results[0].free, atol=1e-7)
        assert results[1].energy == pytest.approx(coulomb_energy(results[1].sites), rel=1e-12)


@pytest.mark.parametrize("kernel", library.available()[1:])
def test_single_precision_reaches_the_minimum_of_its_reference(kernel, monkeypatch):
    pattern, sites = OrbitPattern.asymmetric(37, 2), thomson(37).sites
    start, results = sites + 0.02 * np.random.default_rng(0).normal(size=sites.shape), []
    for name in ("numpy", kernel):
        monkeypatch.setenv(library.KERNEL_VARIABLE, name)
        results.append(relax(start, pattern))
    assert results[1].energy == pytest.approx(results[0].energy, abs=pattern.resolution)
    assert results[1].energy == pytest.approx(coulomb_energy(results[1].sites), rel=1e-12)


def test_the_search_runs_without_a_compiler(monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, "numpy")
    lattice = thomson(16, seed=104)
    np.testing.assert_allclose(lattice.sites, thomson(16).sites, atol=1e-10)
    assert lattice.energy == pytest.approx(BEST[16]["energy"], abs=1e-8)
