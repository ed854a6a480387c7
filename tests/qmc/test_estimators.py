"""Monte Carlo's estimators against full CI and exact states, and how they are stored."""

import copy
import dataclasses
import functools
import multiprocessing
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci, scf
from scipy.special import eval_gegenbauer
from test_walk import CASES, case, unit

import pyscf_sphere as sphere
from pyscf_sphere.analysis.sources import system_of
from pyscf_sphere.integrals.spectral.transform import Grid
from pyscf_sphere.solvers.error_bars import ArrayWithError
from pyscf_sphere.solvers.qmc import orbitals, runner
from pyscf_sphere.solvers.qmc.estimators import (
    averages,
    density,
    pair_angles,
    ratios,
    spin_projection,
)
from pyscf_sphere.solvers.qmc.estimators.mean import Mean, mean_of_series
from pyscf_sphere.solvers.qmc.estimators.measurements import MAX_BATCHES, Series
from pyscf_sphere.solvers.qmc.estimators.protocol import Samples
from pyscf_sphere.solvers.qmc.estimators.user import checked_estimator
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.walk import rows
from pyscf_sphere.solvers.qmc.walk.kernels import Walk
from pyscf_sphere.solvers.qmc.walk.trial import Trial

ANGLES = np.linspace(0.3, 2.9, 6)
RELEASE = Path(__file__).parents[1] / "data" / "release_2"


@pytest.fixture
def short_walks(monkeypatch):
    monkeypatch.setattr(averages, "LEAST_PAIRS", 5e3)


