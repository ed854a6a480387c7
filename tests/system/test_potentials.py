"""`field`, `charges` and `potential`: their integrals, their users, and their stored form."""

import json
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.linalg
from pyscf import cc, ci, fci, mcscf, scf
from real_space import sphere_rule, values
from scipy.special import roots_legendre
from systems import kind, polarised, random_sites, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.geometry.sphere import area
from pyscf_sphere.integrals.potential import charge_spectrum

CASES = [(name, dim) for name in ("contracted", "higher", "harmonics") for dim in (1, 2, 3)]
CASES += [("antiperiodic higher", 1), ("antiperiodic harmonics", 1), ("s", 4), ("harmonics", 4)]


def smooth(r):
    return np.exp(r[:, 0] - 0.5 * r[:, -1]) if r.shape[1] < 5 else r[:, 0] * r[:, 1] ** 2


def by_quadrature(mol, potential, pole):
    """In polar coordinates about the pole, in which a charge there leaves the integrand smooth."""
    order = 24 if mol.dim < 4 else 12
    around, weights = sphere_rule(mol.dim - 1, order)
    nodes, polar = roots_legendre(4 * order)
    theta = np.pi * (nodes + 1) / 2
    local = np.c_[np.repeat(np.cos(theta), len(around)), np.kron(np.sin(theta)[:, None], around)]
    points = local @ np.vstack([pole, scipy.linalg.null_space(pole[None]).T])
    weights = np.outer(polar * np.pi / 2 * np.sin(theta) ** (mol.dim - 1), weights).ravel()
    chi = values(mol, points)
    return chi.T * (weights * potential(points)) @ chi


@pytest.mark.parametrize(("name", "dim"), CASES)
def test_the_integrals_match_quadrature(name, dim):
    axis = random_sites(1, dim, seed=5)[0]
    terms = [({"field": 0.3 * axis}, lambda r: 0.9 * r @ axis), ({"potential": smooth}, smooth)]
    for distance in [0, 1.5, 3.6] + [3.0] * (dim > 1):

        def attraction(r, place=distance * axis):
            return -2 / np.linalg.norm(3 * r - place, axis=1)

        terms.append(({"charges": [(2, distance * axis)]}, attraction))
    for keywords, potential in terms:
        mol = kind(name, dim, **keywords)
        assert mol.intor("int1e_nuc") == pytest.approx(
            by_quadrature(mol, potential, axis), abs=1e-9
        )
    together = kind(name, dim, **terms[0][0] | terms[1][0] | terms[3][0])
    expected = by_quadrature(together, together._hamiltonian.external.values, axis)
    assert together.intor("int1e_nuc") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dim", [1, 2, 3, 7])
@pytest.mark.parametrize("t", [0.3, 1 - 1e-7])
def test_the_harmonics_of_a_charge_match_the_hypergeometric_series(dim, t):
    order, spectrum = mpmath.mpf(dim - 1) / 2, charge_spectrum(dim, t, 300)
    for n in 0, 1, 40, 300:
        series = mpmath.hyp2f1(n + 0.5, 0.5 - order, n + order + 1, mpmath.mpf(t) ** 2)
        exact = area(dim) * mpmath.rf(0.5, n) / mpmath.rf(order + 1, n) * t**n * series
        assert spectrum[n] == pytest.approx(float(exact), rel=1e-11)


@pytest.mark.parametrize(("dim", "basis"), [(1, "dzp"), (2, "dz"), (3, sphere.harmonics(2))])
def test_a_charge_at_the_centre_shifts_the_energy(dim, basis):
    bare, charged = (
        polarised(3, dim=dim, rs=20, basis=basis, charges=c) for c in (None, [(2, [0] * (dim + 1))])
    )
    mf = scf.UHF(charged).run()
    assert mf.e_tot - scf.UHF(bare).kernel() == pytest.approx(-6 / bare.radius, abs=1e-11)
    assert mf.analyze().external == pytest.approx(-6 / bare.radius, abs=1e-11)


def test_charges_repel_one_another():
    mol = polarised(
        1, radius=2, basis=sphere.harmonics(0), charges=[(1, [0, 0, 4]), (3, [0, 0, -1])]
    )
    assert mol.energy_nuc() == pytest.approx(0.6)
    assert scf.UHF(mol).kernel() == pytest.approx(0.6 - 1 / 4 - 3 / 2)
    assert scf.UHF(mol.build(charges=None)).kernel() == pytest.approx(0)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_one_electron_has_the_stark_shift_of_a_rigid_rotor(dim):
    mol = polarised(1, dim=dim, radius=2, basis=sphere.harmonics(3), field=[1e-4] + [0] * dim)
    assert scf.UHF(mol).kernel() == pytest.approx(-2e-8 * 2**4 / (dim * (dim + 1)), rel=1e-5)


@pytest.mark.parametrize("spin", [0, 2])
def test_every_solver_feels_the_potential(spin):
    given = {"field": [0, 0, 0.02], "charges": [(0.1, [5, 0, 0]), (0.1, [0, 1, 0])]}
    mf = polarised(2, spin=spin, rs=5, basis=sphere.harmonics(2), **given).HF().run()
    exact = fci.FCI(mf.mol, mf.to_rhf().mo_coeff).kernel()[0]
    solvers = [cc.CCSD(mf), ci.CISD(mf), fci.FCI(mf), mcscf.CASCI(mf, 9, 2)]
    for solver in solvers + ([sphere.SameSpinFCI(mf)] if spin else []):
        assert solver.run().e_tot == pytest.approx(exact, abs=1e-7)
    bare = polarised(2, spin=spin, rs=5, basis=sphere.harmonics(2)).HF().run()
    assert abs(fci.FCI(bare).kernel()[0] - exact) > 0.01


