"""VMC and DMC as a user meets them. test_monte_carlo_energies.py has the long checks."""

import dataclasses
import functools
import io
import json
import pickle
import shutil
from concurrent.futures import Executor, Future
from pathlib import Path
from types import SimpleNamespace as Bunch

import numpy as np
import pytest
from matplotlib import pyplot
from pyscf import dft, gto, lib, scf
from reference.qmc import DATA

import pyscf_sphere as sphere
from pyscf_sphere.solvers.qmc import comparison, population, sampling
from pyscf_sphere.solvers.qmc.walk import rows
from pyscf_sphere.solvers.qmc.walk.kernels import Walk
from pyscf_sphere.storage import monte_carlo

FIXTURE = Path(__file__).parent.parent / "data" / "monte_carlo_1.chk"
WAVES = sphere.harmonics(2)


@functools.cache
def same_spin(n=3, rs=100):
    return scf.UHF(sphere.M(nelectron=n, spin=n, rs=rs, basis=WAVES, verbose=0)).run()


def paired(n=2, **keywords):
    return scf.RHF(sphere.M(nelectron=n, basis=WAVES, verbose=0, **({"rs": 2} | keywords)))


def logged(solver, **settings):
    solver.run(stdout=io.StringIO(), verbose=3, **settings)
    return solver.stdout.getvalue()


def agrees(solver, energy, error=0.0):
    return solver.converged and abs(solver.e_tot - energy) < 4 * np.hypot(solver.e_error, error)


@functools.cache
def released():
    return sphere.DMC(same_spin()).run(release_nodes=True, target_error=1e-5, seed=1)


class Interrupting(Executor):
    """Runs one block of each task at once, and is interrupted after some have been counted."""

    def __init__(self, after):
        self.after = after

    def submit(self, function, walkers, trial, projector, seconds):
        if walkers.blocks > self.after:
            raise KeyboardInterrupt
        future = Future()
        future.set_result(function(walkers, trial, projector, 0.0))
        return future


# Energies


def test_fixed_nodes_give_the_full_ci_energy_of_a_wigner_molecule():
    dmc = sphere.DMC(same_spin())
    log = logged(dmc, target_error=1e-6, seed=1)
    assert agrees(dmc, 1e-3 * DATA["low_density"]["n"]["3"]) and dmc.e_error <= 1e-6
    assert dmc.e_corr == dmc.e_tot - same_spin().e_tot and dmc.term == "4Pe"
    assert "L = 1, even" in log and "upper bound" in log and dmc.bound == "upper bound"


def test_released_nodes_give_it_too_and_name_the_state():
    dmc = released()
    assert agrees(dmc, 1e-3 * DATA["low_density"]["n"]["3"])
    assert (dmc.L, dmc.parity, dmc.bound) == (1, 1, "exact")


def test_the_nodeless_energy_is_called_a_lower_bound():
    dmc = sphere.DMC(same_spin(4)).run(trial="nodeless", target_error=5e-6, seed=1)
    assert agrees(dmc, *1e-3 * np.array(DATA["nodeless"]["n"]["4"])) and dmc.bound == "lower bound"


def test_the_centre_of_mass_pays_for_the_other_boundary_of_a_ring():
    mol = sphere.M(nelectron=2, spin=2, dim=1, radius=np.sqrt(1.5), basis=WAVES, verbose=0)
    dmc = sphere.DMC(scf.ROHF(mol).run()).run(seed=1, release_nodes=True)
    assert agrees(dmc, 2 / 3 + 1 / (4 * 1.5), 1e-9) and dmc.bound == "exact"


