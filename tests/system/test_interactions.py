"""The keyword `interaction`: energies, limits, scales, storage, and what is refused."""

import json
import math
import pickle

import numpy as np
import pytest
import scipy.special
from pyscf import cc, fci, mp, scf
from reference import interactions as reference
from systems import polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.interactions import coulomb, erf, softened, yukawa
from pyscf_sphere.system.scale import energy_scale, harmonic_exponent


def liquid(nelectron=2, lmax=2, **keywords):
    size = {} if "radius" in keywords else {"rs": 5}
    given = {"nelectron": nelectron, "basis": sphere.harmonics(lmax), "verbose": 0}
    return sphere.M(**given | size | keywords)


def gaussian(r):
    return np.exp(-(r**2) / 9)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameter"), reference.LEVELS)
def test_the_reference_levels(name, parameter):
    mol = liquid(3, 4, interaction=getattr(sphere.interactions, name)(parameter))
    levels = sphere.spectrum(mol, nlevels=3)
    assert [level.term for level in levels] == reference.TERMS
    expected = reference.LEVELS[name, parameter]
    assert [level.energy for level in levels] == pytest.approx(expected, abs=1e-9)


def test_a_function_that_is_nan_at_zero_has_the_reference_quartet():
    mol = liquid(3, 4, spin=3, interaction=lambda r: scipy.special.erf(0.3 * r) / r)
    expected = reference.LEVELS["erf", 0.3][1]
    assert sphere.spectrum(mol, nlevels=1)[0].energy == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("make", [lambda x: yukawa(1 / x), softened, lambda x: erf(1 / x)])
def test_the_limits_approach_coulomb(make, dim):
    def energy(interaction):
        mol = polarised(3, dim=dim, rs=2, basis=sphere.harmonics(1), interaction=interaction)
        return scf.UHF(mol).kernel()

    errors = [abs(energy(make(x)) - energy(None)) for x in (1e-1, 1e-3, 1e-10)]
    assert errors[0] > 50 * errors[1] and errors[2] < 1e-9


@pytest.mark.parametrize(("strength", "rs"), [(1e-4, 1e6), (1e4, 1e-2)])
@pytest.mark.parametrize(("n", "basis"), [(4, "dz"), slow(4, "dzp"), slow(44, "sz")])
def test_a_scaled_coulomb_interaction_is_a_change_of_units(strength, rs, n, basis):
    """E(strength, r_s) = strength² E(1, strength r_s), so every default must scale."""
    plain = scf.UHF(polarised(n, basis=basis)).run()
    scaled = scf.UHF(polarised(n, basis=basis, rs=rs, interaction=coulomb(strength))).run()
    assert scaled.converged and scaled.e_tot / strength**2 == pytest.approx(plain.e_tot, rel=1e-9)
    assert scaled.conv_tol / strength**2 == pytest.approx(plain.conv_tol)
    assert scaled.mol.bas_exp(0) == pytest.approx(plain.mol.bas_exp(0), rel=1e-4)
    if n == 4:
        assert mp.MP2(scaled).run().e_corr / strength**2 == pytest.approx(
            mp.MP2(plain).run().e_corr, rel=1e-3
        )
        assert sphere.wigner(scaled.mol).e1 / strength**2 == pytest.approx(
            sphere.wigner(plain.mol).e1
        )


def test_the_scales_of_a_nearly_coulomb_interaction_are_coulomb_s():
    plain, near = (polarised(12, basis="sz", interaction=v) for v in (None, yukawa(1e9)))
    assert energy_scale(near) == pytest.approx(energy_scale(plain), rel=1e-2)
    exponents = [harmonic_exponent(m.sites, m.radius, m.interaction) for m in (plain, near)]
    assert exponents[1] == pytest.approx(exponents[0], rel=1e-2)
    assert near.bas_exp(0) == pytest.approx(plain.bas_exp(0), rel=1e-4)


