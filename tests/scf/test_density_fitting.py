"""The three-index factors are exact, never stale, and serve PySCF's methods at any density."""

import itertools
import pickle

import numpy as np
import pytest
from plain_pyscf import plain
from pyscf import adc, gw
from pyscf.gw import rpa
from systems import kind, kinds, polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters import df as density_fitting
from pyscf_sphere.system.scale import energy_scale

SMALL = shells((0, 3), (0, 6), (1, 3))


def factors(mf):
    return np.vstack(list(mf.with_df.loop()))


def check_factors(mol, rows):
    np.testing.assert_allclose(
        rows.T @ rows, mol.intor("int2e", aosym="s4"), rtol=1e-12, atol=1e-12
    )
    assert np.all(abs(rows).max(axis=1) > 0)


@kinds(dims=(2, 3, 4))
def test_the_factors_reproduce_the_integrals(name, dim):
    mol = kind(name, dim)
    rows = factors(mol.UHF().density_fit())
    assert len(rows) <= rows.shape[1]
    check_factors(mol, rows)


@pytest.mark.parametrize(
    ("name", "dim"),
    [
        *itertools.product(["s", "contracted", "higher", "cluster", "harmonics"], [2, 3]),
        *(slow(name, 4) for name in ("s", "higher", "harmonics")),
        slow("tight", 2),
    ],
)
def test_so_do_the_harmonic_ones_in_blocks_on_disk(name, dim, monkeypatch):
    """With no room for the four-index integrals, a small basis takes the way of a large one."""
    monkeypatch.setattr(density_fitting.ExactFactors, "_has_room", lambda *args: False)
    monkeypatch.setattr(density_fitting, "WIDEST_BLOCK", 7)
    mf = kind(name, dim).UHF(max_memory=1e-4).density_fit()
    assert isinstance(mf.with_df._cderi, str)
    check_factors(mf.mol, factors(mf))


def test_a_large_basis_has_harmonic_factors_without_those_that_vanish():
    mol = polarised(2, basis=shells((0, 4), (0, 8)), sites=equator(24), rs=1)
    rows = factors(mol.UHF().density_fit())
    count = mol._hamiltonian.integrals.factor_count()
    assert count < rows.shape[1] and len(rows) < 0.6 * count  # those odd across the equator go
    check_factors(mol, rows)


