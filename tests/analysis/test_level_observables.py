"""Observables of exact levels, against the mean over a multiplet of full CI."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from pyscf import fci
from real_space import sphere_rule
from systems import polarised, random_sites

import pyscf_sphere as sphere
from pyscf_sphere import plot
from pyscf_sphere.analysis.levels import Level

ANGLES = np.linspace(0, np.pi, 5)


def invariants(state):
    by_spin = [
        sphere.pair_correlation(state, ANGLES, spins=s) for s in ("parallel", "antiparallel")
    ]
    square = np.asarray(sphere.angular_momentum(state))[..., None]
    return np.hstack(
        [sphere.structure_factor(state, 9), sphere.shell_occupations(state, 4), *by_spin, square]
    )


@pytest.mark.parametrize(
    ("n", "spin", "lmax", "keywords"),
    [
        (2, 0, 2, {}),
        (3, -1, 1, {}),
        (4, 0, 1, {}),
        (3, 1, 1, {"dim": 3}),
        (3, 3, 2, {"dim": 1}),
        (2, 2, 3, {"dim": 1, "boundary": "antiperiodic"}),
    ],
)
def test_a_level_is_the_mean_of_its_multiplet(n, spin, lmax, keywords):
    mol = polarised(n, spin=spin, rs=3, basis=sphere.harmonics(lmax), **keywords)
    levels, points = sphere.spectrum(mol, 3), random_sites(4, mol.dim)
    solver = fci.FCI(mol.HF().run()).run(nroots=sum(x.degeneracy for x in sphere.spectrum(mol, 5)))
    energies, vectors, rows = solver.e_tot, solver.ci, invariants(solver)
    for level in levels:
        members = np.flatnonzero(np.abs(energies - level.energy) < 1e-8)
        same = [x for x in sphere.spectrum(mol, 5) if abs(x.energy - level.energy) < 1e-8]
        weights = [x.degeneracy for x in same]
        found = np.average([invariants(x) for x in same], axis=0, weights=weights)
        assert found == pytest.approx(rows[members].mean(axis=0), abs=1e-6)
        for field in plot.density_values, plot.spin_density_values:
            mean = np.mean([field(solver.set(ci=vectors[k]), points) for k in members], axis=0)
            assert field(level, points) == pytest.approx(mean, abs=1e-7)


def test_the_pair_density_of_a_level_that_is_one_state():
    mol = polarised(2, spin=0, rs=3, basis=sphere.harmonics(2))
    level, solver = sphere.spectrum(mol, 1)[0], mol.RHF().run().CISD().run()
    points, fixed = 3 * random_sites(6, 2), [1.0, 2.0, 0.5]
    expected = plot.pair_density_values(solver, points, fixed)
    mol.build(rs=4)  # the level keeps the molecule that it belongs to
    for state in level, pickle.loads(pickle.dumps(level)):
        assert plot.pair_density_values(state, points, fixed) == pytest.approx(expected, rel=1e-5)


def test_a_filled_landau_level_has_its_known_pair_correlation():
    system = sphere.HaldaneSphere(nelectron=6, flux=5, verbose=0)
    level = sphere.spectrum(system, 1)[0]
    assert sphere.pair_correlation(level, ANGLES) == pytest.approx(1 - np.cos(ANGLES / 2) ** 10)
    assert sphere.shell_occupations(level, 2) == pytest.approx([6, 0, 0])
    points, weights = sphere_rule(2, 8)
    assert weights @ plot.density_values(level, points) * system.radius**2 == pytest.approx(6)
    assert weights @ plot.pair_density_values(level, points) * system.radius**2 == pytest.approx(5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_haldane", [False, True])
def test_each_picture_takes_a_level(is_haldane):
    system = polarised(3, rs=5, basis=sphere.harmonics(2))
    level = sphere.spectrum(sphere.HaldaneSphere(3, 6, verbose=0) if is_haldane else system, 1)[0]
    for draw in plot.density, plot.spin_density, plot.pair_density:
        label = draw(level, ax=Figure().subplots(), resolution=8).images[0].colorbar.ax.get_ylabel()
        assert ("l_B" if is_haldane else "bohr") in label
    assert plot.pair_correlation(level, Figure().subplots()).lines[0].get_label() == level.term
    degrees, heights = plot.structure_factor(level, 4, Figure().subplots()).lines[0].get_data()
    assert heights == pytest.approx(sphere.structure_factor(level, 4)[degrees])
    heights = plot.shell_occupations(level, ax=Figure().subplots()).lines[0].get_ydata()
    assert heights.sum() == pytest.approx(3)
    with pytest.raises(TypeError, match="mean field"):
        plot.orbital(level, 0)


def test_a_level_without_a_wave_function_is_refused():
    with pytest.raises(ValueError, match="no wave function"):
        sphere.structure_factor(Level(1.0, 0, 0.0, 1, 1), 2)