@pytest.mark.parametrize("interaction", [yukawa(150), softened(80), lambda r: np.exp(-r / 99) / 30])
def test_a_named_basis_has_the_best_exponent_of_its_interaction(interaction):
    mol = polarised(4, basis="sz", interaction=interaction)
    best = scf.UHF(mol).kernel()
    for factor in 0.99, 1.01:
        other = mol.copy().build(basis=shells((0, factor * mol.bas_exp(0)[0])))
        assert scf.UHF(other).kernel() > best


@pytest.mark.parametrize("basis", [shells((0, 6), (0, 9)), shells((0, 6), (1, 5))])
def test_the_gradient_for_weights_of_both_signs(basis):
    def solved(change):
        changed = [[0, [6 + change, 1.0]], basis[1]]
        mol = polarised(3, rs=10, basis=changed, interaction=lambda r: np.cos(r / 6) / (1 + r))
        return scf.UHF(mol).run(conv_tol_grad=1e-9)

    difference = (solved(1e-3).e_tot - solved(-1e-3).e_tot) / 2e-3
    assert solved(0).basis_gradient()[0][::2].sum() == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("interaction", [None, lambda r: 0 * r + 0.25])
def test_no_interaction_and_a_constant(interaction):
    """A constant c adds c n (n − 1) / 2 to the kinetic energy of the closed shells."""
    constant = 0.25 if interaction else 0
    mol = liquid(8, radius=2, interaction=interaction or np.zeros_like)
    assert scf.RHF(mol).kernel() == pytest.approx(6 / 4 + 28 * constant)
    mol = polarised(1, radius=2, basis=shells((0, 1), (1, 2)), interaction=mol.interaction)
    overlap = mol.intor("int1e_ovlp")
    assert mol.intor("int2e") == pytest.approx(constant * np.multiply.outer(overlap, overlap))


def test_opposite_spins_on_a_ring_need_a_finite_interaction():
    """The singlet is the lowest even state of −d²/dφ² / R² + v in the relative angle."""
    mol = liquid(2, 12, dim=1, radius=2, interaction=softened(1))
    angles, m = np.linspace(0, 2 * np.pi, 400, endpoint=False), np.arange(-12, 13)
    potential = 1 / np.sqrt(1 + (4 * np.sin(angles / 2)) ** 2)
    matrix = np.cos(np.multiply.outer(m[:, None] - m, angles)) @ potential / 400
    expected = np.linalg.eigvalsh(matrix + np.diag(m**2 / 4))[0]
    mf = scf.RHF(mol).run()
    assert fci.FCI(mf).kernel()[0] == pytest.approx(expected, abs=1e-9)
    assert cc.CCSD(mf).run().e_tot == pytest.approx(expected, abs=1e-7)
    assert mf.density_fit().kernel() == pytest.approx(mf.e_tot, abs=1e-10)
    with pytest.raises(ValueError, match="spin=2.*softened"):
        liquid(2, dim=1, interaction=yukawa(1))


@pytest.mark.parametrize("interaction", [coulomb(2), yukawa(3), softened(1), erf(0.5), gaussian])
def test_it_is_stored_as_data(interaction):
    mol = liquid(interaction=interaction, field=[0, 0, 0.1])
    assert json.loads(mol.dumps())["pyscf_sphere_format"] == 3
    for again in sphere.loads(mol.dumps()), pickle.loads(pickle.dumps(mol)), mol.copy().build():
        assert again.interaction == mol.interaction and again.dumps() == mol.dumps()
        assert np.array_equal(again.intor("int2e"), mol.intor("int2e"))


def test_a_coulomb_molecule_is_stored_as_before():
    plain = liquid().dumps()
    assert liquid(interaction=coulomb()).dumps() == plain and "interaction" not in plain
    assert json.loads(plain)["pyscf_sphere_format"] == 1


def test_a_stored_function_holds_only_for_the_chords_that_it_was_fitted_to():
    again = sphere.loads(liquid(interaction=gaussian).dumps())
    expected = liquid(rs=2, interaction=gaussian).intor("int2e")
    assert again.build(rs=2).intor("int2e") == pytest.approx(expected, abs=1e-14)
    with pytest.raises(ValueError, match="Give the function again"):
        again.build(rs=6)


