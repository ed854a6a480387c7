"""The long checks: published and exact energies, honest errors, clusters, and a killed run."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pyscf import cc, fci, lib, scf
from reference.qmc import DATA
from scipy.linalg import eigh
from scipy.special import digamma

import pyscf_sphere as sphere
from pyscf_sphere.geometry.sphere import tangent_frames
from pyscf_sphere.solvers.qmc.walk import rows
from pyscf_sphere.solvers.qmc.walk.kernels import Walk

pytestmark = pytest.mark.slow


def mean_field(n, **keywords):
    return scf.UHF(sphere.M(nelectron=n, verbose=0, **({"spin": n} | keywords))).run()


def check(solver, energy, error=0.0):
    """Within three errors."""
    print(f"{solver.e_tot:.10f} ± {solver.e_error:.1e} against {energy:.10f} ± {error:.1e}")
    assert solver.converged and solver.e_error <= solver.target_error
    assert abs(solver.e_tot - energy) < 3 * np.hypot(solver.e_error, error)


def dmc(mf, target, **settings):
    return sphere.DMC(mf).run(target_error=target, seed=1, **settings)


@pytest.mark.parametrize("k", range(2))
def test_spherium(k):
    mf = mean_field(2, spin=0, radius=DATA["spherium"]["R"][k])
    check(dmc(mf, 1e-7), DATA["spherium"]["energy"][k], 5e-10)


def ring(n, k):
    """The mean field and the published energy, whose last digit is uncertain."""
    rs, lowering = DATA["ring"]["rs"][k], DATA["ring"]["n"][str(n)][k]
    repulsion = (1 / 2 - 1 / (8 * n**2)) * (digamma(n + 1 / 2) - digamma(1 / 2)) - 3 / 4
    uniform = (1 - 1 / n**2) * np.pi**2 / (24 * rs**2) + repulsion / rs  # as in reference/ring.py
    mf = mean_field(n, dim=1, rs=rs, boundary="periodic" if n % 2 else "antiperiodic")
    return mf, n * (uniform - 1e-3 * lowering)


@pytest.mark.parametrize(
    ("n", "k"), [(n, k) for n in (3, 5, 10) for k in range(4) if (n, k) != (10, 1)]
)
def test_ring(n, k):
    mf, published = ring(n, k)
    check(dmc(mf, n * 3e-6 / np.sqrt(mf.mol.rs)), published, n * 0.5e-6)


def test_the_published_energy_of_ten_electrons_on_a_ring_at_rs_5_is_above_an_upper_bound():
    mf, published = ring(10, 1)
    upper, exact = sphere.VMC(mf).run(target_error=3e-6, seed=1), dmc(mf, 6e-6)
    print(f"VMC {upper.e_tot:.7f} ± {upper.e_error:.1e}, published {published:.7f}")
    print(f"DMC {exact.e_tot:.7f} ± {exact.e_error:.1e}")
    assert upper.e_tot + 5 * upper.e_error < published - 10 * 2e-6
    assert 0 < upper.e_tot - exact.e_tot + 3 * exact.e_error < 1e-4


@pytest.mark.parametrize("n", [2, 3, 4])
def test_full_ci_at_low_density(n):
    mf, exact = mean_field(n, rs=100), 1e-3 * DATA["low_density"]["n"][str(n)]
    check(dmc(mf, 1e-6), exact, 5e-10)
    check(dmc(mf, 2e-6, release_nodes=True), exact)


@pytest.mark.parametrize("n", [4, 6, 8, 12, 24])
def test_nodeless(n):
    energy, error = 1e-3 * np.array(DATA["nodeless"]["n"][str(n)])
    check(dmc(mean_field(n, rs=100), 1.5 * error, trial="nodeless"), energy, error)


@pytest.mark.parametrize(("n", "state"), [(6, (3, -1)), (12, (0, 1))])
def test_released(n, state):
    solver = dmc(mean_field(n, rs=100), 4e-6, release_nodes=True)
    check(solver, *1e-3 * np.array(DATA["released"]["n"][str(n)]))
    assert (solver.L, solver.parity) == state


@pytest.mark.parametrize(("n", "target", "state"), [(8, 4e-6, (2, -1)), (24, 1.2e-5, (0, -1))])
def test_the_exact_energies_in_the_readme(n, target, state):
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    value, digit = re.search(
        {8: r"(144\.\d{3})\((\d)\)", 24: r"(930\.\d{3})\((\d)\)"}[n], readme
    ).groups()
    solver = dmc(mean_field(n, rs=100), target, release_nodes=True)
    check(solver, 1e-3 * float(value), 1e-6 * int(digit))
    assert (solver.L, solver.parity) == state


def test_released_node_check():
    """The short check that CI runs: three electrons against full CI."""
    solver = dmc(mean_field(3, rs=100), 3e-6, release_nodes=True)
    check(solver, 1e-3 * DATA["low_density"]["n"]["3"])
    assert (solver.L, solver.parity, solver.bound) == (1, 1, "exact")


@pytest.mark.parametrize("n", [2, 3, 4])
def test_one_spin_at_high_density(n):
    """The published energies have 6 decimals, and our nodes may cost as much again."""
    mf = mean_field(n, rs=1, basis=sphere.harmonics(2))
    check(dmc(mf, n * 3e-5), n * DATA["high_density"]["n"][str(n)], n * 1e-6)


def test_released_mixed_spins_against_full_ci():
    mol = sphere.M(nelectron=3, spin=1, rs=100, basis=sphere.harmonics(6), verbose=0)
    lowest = sphere.spectrum(mol, nlevels=1)[0]
    solver = dmc(mean_field(3, spin=1, rs=100), 2e-6, release_nodes=True)
    check(solver, lowest.energy, 1e-6)  # the basis leaves about that
    assert (solver.L, solver.parity) == (lowest.L, lowest.parity)


def test_released_energy_terms_against_the_slope_of_full_ci():
    """T ∝ 1/R² and V ∝ 1/R, so −R dE/dR = 2T + V = E + T."""
    basis = sphere.harmonics(6)
    fields = (mean_field(3, rs=rs, basis=basis) for rs in (99.9, 100.1))
    small, large = (sphere.SameSpinFCI(mf).kernel()[0] for mf in fields)
    solver = dmc(mean_field(3, rs=100), 3e-6, release_nodes=True)
    kinetic = 500 * (small - large) - (small + large) / 2
    assert solver.e_kinetic == pytest.approx(kinetic, abs=3 * solver.e_kinetic_error)
    assert solver.e_kinetic_error < 0.02 * kinetic


@pytest.mark.parametrize("k", range(2))
@pytest.mark.parametrize("n", [2, 4, 8, 13])
def test_glome_is_no_higher_than_published_vmc(n, k):
    rs, published = DATA["glome_vmc"]["rs"][k], 1e-3 * DATA["glome_vmc"]["n"][str(n)][k]
    solver = dmc(mean_field(n, dim=3, rs=rs), n * 1e-3 * rs**-1.5)
    print(f"{1e3 * solver.e_tot / n:.4f} ± {1e3 * solver.e_error / n:.4f}", solver._sampling.name)
    assert solver.converged and (solver.e_tot - 3 * solver.e_error) / n < published + 0.5e-6


@pytest.mark.parametrize(
    ("potential", "target"),
    [
        ({"field": [0.003, 0, 0.004]}, 3e-6),
        ({"charges": [(0.5, [0, 0, 16.0]), (-0.2, [3.0, 0, 0])]}, 1.5e-5),
        ({"potential": lambda x: 0.03 * x[:, 0] ** 2 * x[:, 2]}, 3e-6),
    ],
)
def test_two_electrons_in_a_potential_against_full_ci_and_ccsd(potential, target):
    """For two electrons they are the same. The cusp makes them converge slowly in lmax."""
    degrees, keywords = np.array([4, 6, 7, 8]), {"nelectron": 2, "radius": 10, "verbose": 0}
    bases = (sphere.harmonics(int(lmax)) for lmax in degrees)
    fields = [scf.RHF(sphere.M(basis=basis, **keywords, **potential)).run() for basis in bases]
    energies = [cc.CCSD(mf).run(conv_tol=1e-9).e_tot for mf in fields]
    assert fci.FCI(fields[0]).kernel()[0] == pytest.approx(energies[0], abs=1e-7)
    powers = (degrees[1:, None] + 1.0) ** [0, -2, -3]
    limit = np.linalg.solve(powers, energies[1:])[0]
    check(dmc(fields[-1], target), limit, abs(energies[-1] - limit) / 3)


def test_a_charge_on_the_surface():
    """One electron. Its cusp is slow in harmonics, but smooth in the chord u = 2R x."""
    radius, (i, j) = 1.5, np.ogrid[:9, :9]  # the powers of x, whose measure is x dx
    kinetic = i * j * (1 / np.maximum(i + j, 1) - 1 / (i + j + 2)) / (8 * radius**2)
    exact = eigh(kinetic - 0.5 / (2 * radius) / (i + j + 1), 1 / (i + j + 2))[0][0]
    mf = mean_field(1, radius=radius, basis=sphere.harmonics(8), charges=[(0.5, [0, 0, radius])])
    check(dmc(mf, 1e-5), exact, 1e-8)


@pytest.mark.parametrize(
    ("method", "n", "settings", "answer"),
    [
        (sphere.DMC, 4, {"target_error": 1.5e-6}, 1e-3 * DATA["low_density"]["n"]["4"]),
        (
            sphere.DMC,
            3,
            {"target_error": 6e-6, "release_nodes": True},
            1e-3 * DATA["low_density"]["n"]["3"],
        ),
        (sphere.VMC, 2, {"target_error": 1e-3}, None),
    ],
)
def test_errors_are_honest(method, n, settings, answer):
    mf = (
        mean_field(n, rs=100)
        if answer
        else mean_field(2, spin=0, radius=2, basis=sphere.harmonics(2), field=[0, 0, 0.3])
    )
    runs = [method(mf).run(seed=seed, **settings) for seed in range(40)]
    scores = [(run.e_tot - (answer or quadrature(run))) / run.e_error for run in runs]
    print(f"mean {np.mean(scores):.2f}, spread {np.std(scores, ddof=1):.2f}")
    assert all(run.converged for run in runs)
    assert abs(np.mean(scores)) < 0.5 and 0.7 < np.std(scores, ddof=1) < 1.35


@pytest.mark.parametrize(
    ("keywords", "settings", "answer"),
    [
        (  # long runs at six time steps give this to 5e-4
            {"n": 32, "spin": 0, "rs": 5, "basis": sphere.harmonics(3)},
            {"target_error": 32e-4},
            31.3682,
        ),
        ({"n": 6, "rs": 100}, {"target_error": 1e-4, "release_nodes": True}, 85.666e-3),
    ],
    ids=["liquid", "released"],
)
def test_errors_are_honest_with_a_loose_target(keywords, settings, answer):
    mf = mean_field(**keywords)
    runs = [sphere.DMC(mf).run(seed=seed, **settings) for seed in range(40)]
    energies, errors = np.array([(run.e_tot, run.e_error) for run in runs]).T
    scores = (energies - answer) / errors
    print(
        f"mean {scores.mean():.2f}, spread {scores.std(ddof=1):.2f}, worst {max(abs(scores)):.1f}"
    )
    print(f"E = {energies.mean():.7f}, scatter {energies.std():.1e}, error {errors.mean():.1e}")
    assert all(run.converged for run in runs)
    assert abs(scores.mean()) < 0.5 and 0.7 < scores.std(ddof=1) < 1.35 and max(abs(scores)) < 4


def quadrature(vmc):
    """⟨ψ|H|ψ⟩ of that run's own trial. The second electron's grid is polar about the first."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    theta, phi = np.meshgrid(np.pi / 2 * (nodes + 1), np.arange(16) * np.pi / 8)
    area = (weights * np.sin(theta)).ravel()
    grid = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    grid = grid.reshape(-1, 3)
    second = grid @ np.concatenate([tangent_frames(grid), grid[:, None]], axis=1)
    points = np.stack(np.broadcast_arrays(grid[:, None], second), axis=2).reshape(-1, 2, 3)
    walkers = Walk(vmc._sampling.trial).evaluate(points)
    density = np.outer(area, area).ravel() * np.exp(2 * walkers[:, rows.LOG])
    return np.average(walkers[:, rows.ENERGY], weights=density)