def equator(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


@pytest.mark.parametrize("rs", [slow(0.1), 10, 1e4])
@pytest.mark.parametrize(
    ("method", "n", "spin", "dim", "basis"),
    [
        ("UHF", 3, 3, 2, sphere.harmonics(2)),
        ("RHF", 2, 0, 3, sphere.harmonics(1)),
        slow("ROHF", 3, -3, 2, SMALL),
        slow("UHF", 2, 0, 3, SMALL),
    ],
)
def test_fitted_energies_equal_the_others(method, n, spin, dim, basis, rs):
    mol = sphere.M(nelectron=n, spin=spin, dim=dim, rs=rs, basis=basis, verbose=0)
    mf, fitted = getattr(mol, method)().run(), getattr(mol, method)().density_fit().run()
    assert fitted._stored_eri() is None
    assert fitted.e_tot == pytest.approx(mf.e_tot, rel=1e-11)
    for name in ["CCSD", "CISD"] + ["MP2"] * (spin >= 0):
        energies = [getattr(m, name)().run().e_tot for m in (fitted, mf)]
        assert energies[0] == pytest.approx(energies[1], rel=1e-9)


def test_methods_on_top_keep_their_arguments_and_the_factors():
    mf = polarised(3, rs=5, basis=SMALL).UHF().run()
    fitted = mf.density_fit().run()
    assert fitted.MP2(frozen=1).run().e_tot == pytest.approx(mf.MP2(frozen=1).run().e_tot, rel=1e-9)
    assert fitted.CASCI(6, 3).run().e_tot == pytest.approx(mf.CASCI(6, 3).run().e_tot, rel=1e-9)
    for second_order in fitted.newton(), mf.newton().density_fit():
        assert second_order.run().remove_soscf().with_df.get_naoaux()
        assert second_order.e_tot == pytest.approx(mf.e_tot, rel=1e-11)
    with pytest.raises(NotImplementedError, match="range-separated"):
        fitted.get_jk(omega=0.3)


def test_a_megabyte_of_memory_puts_the_factors_on_disk():
    mol = polarised(3, rs=10, basis=sphere.harmonics(6))
    starved = mol.UHF(max_memory=1).density_fit().run()
    assert isinstance(starved.with_df._cderi, str)
    reference = mol.UHF().run().MP2().run().e_tot
    assert starved.MP2().run().e_tot == pytest.approx(reference, rel=1e-9)


def test_the_factors_are_never_stale():
    def fresh(mol):
        return pytest.approx(mol.UHF().run().MP2().run().e_tot, rel=1e-9)

    mol, other = polarised(3, rs=5, basis=SMALL), polarised(2, basis=sphere.harmonics(2))
    mf = mol.UHF().density_fit().run()
    assert mf.as_scanner()(other) == pytest.approx(other.UHF().kernel(), rel=1e-10)
    assert mf.MP2().run().e_tot == fresh(mol)  # the scanner left these factors alone
    mol.build(rs=8)
    assert mf.run().MP2().run().e_tot == fresh(mol)
    assert mf.reset(other).run().MP2().run().e_tot == fresh(other)
    mf.mol = mol
    assert mf.run().MP2().run().e_tot == fresh(mol)


def test_a_pickle_leaves_the_factors_out():
    mf = polarised(3, rs=10, basis=sphere.harmonics(4)).UHF().density_fit().run()
    stored = pickle.dumps(mf)
    assert len(stored) < factors(mf).nbytes / 5
    assert pickle.loads(stored).MP2().run().e_tot == pytest.approx(mf.MP2().run().e_tot, rel=1e-12)


def test_a_ring_has_no_factors():
    mf = polarised(3, basis=sphere.harmonics(1)).UHF().density_fit().run()
    ring = polarised(3, dim=1, basis=sphere.harmonics(3))
    for call in ring.UHF().density_fit, lambda: mf.as_scanner()(ring):
        with pytest.raises(NotImplementedError, match="no real factors"):
            call()


@pytest.mark.parametrize("rs", [0.1, 10, 1e4])
def test_rpa_gw_and_adc_at_any_density(rs):
    """Spherium's RPA has a closed form: the harmonics of each degree screen on their own."""
    mol = sphere.M(nelectron=2, rs=rs, basis=sphere.harmonics(2), verbose=0)
    mf, unit = mol.RHF().density_fit().run(), energy_scale(mol)
    l = np.array([1, 1, 1, 2, 2, 2, 2, 2])
    gaps, coulomb = mf.mo_energy[1:] - mf.mo_energy[0], 2 / (2 * l + 1) / mol.radius
    poles = np.sqrt(gaps**2 + 2 * gaps * coulomb)
    assert rpa.RPA(mf).kernel() == pytest.approx(np.sum(poles - gaps - coulomb) / 2, rel=1e-8)

    energy = gw.GW(mf).run().mo_energy[0]
    self_energy = np.sum(coulomb**2 / 2 * gaps / poles / (energy - mf.mo_energy[1:] - poles))
    assert energy - mf.mo_energy[0] == pytest.approx(self_energy, rel=1e-6)

    for states in "ip", "ea", "ee":
        ours = adc.ADC(mf).set(method_type=states).kernel()[0]
        theirs = adc.ADC(plain(mf, unit)).set(method_type=states, conv_tol=1e-12)
        assert ours[0] == pytest.approx(unit * theirs.kernel(nroots=8)[0][0], rel=1e-6)