@pytest.mark.parametrize(
    "damaged",
    [None, {}, {"kind": "coulomb"}, {"kind": "x"}, {"kind": "erf", "mu": -1}, {"mu": 1}, "erf"],
)
def test_a_damaged_interaction_is_not_taken_for_coulomb_s(damaged):
    data = json.loads(liquid(interaction=erf(1)).dumps()) | {"interaction": damaged}
    with pytest.raises(ValueError, match="damaged"):
        sphere.loads(json.dumps(data))


def test_a_new_interaction_leaves_nothing_stale(tmp_path):
    mol = polarised(3)
    mf = scf.UHF(mol).run(direct=False, chkfile=str(tmp_path / "run.chk"))
    mol.build(interaction=yukawa(300))
    with pytest.raises(RuntimeError, match="has changed"):
        mp.MP2(mf).run()
    expected = scf.UHF(polarised(3, interaction=yukawa(300))).kernel()
    assert scf.UHF(mol).run(init_guess="chk", chkfile=mf.chkfile).e_tot == pytest.approx(expected)
    assert mf.run().e_tot == pytest.approx(expected, abs=1e-11)


def test_a_sweep_tells_interactions_apart(tmp_path):
    interactions = [None, yukawa(1), yukawa(2), softened(2), gaussian, lambda r: 2 * gaussian(r)]
    given = {"nelectron": 2, "rs": 1, "basis": sphere.harmonics(0), "verbose": 0}
    expected = [scf.RHF(sphere.M(**given, interaction=v)).kernel() for v in interactions]
    for interaction, energy in zip(interactions, expected):
        (row,) = sphere.sweep([given | {"interaction": interaction}], store=tmp_path / "store")
        assert row.value == pytest.approx(energy)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "1", None, True, 1j, [1]])
@pytest.mark.parametrize(
    ("make", "named"), [(coulomb, "strength"), (yukawa, "length"), (softened, "thick"), (erf, "mu")]
)
def test_a_bad_parameter_is_named(make, named, value):
    with pytest.raises((ValueError, TypeError), match=f"{named}.*positive"):
        liquid(interaction=make(value))


@pytest.mark.parametrize(
    ("interaction", "cause"),
    [
        (lambda r: 1 / r, "singular at r = 0"),
        (lambda r: np.log(r), "singular at r = 0"),
        (lambda r: 1 + 1e-9 * np.sin(r) / r**2, "singular"),
        (lambda r: np.where(r > 0, 1 / r, 0), "singular"),
        (lambda r: 1 / (r - 2.001), "singular"),
        (lambda r: 1.0 * (r < 3), "too rough"),
        (lambda r: np.exp(-((r / 1e-7) ** 2)), "too rough"),
        (lambda r: np.sqrt(3 - r), "is nan at r = 3"),
        (lambda r: 1.0, r"shape \(\)"),
        (lambda r: r[:, None], "shape"),
        (lambda r: np.exp(1j * r), "complex"),
        (math.exp, "NumPy's functions"),
        (yukawa, "called first"),
        ("yukawa", "sphere.interactions"),
        (0.5, "sphere.interactions"),
    ],
)
def test_a_bad_function_is_refused_at_build(interaction, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        liquid(interaction=interaction)


def test_charges_stay_coulomb_and_vibrations_refuse():
    given = {"charges": [(2, [0, 0, 1]), (1, [0, 1, 0])]}
    plain, screened = liquid(**given), liquid(**given, interaction=yukawa(1))
    assert np.array_equal(plain.intor("int1e_nuc"), screened.intor("int1e_nuc"))
    assert plain.energy_nuc() == screened.energy_nuc()
    with pytest.raises(NotImplementedError, match=r"yukawa\(length=1"):
        sphere.wigner(liquid(interaction=yukawa(1)))