@pytest.fixture
def forbid_walks(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a walker moved")

    return lambda: monkeypatch.setattr(runner, "advance", refuse)


def mean_field(n, spin, rs, lmax, **keywords):
    basis = sphere.harmonics(lmax)
    return scf.HF(sphere.M(nelectron=n, spin=spin, rs=rs, basis=basis, verbose=0, **keywords)).run()


@functools.cache
def in_a_field(lmax=4):
    return mean_field(2, 0, 2, lmax, field=[0, 0, 0.3])


def height(points):
    return points[..., -1].sum(axis=1)


def meridian(dim):
    return np.c_[np.sin(ANGLES), np.zeros((len(ANGLES), dim - 1)), np.cos(ANGLES)]


def observables(solver, with_density=True):
    found = {
        "structure factor": sphere.structure_factor(solver, 4),
        "parallel": sphere.pair_correlation(solver, ANGLES, spins="parallel"),
        "antiparallel": sphere.pair_correlation(solver, ANGLES, spins="antiparallel"),
        "shells": sphere.shell_occupations(solver, 3),
    }
    if with_density:
        found["density"] = sphere.plot.density_values(solver, meridian(system_of(solver).dim))
    return found


def assert_agreement(run, exact, largest_error, with_density=True, basis_error=2e-3):
    """Each entry is within five errors, beyond full CI's own error; and the errors are small."""
    expected = observables(exact, with_density)
    for name, found in observables(run, with_density).items():
        scale = np.abs(expected[name]).max() + 1e-9
        assert np.all(np.abs(found - expected[name]) < 5 * found.error + basis_error * scale), name
        assert np.all(found.error > 0) and np.median(found.error) < largest_error * scale, name


# Against exact results


def test_two_electrons_in_a_field(short_walks):
    mf = in_a_field()
    dmc, exact = sphere.DMC(mf).run(seed=1, estimators={"z": height}), fci.FCI(mf).run()
    assert_agreement(dmc, exact, 0.1)
    dm = mf.mo_coeff @ exact.make_rdm1(exact.ci, exact.norb, exact.nelec) @ mf.mo_coeff.T
    z = np.vdot(dm, mf.mol.intor("int1e_r")[2]) / mf.mol.radius
    assert abs(dmc.estimates["z"] - z) < 4 * dmc.estimates["z"].error < 0.1
    spin = sphere.plot.spin_density_values(dmc, meridian(2))
    assert np.all(np.abs(spin) < 5 * spin.error)
    with pytest.raises(NotImplementedError, match="pair_correlation"):
        sphere.plot.pair_density_values(dmc, meridian(2))


def test_three_electrons_with_nodes(short_walks):
    mf = mean_field(3, 3, 5, 4)
    dmc = sphere.DMC(mf).run(seed=1)
    assert_agreement(dmc, sphere.SameSpinFCI(mf).run(), 0.1, with_density=False)
    parts = (sphere.pair_correlation(dmc, ANGLES, spins=s) for s in ("parallel", "antiparallel"))
    assert sum(parts) == pytest.approx(np.asarray(sphere.pair_correlation(dmc, ANGLES)))
    assert sphere.structure_factor(dmc, 0) == pytest.approx([3], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_two_electrons_in_a_field_precisely(seed):
    dmc = sphere.DMC(in_a_field(6)).run(seed=seed, target_error=4e-5)
    assert_agreement(dmc, in_a_field(6).CISD().run(), 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "spin", "rs", "lmax", "keywords"),
    [
        (3, 3, 5, 5, {}),
        (3, 1, 2, 6, {}),
        (4, 0, 1, 5, {}),  # 3Pe, which is sampled with Sz = 1
        (2, 0, 2, 6, {"dim": 3}),
        (3, 3, 2, 12, {"dim": 1}),
        (2, 2, 2, 12, {"dim": 1, "boundary": "antiperiodic"}),
    ],
)
def test_free_electrons_in_each_dimension(n, spin, rs, lmax, keywords):
    mf = mean_field(n, spin, rs, lmax, **keywords)
    dmc, level = sphere.DMC(mf).run(seed=1), sphere.spectrum(mf.mol, 1)[0]
    assert_agreement(dmc, level, 0.03, with_density=dmc.L is not None, basis_error=5e-3)


@pytest.mark.parametrize(("n", "sampled", "wanted"), [(4, 2, 0), (4, -2, 0), (4, 2, -2), (3, 3, 1)])
def test_the_spins_of_another_member_of_the_multiplet(n, sampled, wanted):
    """With s and p alone and no Jastrow factor, the determinant is an exact level."""
    mol = mean_field(n, sampled, 1, 1).mol
    spins = [np.eye(4)[:, :count] for count in mol.nelec]
    trial = Trial(model_of(mol), orbitals.from_basis(mol._hamiltonian.functions, spins))
    random = np.random.default_rng(0)
    points = unit(random.normal(size=(20_000, n, 3)))
    weights = np.exp(2 * Walk(trial).evaluate(points)[:, rows.LOG])
    up = (n + wanted) // 2
    moved = spin_projection.relabelled(trial, points, up, random)
    assert np.array_equal(np.sort(moved, axis=1), np.sort(points, axis=1))
    cosines = moved[:, :up] @ moved[:, up:].swapaxes(1, 2)
    moments = [np.sum(p, axis=(1, 2)) for p in (cosines, 1.5 * cosines**2 - 0.5)]

    free = sphere.interactions.coulomb(1e-6)
    other = sphere.M(nelectron=n, spin=wanted, rs=1, basis=mol.basis, interaction=free, verbose=0)
    level = sphere.spectrum(other, 1, S=abs(sampled) / 2)[0]
    exact = level.state.pair_moments()[1, 1:3] / 2
    assert np.average(moments, 1, weights) == pytest.approx(exact, abs=0.04)


@pytest.mark.slow
def test_released_nodes_give_the_electrons_and_not_the_bosons():
    mf = mean_field(3, 3, 100, 6)
    estimators = {"S_1": lambda x: np.sum(x.sum(axis=1) ** 2, axis=1) / 3}
    dmc = sphere.DMC(mf).run(seed=1, release_nodes=True, estimators=estimators)
    exact = sphere.SameSpinFCI(mf).run()
    assert_agreement(dmc, exact, 0.03, with_density=False)
    own = dmc.estimates["S_1"]
    assert abs(own - sphere.structure_factor(exact, 1)[1]) < 4 * own.error < 0.01
    assert sphere.angular_momentum(dmc) == 2


@pytest.mark.slow
def test_the_bias_of_a_poor_trial_function_is_removed(tmp_path):
    """Without its one-body term the trial ignores the field, and the mixed ⟨z⟩ is half the true."""
    mf = mean_field(1, 1, 2, 6, field=[0, 0, 0.3])
    run = sphere.DMC(mf).run(seed=1, trial="nodeless")._finished()
    jastrow = dataclasses.replace(run.trial.jastrow, one_body=0 * run.trial.jastrow.one_body)
    run.trial = dataclasses.replace(run.trial, jastrow=jastrow)
    for population in run.populations:
        points = rows.points(population.walkers, run.trial.model)
        population.walkers, population.measurements = run.trial.evaluate(points), None
    with ThreadPoolExecutor(1) as threads:
        source = averages.Averages(run, runner.Runner(threads, 1, 1.0, lambda: None, 4000))
        found = source.of_positions(checked_estimator("z", height, 1, 2))
    z = np.vdot(np.sum(mf.make_rdm1(), axis=0), mf.mol.intor("int1e_r")[2]) / mf.mol.radius
    assert abs(found.value - z) < 4 * found.error < 0.2 * abs(z)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_histogram_gives_the_structure_factor_of_its_own_samples(dim):
    points = np.random.default_rng(0).normal(size=(20_000, 4, dim + 1)) + np.eye(dim + 1)[0]
    points /= np.linalg.norm(points, axis=2, keepdims=True)
    weights = np.full(len(points), 1 / len(points))
    counts = pair_angles.PairAngles(3).weighted_sum(Samples(points, weights, weights[:, None]))
    assert counts.sum(axis=1) == pytest.approx([3, 3])
    found = pair_angles.structure_factor(Mean(counts, 0 * counts[None]), dim, 4, 5).value
    cosines, order = np.clip(points @ points.swapaxes(1, 2), -1, 1), max((dim - 1) / 2, 1e-7)
    exact = [
        4 * np.mean(eval_gegenbauer(l, order, cosines)) / eval_gegenbauer(l, order, 1)
        for l in range(6)
    ]
    assert found == pytest.approx(exact, abs=4e-4)


@pytest.mark.parametrize("name", [name for name in CASES if name != "added factor"])
def test_updating_one_row_gives_the_ratios_of_the_whole_wave_function(name):
    *_, trial, points = case(name)
    probes = unit(np.random.default_rng(2).normal(size=(len(points), 3, points.shape[2])))
    expected = ratios.by_evaluation(trial, points, probes)
    assert ratios.by_update(trial, points, probes) == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_batches_merge_and_give_the_standard_error():
    values, series = np.random.default_rng(0).normal(size=1000), Series("x", 0, *np.zeros((2, 0)))
    for count, value in enumerate(values, start=1):
        series.add(1.0, np.array(value))
        assert min(count, MAX_BATCHES // 2) <= len(series.sums) <= MAX_BATCHES
        assert np.all(series.weights[:-1] == series.weights[0])
    mean = mean_of_series([series])
    assert mean.value == pytest.approx(values.mean())
    assert mean.error == pytest.approx(1000**-0.5, rel=0.5)


# The user's estimators, and storage


def test_estimators_keep_their_shapes_and_leave_the_energy_alone():
    mf = mean_field(3, 1, 2, 1)
    own = {
        "positions": lambda x: x,
        "array": lambda x: x[:, 0, 0] < 2,
        "norm": lambda x: x[:, 0] ** 2,
    }
    vmc = sphere.VMC(mf).run(seed=1, trial="orbitals", estimators=own)
    assert vmc.estimates["positions"].shape == vmc.estimates["positions"].error.shape == (3, 3)
    assert vmc.estimates["array"] == pytest.approx(1) and vmc.estimates["array"].error < 1e-12
    assert vmc.estimates["norm"].sum() == pytest.approx(1)
    assert vmc.e_tot == sphere.VMC(mf).run(seed=1, trial="orbitals").e_tot
    again = pickle.loads(pickle.dumps(vmc)).estimates["positions"]
    assert np.array_equal(again.error, vmc.estimates["positions"].error)


@pytest.mark.parametrize(
    ("estimators", "error", "words"),
    [
        ([height], TypeError, "dictionary"),
        ({"z": 1.0}, TypeError, "dictionary"),
        ({"z": lambda x: 1 / 0}, ValueError, "'z'.*ZeroDivisionError"),
        ({"z": lambda x: x.mean()}, ValueError, "'z'.*shape"),
        ({"z": lambda x: x.mean(axis=0)}, ValueError, "'z'.*shape"),
        ({"z": lambda x: np.outer(x[:, 0, 0], x[:, 0, 0])}, ValueError, "'z'.*shape"),
        ({"z": lambda x: 1j * height(x)}, ValueError, "real numbers"),
        ({"z": lambda x: np.nan * height(x)}, ValueError, "finite"),
    ],
)
def test_a_bad_estimator_is_refused_before_any_sampling(estimators, error, words, forbid_walks):
    forbid_walks()
    with pytest.raises(error, match=words):
        sphere.DMC(in_a_field()).run(estimators=estimators)


def test_the_chkfile_holds_every_estimate(tmp_path, short_walks, forbid_walks):
    settings = {"seed": 2, "chkfile": tmp_path / "run.chk"}
    first = sphere.DMC(in_a_field()).run(estimators={"z": height}, **settings)
    added = sphere.DMC(in_a_field()).run(estimators={"down": lambda x: -height(x)}, **settings)
    z, down = first.estimates["z"], added.estimates["down"]
    assert added.estimates["z"] == z and abs(z + down) < 4 * np.hypot(z.error, down.error)
    expected = observables(added)
    forbid_walks()
    resumed = sphere.DMC(in_a_field()).run(**settings)
    assert resumed.estimates == {"z": z, "down": down}
    for name, found in observables(resumed).items():
        assert np.array_equal([found, found.error], [expected[name], expected[name].error])
    with pytest.raises(ValueError, match="different function"):
        sphere.DMC(in_a_field()).run(estimators={"z": lambda x: 2 * height(x)}, **settings)


def test_a_chkfile_of_an_earlier_release_is_sampled_for_what_it_lacks(tmp_path, short_walks):
    run = pickle.loads((RELEASE / "vmc_paired.pickle").read_bytes())
    n, path = run.mol.nelectron, shutil.copy(RELEASE / "vmc_paired.chk", tmp_path)
    run.run(chkfile=path, estimators={"S_1": lambda x: np.sum(x.sum(axis=1) ** 2, axis=1) / n})
    own, standard = run.estimates["S_1"], sphere.structure_factor(run, 1)
    assert abs(own - standard[1]) < 4 * np.hypot(own.error, standard.error[1]) < 0.3


@pytest.mark.slow
def test_a_lambda_gives_the_same_bits_on_processes():
    settings = {"seed": 1, "estimators": {"z": lambda x: height(x) ** 2}}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        remote = sphere.VMC(in_a_field()).run(executor=processes, **settings)
    assert remote.estimates == sphere.VMC(in_a_field()).run(**settings).estimates


def test_a_run_without_samples_says_so():
    dmc = sphere.DMC(in_a_field()).run(max_time=1e-4, estimators={"z": height})
    assert np.isnan(dmc.estimates["z"]) and np.isnan(dmc.estimates["z"].error)
    with pytest.raises(RuntimeError, match="no samples"):
        sphere.structure_factor(dmc, 2)


def test_an_array_keeps_its_errors_or_drops_them():
    array = ArrayWithError([[1.0, 2.0], [3.0, 4.0]], [[0.1, 0.2], [0.3, 0.4]])
    for same in pickle.loads(pickle.dumps(array)), copy.deepcopy(array), copy.copy(array):
        assert np.array_equal([same, same.error], [array, array.error])
    assert array[1].error.tolist() == [0.3, 0.4] and array[array > 3].error.tolist() == [0.4]
    assert array.reshape(4)[::-1].error.tolist() == [0.4, 0.3, 0.2, 0.1]
    for derived in (
        2 * array,
        np.sqrt(array),
        array.T,
        array.sum(axis=0),
        array @ array,
        np.sort(array),
    ):
        assert not hasattr(derived, "error")
    row = array[0]
    row *= 2
    array[1, 0] = 0
    assert not hasattr(row, "error") and np.isnan(array.error).tolist() == [[1, 1], [1, 0]]


def test_the_error_of_a_density_covers_a_cusp_that_the_series_cuts_off():
    """exp(−2 × chord) has a cusp at the pole, and the series stops far too soon for it."""
    grid, kept = Grid(2, 80), 9
    exact = np.exp(-2 * np.linalg.norm(grid.points - [0, 0, 1], axis=1))
    coefficients = grid.analyse(exact[None])[:, 0]
    found = density.density_at(Mean(coefficients, 0 * coefficients[None]), kept, np.eye(3)[2:])
    assert 0.1 < 1 - found[0] < 2 * found.error[0] < 0.6


def test_an_unbuffered_change_in_place_drops_the_errors():
    array = ArrayWithError([1.0, 2.0], [0.1, 0.2])
    np.add.at(array, [0], 5)
    assert array.tolist() == [6, 2] and not hasattr(array, "error")