@pytest.mark.parametrize("method", [sphere.VMC, sphere.DMC])
def test_energy_terms_and_pair_correlation_of_an_exact_state(method):
    """ψ = 1 + u at R = √3/2, where pairs have the weight u du up to u = √3."""
    solver = method(paired(rs=None, radius=np.sqrt(3) / 2).run()).run(seed=1, target_error=1e-4)
    u = np.polynomial.Polynomial([0, 1])
    norm, repulsion = (((1 + u) ** 2 * w).integ()(np.sqrt(3)) for w in (u, 1))
    assert agrees(solver, 1, 1e-9) and solver.e_potential_error < 0.01
    assert solver.e_potential == pytest.approx(repulsion / norm, abs=4 * solver.e_potential_error)
    assert solver.e_kinetic == pytest.approx(1 - repulsion / norm, abs=4 * solver.e_kinetic_error)
    angles = np.linspace(0.5, 2.7, 6)
    g, exact = sphere.pair_correlation(solver, angles), (1 + np.sqrt(3) * np.sin(angles / 2)) ** 2
    assert np.all(np.abs(g - 0.75 * exact / norm) < 5 * g.error) and g.error.max() < 0.05


@pytest.mark.slow
def test_the_pair_correlation_is_that_of_full_ci_and_counts_the_pairs():
    mol = sphere.M(nelectron=3, spin=3, rs=20, basis=sphere.harmonics(4), verbose=0)
    mf, (cosines, weights) = scf.UHF(mol).run(), np.polynomial.legendre.leggauss(30)
    solvers = sphere.DMC(mf).run(seed=1), sphere.SameSpinFCI(mf).run()
    g, exact = (sphere.pair_correlation(solver, np.arccos(cosines)) for solver in solvers)
    assert np.all(np.abs(g - exact) < 5 * g.error + 0.005) and np.median(g.error) < 0.03
    assert weights @ g / 2 == pytest.approx(2 / 3, abs=1e-3)


def test_a_very_dilute_pair_vibrates_about_the_poles():
    """E = 1/2R + ω with ω = 1/2R^1.5, up to terms in 1/R²."""
    dmc = sphere.DMC(paired(rs=None, radius=1e4).run()).run(seed=0)
    assert dmc.converged and dmc.e_tot == pytest.approx(0.5e-4 + 0.5e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("pilots", "best"),
    [  # the energy, its error, and the spread of the local energy
        ([(0, 1, 1), (-2, 1, 1)], 0),
        ([(0, 1, 1), (-4, 1, 1)], 1),
        ([(0, 1, 1), (-400, 100, 10)], 0),
        ([(-400, 100, 10), (0, 1, 1)], 1),
        ([(0, 1, 1), (-900, 100, 10)], 1),
    ],
)
def test_a_trial_does_not_win_by_its_noise(pilots, best):
    made = [Bunch(energy=e, error=error, optimised=Bunch(energy_std=s)) for e, error, s in pilots]
    assert comparison.lowest_pilot(made) == best


@pytest.mark.parametrize(("cost", "target", "best"), [(1, 5, 0), (1, 20, 1), (1e-6, 20, 0)])
def test_a_costly_trial_must_gain_more_than_the_target(cost, target, best):
    made = [Bunch(energy=e, error=1, optimised=Bunch(energy_std=1)) for e in (0, 10)]
    assert comparison.preferred_pilot(made, [cost, 1e-6], target) == best


def test_kohn_sham_orbitals_and_a_potential_serve():
    """One electron in a field: its lowest orbital in many harmonics is exact."""
    keywords = {"nelectron": 1, "radius": 2, "field": [0, 0.1, 0.2], "verbose": 0}
    keywords["charges"] = [(0.5, [0, 0, 4.0]), (0.5, [0, 0, 0])]
    exact = scf.UHF(sphere.M(basis=sphere.harmonics(10), **keywords)).run().e_tot
    mf = dft.UKS(sphere.M(basis=WAVES, **keywords)).run()
    assert agrees(sphere.DMC(mf).run(trial="orbitals", seed=1), exact, 1e-7)


def test_plots():
    axes = sphere.plot.monte_carlo(released())
    assert len(axes) == 3 and "L = 1, even" in axes[2].get_title()
    assert f"{1e3 * released().e_tot:.4f}" in axes[1].get_title()
    with pytest.raises(ValueError, match="list of 3 Axes"):
        sphere.plot.monte_carlo(released(), axes[:2])
    with pytest.raises(RuntimeError, match="run()"):
        sphere.plot.monte_carlo(sphere.VMC(same_spin()))
    pyplot.close("all")


