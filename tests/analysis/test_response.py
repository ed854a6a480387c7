"""Linear response by angular momentum, against sum rules, finite fields and dense TDHF."""

import functools
import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pyscf import dft, gto, scf, tdscf
from reference.response import FREQUENCIES, POLARISABILITIES
from scipy.special import eval_chebyt, eval_gegenbauer
from systems import slow

import pyscf_sphere as sphere
from pyscf_sphere import interactions

HYBRID = "0.25*HF + 0.75*GGA_X_2D_PBE,LDA_C_2D_AMGB"


def molecule(n=8, lmax=3, radius=1.5, **keywords):
    given = {"basis": sphere.harmonics(lmax), "verbose": 0} | keywords
    return sphere.M(nelectron=n, radius=radius, **given)


def run(method, mol, **settings):
    make = {"hybrid": lambda: mol.KS(xc=HYBRID)}.get(method) or getattr(mol, method)
    return make().run(init_guess="1e", **settings)


def legendre(dim, l, cos):
    if dim == 1:
        return eval_chebyt(l, cos)
    return eval_gegenbauer(l, (dim - 1) / 2, cos) / eval_gegenbauer(l, (dim - 1) / 2, 1)


@functools.cache
def fullerene(method):
    return getattr(molecule(50, 7, 6.7), method)().run()


@pytest.mark.parametrize(("method", "l"), POLARISABILITIES)
def test_the_polarisabilities_of_the_c60_shell(method, l):
    result = sphere.response(fullerene(method), l)
    assert result.polarizability(FREQUENCIES) == pytest.approx(
        POLARISABILITIES[method, l], rel=1e-6
    )


@pytest.mark.parametrize("l", [1, 2, 3])
@pytest.mark.parametrize("method", ["RHF", "RKS"])
def test_the_strengths_obey_the_sum_rule(method, l):
    expected = 50 * l * (l + 1) * 6.7 ** (2 * l - 2) / (2 * l + 1)
    assert sphere.response(fullerene(method), l).strengths.sum() == pytest.approx(expected, 1e-9)


CASES = [
    ("RHF", 2, {}),
    ("RKS", 1, {}),
    slow("hybrid", 2, {}),
    ("UHF", 2, {"n": 4, "spin": 4}),
    ("UHF", 1, {"n": 5, "spin": -3, "radius": 0.5}),
    ("ROHF", 1, {"n": 4, "spin": -4, "lmax": 2}),
    ("UKS", 1, {"n": 4, "spin": 4, "lmax": 2}),
    ("RHF", 1, {"n": 10, "dim": 3, "lmax": 2}),
    slow("RKS", 2, {"n": 2, "dim": 3, "lmax": 2}),
    ("UHF", 2, {"n": 3, "spin": 3, "dim": 1, "radius": 0.3}),
    ("UHF", 1, {"n": 2, "spin": 2, "dim": 1, "lmax": 2.5, "boundary": "antiperiodic"}),
    ("RHF", 2, {"interaction": interactions.yukawa(length=2)}),
    ("RHF", 1, {"interaction": lambda r: 0.3 * np.cos(2 * r)}),
]


@pytest.mark.parametrize(("method", "l", "system"), CASES)
def test_the_static_polarisability_is_that_of_a_finite_field(method, l, system):
    mol = molecule(**system)

    def energy(strength):
        def potential(r):
            return strength * legendre(mol.dim, l, r[:, -1])

        return run(method, molecule(**system, potential=potential)).e_tot

    mf, step = run(method, mol), 0.003 / mol.radius**2
    curvature = (energy(step) + energy(-step) - 2 * mf.e_tot) / step**2
    found = sphere.response(mf, l).polarizability(0)
    assert isinstance(found, float)
    assert found == pytest.approx(-curvature * mol.radius ** (2 * l), rel=2e-4)


@pytest.mark.parametrize(("method", "l", "system"), CASES[:4] + CASES[7:8])
def test_the_energies_and_strengths_are_the_bright_ones_of_dense_tdhf(method, l, system):
    mol = molecule(**system)
    mf = run(method, mol)
    dense, result = tdscf.TDDFT(mf).run(nstates=999), sphere.response(mf, l)
    probe = molecule(**system, potential=lambda r: legendre(mol.dim, l, r[:, -1]))
    matrix = mol.radius**l * (scf.hf.get_hcore(probe) - mol.intor("int1e_kin"))
    strengths = 2 * dense.e * dense._contract_multipole(matrix[None])[:, 0] ** 2
    levels = abs(dense.e - result.energies[:, None]) < 1e-6
    assert levels @ strengths == pytest.approx(result.strengths, rel=1e-5)
    assert strengths.sum() == pytest.approx(result.strengths.sum(), rel=1e-6)


def test_the_sum_rule_on_the_glome():
    """n ⟨|∇v|²⟩, where the mean square of P_l is one over the (l + 1)² harmonics of its degree."""
    result = sphere.response(run("RKS", molecule(2, 2, dim=3)), 2)
    assert result.strengths.sum() == pytest.approx(2 * 2 * 4 * 1.5**2 / 9)


