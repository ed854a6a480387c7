"""Derivatives of the energy, and the optimiser that uses them."""

import io

import numpy as np
import pytest
from systems import kind, kinds, polarised, random_sites, shells, slow

import pyscf_sphere as sphere


def energy(mol):
    mf = mol.UHF().run()
    assert mf.converged
    return mf.e_tot


def check_gradient(mol):
    by_exponent, by_site = mol.UHF().run().basis_gradient()
    rng = np.random.default_rng(0)
    rates, turn = rng.normal(size=len(by_exponent)), rng.normal(size=mol.sites.shape)

    def changed(step):
        basis, remaining = mol.copy().basis, iter(rates)
        for site in range(len(mol.sites)):
            for shell in basis[site]:
                for primitive in shell[1:]:
                    primitive[0] *= 1 + step * next(remaining)
        return mol.copy().build(basis=basis)

    def slope(molecule, step=2e-5):
        return (energy(molecule(step)) - energy(molecule(-step))) / (2 * step)

    exponents = [p[0] for site in mol.basis.values() for shell in site for p in shell[1:]]
    assert by_exponent @ (rates * exponents) == pytest.approx(slope(changed), rel=2e-6)
    moved = slope(lambda step: mol.copy().build(sites=mol.sites + step * turn))
    assert np.vdot(by_site, turn) == pytest.approx(moved, rel=2e-6)


@kinds(dims=(1, 2, 3), without=["s", "tight", "cluster", "harmonics"])
def test_gradient_against_finite_differences(name, dim):
    check_gradient(kind(name, dim))


@pytest.mark.parametrize(("dim", "spin"), [(2, 0), (2, 2), (4, 4)])
def test_gradient_for_any_spin(dim, spin):
    basis = {i: shells((0, 3.0 + i), (0, 9.0)) for i in range(4)}
    sites = sphere.thomson(4, dim).sites + 0.1 * random_sites(4, dim)
    check_gradient(polarised(4, spin=spin, dim=dim, rs=30, sites=sites, basis=basis))


def test_gradient_is_refused_where_it_does_not_hold():
    with pytest.raises(RuntimeError, match="Converge"):
        polarised(3).UHF().run(max_cycle=1).basis_gradient()
    with pytest.raises(NotImplementedError, match="Harmonics"):
        polarised(2, basis=sphere.harmonics(2)).UHF().run().basis_gradient()


@pytest.mark.parametrize("start", [(5.0, 5.0), *map(slow, [(0.0, 5.0), (4.0, 5.0), (2.0, 2.1)])])
def test_both_minima_are_tried_from_any_start(start):
    mol = polarised(2, basis=shells(*((0, x) for x in start)))
    best = sphere.optimize_basis(mol)
    assert 1e3 * energy(best) == pytest.approx(8.263155, abs=2e-4)  # reference/table2.py
    assert best.rs == 100 and mol.basis[0][1][0] == start[0]


@pytest.mark.parametrize("basis", ["sz", slow("dz"), slow("tz")])
@pytest.mark.parametrize("rs", [0.1, 3])
def test_high_density_reaches_the_uniform_gas_and_says_so(basis, rs):
    mol = polarised(4, rs=rs, basis=basis)
    mol.verbose, mol.stdout = 2, io.StringIO()
    exact = energy(polarised(4, rs=rs, basis=sphere.harmonics(5)))
    assert exact - 1e-9 < energy(sphere.optimize_basis(mol)) < exact * (1 + 1e-4)
    assert "harmonics" in mol.stdout.getvalue()


def test_floating_sites_gain_where_sites_differ():
    """Symmetry fixes the sites of 7 electrons, but leaves those of 9 a free latitude."""
    fixed, floating = (
        sphere.optimize_basis(polarised(9, rs=10, basis="sz"), float_sites=flag)
        for flag in (False, True)
    )
    assert energy(fixed) - energy(floating) == pytest.approx(3.17e-6, rel=0.02)
    skewed = polarised(4, sites=sphere.thomson(4).sites + 0.1 * random_sites(4, 2), basis="sz")
    relaxed = sphere.optimize_basis(skewed, float_sites=True)
    assert energy(relaxed) == pytest.approx(energy(polarised(4, basis="sz")), abs=1e-9)


@pytest.mark.parametrize(
    ("dim", "basis"),
    [
        slow(2, shells((0, 4), (1, 3), (2, 9))),
        (2, {0: shells((0, 4)), 1: shells((0, 9)), 2: [[0, [3.0, 1.0], [9.0, 1.0]]]}),
        (1, sphere.cluster(5, 0.2, 1)),
    ],
)
def test_any_basis_ends_at_a_minimum(dim, basis):
    mol = polarised(3, dim=dim, basis=basis)
    best = sphere.optimize_basis(mol)
    assert type(best.basis) is type(basis)
    assert energy(best) < energy(mol)
    assert energy(sphere.optimize_basis(best)) == pytest.approx(energy(best), abs=2e-9)


def test_harmonics_have_nothing_to_optimise():
    with pytest.raises(ValueError, match="lmax"):
        sphere.optimize_basis(polarised(2, basis=sphere.harmonics(2)))