# Stopping and going on


def test_a_seed_gives_the_same_bits_on_two_threads_and_after_an_interruption(tmp_path):
    settings = {"seed": 5, "trial": "nodeless", "target_error": 2e-5}
    whole = sphere.DMC(same_spin(4)).run(**settings)
    with lib.with_omp_threads(2):
        assert sphere.DMC(same_spin(4)).set(**settings).kernel() == (whole.e_tot, whole.e_error)
    part = sphere.DMC(same_spin(4)).set(chkfile=tmp_path / "run.chk", **settings)
    assert "interrupted" in logged(part, executor=Interrupting(after=101))
    assert not part.converged and 0 < abs(part.e_tot - whole.e_tot) < 6 * part.e_error
    assert "resumes" in logged(part, executor=None, seed=None)
    assert (part.e_tot, part.e_error, part.converged) == (whole.e_tot, whole.e_error, True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.chk"]


def test_a_long_run_is_announced_with_a_progress_line(monkeypatch):
    monkeypatch.setattr("pyscf_sphere.native.progress.QUIET_SECONDS", 0.002)
    monkeypatch.setattr("pyscf_sphere.native.progress.LONGEST_SILENCE", 0.002)
    monkeypatch.setattr("pyscf_sphere.solvers.qmc.progress.SECONDS_BETWEEN_SAVES", 0)
    vmc = sphere.VMC(same_spin(2, 1))
    assert repr(vmc) == "<VMC of 2 electrons at rs = 1: no result>"
    log = logged(vmc, target_error=1e-18, trial="nodeless", executor=Interrupting(after=200))
    assert "will take about" in log and "VMC: E = " in log and vmc.bound == "none"
    assert f"E = {vmc.e_tot:.9g} ± " in repr(vmc) and "not converged" in repr(vmc)


def test_no_energy_is_given_if_time_runs_out_before_the_sampling():
    dmc = sphere.DMC(same_spin())
    assert "max_time" in logged(dmc, max_time=1e-9)
    assert np.isnan(dmc.e_tot) and not dmc.converged


def test_a_run_that_ends_while_it_chooses_its_trial_keeps_its_short_walk():
    dmc = sphere.DMC(same_spin(4)).set(release_nodes=True, seed=1)
    assert "short walk" in logged(dmc, executor=Interrupting(after=70))
    assert dmc.e_tot == pytest.approx(1e-3 * DATA["nodeless"]["n"]["4"][0], abs=2e-5)
    assert (dmc.converged, dmc.bound, dmc.L) == (False, "lower bound", None)
    assert dmc.e_error == pytest.approx(same_spin(4).e_tot - dmc.e_tot)  # the gap is unknown


def test_settings_are_taken_wherever_they_are_given():
    vmc = sphere.VMC(same_spin(2, 1), trial="nodeless", seed=1)
    assert vmc.kernel(target_error=1e-3)[1] < 1e-3 and vmc.bound == "none"
    with pytest.raises(TypeError, match="Did you mean 'target_error'"):
        sphere.DMC(same_spin(), target=1e-3)


def test_the_two_kinds_of_chkfile_are_told_apart(tmp_path):
    same_spin().dump_chk(tmp_path / "scf.chk")
    with pytest.raises(ValueError, match="a file of its own"):
        sphere.DMC(same_spin()).run(chkfile=tmp_path / "scf.chk")
    with pytest.raises(ValueError, match="chkfile of the same VMC or DMC"):
        sphere.load(Path(__file__).parents[1] / "data" / "monte_carlo_1.chk")


@pytest.mark.parametrize("factor", [1e3, np.inf])
def test_a_population_that_explodes_is_never_converged(factor, monkeypatch):
    move = Walk.move

    def exploding(*arguments):
        tallies = move(*arguments)
        tallies[0, rows.WEIGHT] *= factor
        return tallies

    monkeypatch.setattr(Walk, "move", exploding)
    dmc = sphere.DMC(same_spin(4)).set(trial="nodeless", target_error=1.0, seed=1)
    if np.isfinite(factor):
        assert "explode" in logged(dmc)
    else:
        with pytest.raises(RuntimeError, match="no longer finite"):
            dmc.run()
    assert not dmc.converged


def made_up(energy):
    """A finished first round whose batches have energy(τ, batch), and a noise of 1e-6 in all."""
    done, rng = released()._sampling, np.random.default_rng(0)
    populations = [
        dataclasses.replace(p, batches=[], blocks=512, batch_length=32) for p in done.populations
    ]
    for p in populations:
        for k in range(16):
            excess = energy(p.step.time_step / done.steps[0].time_step, k) - p.step.reference_energy
            sums = {"energy": np.array([1, excess + 4e-6 * rng.normal(), 0])}
            sums |= {
                "counts": np.array([1, 1, 0, 0, 0]),
                "sector0": np.ones((2, population.LAGS, 1, 1)),
            }
            p.batches.append(sums)
    return sampling.Sampling(done.trial, "", "", populations, rng)


@pytest.mark.parametrize(
    ("energy", "plan"),
    [
        (lambda step, k: 1 + 1e-5 * step, None),
        (lambda step, k: 1 + 1e-4 * step, "halved"),
        (lambda step, k: 1 + 1e-4 * (step - 0.6) ** 2, "halved"),
        (lambda step, k: 1 + 1e-5 * (k < 4), "drifting"),
    ],
)
def test_a_steep_or_bent_line_and_a_drift_are_not_accepted(energy, plan):
    run = made_up(energy)
    if plan is None:
        assert run.ranking()[0][1].value[0] == pytest.approx(1, abs=3e-6)
    assert run.plan(3e-6) is None if plan is None else plan in run.plan(3e-6)


# Files


def test_a_file_of_format_1_goes_on(tmp_path):
    path = shutil.copy(FIXTURE, tmp_path)
    dmc = sphere.DMC(same_spin(2))
    assert "resumes" in logged(dmc, release_nodes=True, target_error=1e-3, chkfile=path)
    assert agrees(dmc, 1e-3 * DATA["low_density"]["n"]["2"]) and (dmc.L, dmc.parity) == (1, -1)


@pytest.mark.parametrize("name", ["vmc_paired", "dmc_potential", "dmc_released"])
def test_a_migrated_run_resumes_and_is_saved_in_format_2(name, tmp_path):
    stored = FIXTURE.parent / "release_2" / name
    run = pickle.loads(stored.with_suffix(".pickle").read_bytes())
    path, before = shutil.copy(stored.with_suffix(".chk"), tmp_path), (run.e_tot, run.e_error)
    assert "resumes" in logged(run, chkfile=path, target_error=0.9 * run.e_error)
    assert agrees(run, *before) and run.e_error < before[1]
    with np.load(path) as arrays:
        text = arrays["tree"].tobytes().decode()
    assert json.loads(text)[monte_carlo.VERSION_KEY] == 2
    assert not any(f'"{kind.__name__}"' in text for kind in monte_carlo.LAYOUT)
    assert (run.e_tot, run.e_error) == run.kernel()


def test_the_chkfile_has_a_key_for_every_field():
    for kind, keys in monte_carlo.LAYOUT.items():
        fields = {field.name for field in dataclasses.fields(kind)}
        assert fields - {"extra_factors"} == set(keys), kind


def edited(change):
    with np.load(FIXTURE) as stored:
        arrays = dict(stored)
    tree = json.loads(arrays["tree"].tobytes())
    change(tree)
    np.savez(
        out := io.BytesIO(), **arrays | {"tree": np.frombuffer(json.dumps(tree).encode(), np.uint8)}
    )
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda whole: whole[:-100], "damaged"),
        (lambda whole: whole[:-2000] + bytes([whole[-2000] ^ 1]) + whole[-1999:], "damaged"),
        (lambda whole: b"some notes\n", "another kind"),
        (lambda whole: FIXTURE.with_name("format_1.chk").read_bytes(), "another kind"),
        (lambda whole: edited(lambda t: t.update(pyscf_sphere_monte_carlo_format=3)), "version 3"),
        (lambda whole: edited(lambda t: t["job"].pop("trial")), "damaged"),
        (lambda whole: edited(lambda t: t["sampling"]["trial"]["model"].update(up=3)), "damaged"),
        (lambda whole: edited(lambda t: t["job"].update(method="VMC")), "its method is 'VMC'"),
        (lambda whole: edited(lambda t: t["job"].update(seed=7)), "its seed is 7"),
        (lambda whole: edited(lambda t: t["job"].update(mean_field_energy=1.0)), "mean_field"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left(content, message, tmp_path):
    path, before = tmp_path / "run.chk", content(FIXTURE.read_bytes())
    path.write_bytes(before)
    with pytest.raises(ValueError, match=message):
        sphere.DMC(same_spin(2)).run(release_nodes=True, seed=1, chkfile=path)
    assert path.read_bytes() == before


# Bad input


def changed():
    mf = paired()
    mf.get_hcore = lambda *args: 2 * scf.hf.get_hcore(mf.mol)
    return mf.run()


def rebuilt():
    mf = paired().run()
    mf.mol.build(rs=3)
    return mf


@pytest.mark.parametrize("method", [sphere.VMC, sphere.DMC])
@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (paired, RuntimeError, "run()"),
        (lambda: paired().mol, TypeError, "RHF, ROHF or UHF"),
        (lambda: scf.GHF(paired().mol), TypeError, "RHF, ROHF or UHF"),
        (lambda: scf.RHF(gto.M(atom="He", verbose=0)), TypeError, "ordinary molecule"),
        (lambda: scf.addons.smearing_(paired(4), sigma=0.1).run(), ValueError, "fractional"),
        (changed, NotImplementedError, "get_hcore"),
        (rebuilt, RuntimeError, "has changed"),
    ],
)
def test_an_unfit_mean_field_is_refused(method, make, error, message):
    with pytest.raises(error, match=message):
        method(make()).run()


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        *(({"target_error": x}, ValueError, "positive") for x in (0, -1e-3, np.nan, np.inf)),
        ({"target_error": "1e-3"}, TypeError, "positive"),
        ({"max_time": 0}, ValueError, "seconds"),
        ({"seed": -1}, ValueError, "seed"),
        ({"trial": "best"}, ValueError, "'lattice'"),
        ({"executor": 4}, TypeError, "Executor"),
        ({"chkfile": "no/such/folder.chk"}, ValueError, "folder"),
        ({"target_eror": 1e-3}, TypeError, "Did you mean 'target_error'"),
        ({"release_nodes": "no"}, TypeError, "True or False"),
        ({"release_nodes": True, "trial": "nodeless"}, ValueError, "trial='auto'"),
    ],
)
def test_a_bad_setting_is_refused(settings, error, message):
    with pytest.raises(error, match=message):
        sphere.DMC(same_spin()).run(**settings)


def test_what_cannot_be_released_says_so():
    with pytest.raises(RuntimeError, match="sign decays too fast"):
        sphere.DMC(same_spin(4, 1)).run(release_nodes=True, seed=1)
    in_field = paired(4, field=[0, 0, 0.1]).run()
    with pytest.raises(NotImplementedError, match="do not turn freely"):
        sphere.DMC(in_field).run(release_nodes=True)
    with pytest.raises(ValueError, match="external potential"):
        sphere.DMC(in_field).run(trial="lattice")
    vmc = sphere.VMC(same_spin())
    vmc.release_nodes = True
    with pytest.raises(TypeError, match="VMC has no setting 'release_nodes'"):
        vmc.run()