def test_any_spelling_of_the_mean_field_gives_one_result():
    mol = molecule()
    mf = run("RHF", mol)
    complex_orbitals = mf.copy().set(mo_coeff=1j * mf.mo_coeff)
    centred = run("RHF", molecule(charges=[(2, [0, 0, 0])]))
    expected = sphere.response(mf, 2)
    others = mf.to_uhf(), mf.density_fit().run(), mf.newton().run(), dft.RKS(mol, "HF").run()
    for other in *others, complex_orbitals, centred, pickle.loads(pickle.dumps(mf)):
        assert sphere.response(other, 2).energies == pytest.approx(expected.energies, rel=1e-7)
    assert pickle.loads(pickle.dumps(expected)).polarizability() == expected.polarizability()


def test_gaussians_serve_where_they_hold_whole_shells():
    soft = molecule(2, basis=[[0, [0.4, 1]]], sites=32)
    result, expected = (sphere.response(run("RHF", mol), 1) for mol in (soft, molecule(2)))
    assert result.polarizability(0) == pytest.approx(expected.polarizability(0), rel=1e-5)


def test_it_follows_the_integrals_that_the_user_gives():
    mol, weaker = molecule(), molecule(interaction=interactions.coulomb(strength=0.5))
    mf = mol.RHF().set(_eri=mol.intor("int2e", aosym="s8") / 2).run(init_guess="1e")
    expected = sphere.response(run("RHF", weaker), 1).energies
    assert sphere.response(mf, 1).energies == pytest.approx(expected)


def test_frequencies_may_be_arrays_or_complex():
    result = sphere.response(run("RHF", molecule()), 1)
    (energy,), (strength,) = result.energies, result.strengths
    assert result.polarizability(np.zeros((2, 3))).shape == (2, 3)
    assert result.polarizability(1j * energy) == pytest.approx(strength / energy**2 / 2)
    assert result.polarizability(energy + 0.01j).imag > 0
    assert result.polarizability(energy) == np.inf
    for bad in "1", np.nan, None:
        with pytest.raises(ValueError, match="omega must be"):
            result.polarizability(bad)


def test_a_basis_that_cuts_the_response_short_gets_a_warning():
    mf = run("RHF", molecule(lmax=2)).set(verbose=2, stdout=io.StringIO())
    sphere.response(mf, 1)
    assert not mf.stdout.getvalue()
    sphere.response(mf, 2)
    assert "up to degree 3" in mf.stdout.getvalue()


def with_quadrupole_in_hcore():
    mf = molecule(2, 2).RHF()
    core = mf.get_hcore() + np.diag([0, 0.1, 0, -0.1, 0, 0, 0, 0, 0])  # it leaves the density alone
    return mf.set(get_hcore=lambda *args: core).run()


def outdated():
    mf = run("RHF", molecule())
    mf.mol.build(radius=2)
    return mf


@pytest.mark.parametrize(
    ("make", "l", "error", "message"),
    [
        (lambda: run("RHF", molecule(4)), 1, ValueError, "not spherical.*shell open"),
        (lambda: run("RHF", molecule(field=[0, 0, 1e-6])), 1, ValueError, "not spherical.*field"),
        (lambda: molecule(2, radius=5).UHF().run(), 1, ValueError, "not spherical.*Wigner"),
        (lambda: molecule(2, basis="dz").RHF().run(), 1, ValueError, "basis is not spherical"),
        (with_quadrupole_in_hcore, 1, ValueError, "not spherical.*get_hcore"),
        (lambda: run("ROHF", molecule(4, 4, 50, spin=4)), 3, ValueError, "unstable"),
        (lambda: run("RHF", molecule(lmax=1)), 1, ValueError, r"no excitation.*harmonics\(2\)"),
        (lambda: run("RHF", molecule()), 500, ValueError, "no excitation"),
        (lambda: run("RHF", molecule()), 0, ValueError, "l must be"),
        (lambda: run("RHF", molecule()), 1.5, ValueError, "l must be"),
        (lambda: molecule().RHF(), 1, RuntimeError, "run()"),
        (outdated, 1, RuntimeError, "has changed"),
        (lambda: molecule().GHF(), 1, TypeError, "got GHF"),
        (molecule, 1, TypeError, "got SphereMole"),
        (lambda: gto.M(atom="He", verbose=0).RHF(), 1, TypeError, "on a sphere"),
    ],
)
def test_what_has_no_such_response_is_refused(make, l, error, message):
    mf = make()
    with pytest.raises(error, match=message):
        sphere.response(mf, l)


def test_the_picture_has_each_line_at_its_energy():
    results = [sphere.response(fullerene("RKS"), l) for l in (1, 2)]
    ax = sphere.plot.response(results, unit="eV")
    for lines, result in zip(ax.collections, results, strict=True):
        tops = np.array(lines.get_segments())[:, 1]
        assert tops[:, 0] == pytest.approx(27.211386 * result.energies)
        assert tops[:, 1] == pytest.approx(result.strengths / result.strengths.sum())
    assert sphere.plot.response(results[0], ax) is ax
    plt.close("all")
    with pytest.raises(TypeError, match="sphere.response"):
        sphere.plot.response(fullerene("RKS"))
    with pytest.raises(ValueError, match="unit"):
        sphere.plot.response(results, unit="nm")