@pytest.mark.parametrize("release", [False, True])
def test_the_same_bits_on_threads_and_on_a_cluster(release):
    from distributed import Client

    mf, found = mean_field(5, rs=100), []
    for threads in (1, 2):
        with lib.with_omp_threads(threads):
            found.append(dmc(mf, 8e-6, release_nodes=release))
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(dashboard_address=None, **cluster) as client:
        found.append(dmc(mf, 8e-6, release_nodes=release, executor=client.get_executor(pure=False)))
    assert len({(run.e_tot, run.e_error, run.e_kinetic) for run in found}) == 1


SCRIPT = """
import sys
import pyscf_sphere as sphere
mf = sphere.M(nelectron=6, spin=6, rs=100, verbose=0).UHF().run()
dmc = sphere.DMC(mf).set(release_nodes=True, target_error=3e-6, seed=1, chkfile=sys.argv[1])
print(dmc.kernel(), dmc.converged)
"""


def test_a_run_killed_at_random_moments_ends_as_one_that_was_not(tmp_path):
    whole, killed = ([sys.executable, "-c", SCRIPT, tmp_path / name] for name in "ab")
    expected, path = subprocess.check_output(whole, text=True), tmp_path / "b"
    for _ in range(2):
        before = path.exists() and path.stat().st_mtime_ns
        with subprocess.Popen(killed, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and before == (path.exists() and path.stat().st_mtime_ns):
                time.sleep(0.05)
            time.sleep(np.random.default_rng().uniform(0, 3))
            process.kill()
    assert subprocess.check_output(killed, text=True) == expected and "True" in expected


def test_max_time_keeps_what_there_is():
    solver = dmc(mean_field(4, rs=100), 1e-12, max_time=20)
    assert not solver.converged
    assert solver.e_tot == pytest.approx(
        1e-3 * DATA["low_density"]["n"]["4"], abs=5 * solver.e_error
    )