def test_the_default_guess_follows_the_potential():
    mf = scf.UHF(polarised(3, rs=5, basis=sphere.harmonics(2), field=[0, 0, 0.02])).run()
    assert mf.converged and mf.stability(return_status=True)[2]
    sites = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]]
    mf = scf.UHF(
        polarised(2, sites=sites, basis=shells((0, 9)), potential=lambda r: 0.01 * r[:, 2] ** 2)
    )
    assert mf.run().analyze().populations == pytest.approx([0, 0, 1, 1], abs=0.01)


@pytest.mark.parametrize("basis", [shells((0, 3), (0, 1)), shells((0, 3), (1, 2))])
def test_the_derivatives_by_the_basis_have_the_potential(basis):
    given = {
        "rs": 20,
        "field": [1e-3, 0, 2e-4],
        "charges": [(0.1, [3, 20, 0])],
        "potential": lambda r: 1e-2 * smooth(r),
    }

    def run(scale=1, tilt=0):
        scaled = [[l, [scale * alpha, 1]] for l, (alpha, _) in basis]
        return scf.UHF(polarised(2, basis=scaled, sites=[[tilt, 0, 1], [0, 0, -1]], **given)).run()

    by_exponent, by_site = run().basis_gradient()
    exponents = [alpha for _, (alpha, _) in basis] * 2
    assert by_exponent @ exponents == pytest.approx(
        (run(1.001).e_tot - run(0.999).e_tot) / 0.002, rel=1e-4
    )
    assert by_site[0, 0] == pytest.approx(
        (run(1, 1e-3).e_tot - run(1, -1e-3).e_tot) / 0.002, rel=1e-4
    )


def test_floating_sites_follow_a_field():
    mol = polarised(1, radius=10, sites=[[1, 0, -1]], basis=shells((0, 3)), field=[0, 0, 0.01])
    assert sphere.optimize_basis(mol, float_sites=True).sites[0] == pytest.approx(
        [0, 0, -1], abs=1e-3
    )


def test_a_sweep_tells_potentials_apart(tmp_path):
    point = {"nelectron": 1, "radius": 1, "basis": sphere.harmonics(1), "verbose": 0}
    points = [point | {"potential": lambda r, v=v: v + 0 * r[:, 0]} for v in (1.0, 2.0)]
    points += [point | {"charges": [(1, np.zeros(3))]}, sphere.M(**points[0])]
    for _ in range(2):
        values = [outcome.value for outcome in sphere.sweep(points, store=tmp_path)]
        assert values == pytest.approx([1, 2, -1, 1]) and len(list(tmp_path.iterdir())) == 5


def test_potentials_are_stored_as_data():
    mol = kind(
        "higher", 2, field=[0, 0.1, 0], charges=[(1, [0, 0, 3.0])], potential=lambda r: smooth(r)
    )
    assert json.loads(mol.dumps())["pyscf_sphere_format"] == 2
    for twin in sphere.loads(mol.dumps()), pickle.loads(pickle.dumps(mol)), mol.copy().build():
        assert twin.dumps() == mol.dumps()
        assert twin.potential(mol.sites) == pytest.approx(smooth(mol.sites), abs=1e-11)
    for damage in (
        {"potential": {"lmax": 1, "coefficients": [1]}},
        {"potential": "exp"},
        {"field": [1]},
    ):
        with pytest.raises(ValueError, match="damaged"):
            sphere.loads(json.dumps(json.loads(mol.dumps()) | damage))


def test_a_file_of_format_2_opens():
    mf = sphere.load(Path(__file__).parents[1] / "data" / "format_2.chk")
    assert mf.mol.field == [0, 0, 0.01] and mf.mol.charges == [(0.5, [0, 0, 9]), (-0.25, [1, 0, 0])]
    assert mf.xc == "LDA_X_2D,LDA_C_2D_AMGB" and mf.energy_tot() == pytest.approx(
        mf.e_tot, abs=1e-10
    )
    assert mf.mol.potential(np.eye(3)) == pytest.approx([0.02, 0, 0], abs=1e-13)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"field": [0, 1]}, "3 components"),
        ({"field": 1.0}, "3 components"),
        ({"field": [0, 0, np.nan]}, "finite"),
        ({"charges": (1, [0, 0, 1])}, r"\[\(Z, position\)"),
        ({"charges": [(1, [0, 0, 1]), (2, [0, 0, 1])]}, "one position"),
        ({"charges": [(1, [0, 2])], "dim": 1}, "diverges"),
        ({"potential": 3.0}, "function"),
        ({"potential": lambda r: r}, "shape"),
        ({"potential": lambda r: 1j * r[:, 0]}, "real numbers"),
        ({"potential": lambda r: 1 / (1 - r[:, 2])}, "finite"),
        ({"potential": lambda r: abs(r[:, 1]), "dim": 1}, "too rough"),
        slow({"potential": lambda r: r[:, 1] > 0}, "too rough"),
    ],
)
def test_bad_potentials_are_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        polarised(1, radius=2, basis=sphere.harmonics(1), **keywords)


def test_what_needs_free_rotation_refuses_a_potential():
    mol = polarised(2, basis=sphere.harmonics(1), field=[0, 0, 1e-3])
    for call in sphere.wigner, sphere.spectrum:
        with pytest.raises(NotImplementedError, match="external potential"):
            call(mol)
