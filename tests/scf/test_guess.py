"""The default guess, and the restarts that go with it."""

import numpy as np
import pytest
from pyscf import scf
from systems import polarised, shells

import pyscf_sphere as sphere

HARMONICS = sphere.harmonics(5)


def test_the_default_guess_is_localised_and_an_explicit_one_is_honoured():
    mol = polarised(4, basis=HARMONICS)
    mf = scf.UHF(mol)
    assert scf.UHF(mol).run(init_guess="1e").e_tot > 1.03 * mf.run().e_tot


@pytest.mark.parametrize("basis", ["dz", HARMONICS])
def test_opposite_spins_break_spin_symmetry(basis):
    mol = sphere.M(nelectron=4, rs=50, basis=basis, verbose=0)
    mf = scf.UHF(mol).run()
    assert mf.spin_square()[0] > 1.9
    assert mf.e_tot < 0.9 * scf.RHF(mol).run().e_tot


@pytest.mark.parametrize(("spin", "sites"), [(-4, None), (4, 14), (4, 2), (2, 3), (0, 1)])
def test_the_guess_has_the_electrons_of_each_spin(spin, sites):
    basis = shells((0, 4), (1, 4), (2, 4))
    mol = sphere.M(nelectron=4, spin=spin, rs=30, sites=sites, basis=basis, verbose=0)
    overlap = mol.intor("int1e_ovlp")
    for density, count in zip(scf.UHF(mol).get_init_guess(), mol.nelec):
        assert np.trace(density @ overlap) == pytest.approx(count)
        assert np.allclose(density @ overlap @ density, density)


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF])
@pytest.mark.parametrize(("n", "guess"), [(1, "minao"), (3, "minao"), (3, "1e")])
def test_duplicated_functions_change_nothing(method, n, guess):
    once, twice = (polarised(n, sites=3, basis=shells((0, 6.0)) * k) for k in (1, 2))
    mf = method(twice).run(init_guess=guess)
    assert mf.e_tot == pytest.approx(method(once).run().e_tot, abs=1e-12)
    assert np.shape(mf.mo_coeff)[-2:] == (6, 3)


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF])
def test_a_scanner_starts_each_molecule_afresh(method):
    molecules = [polarised(4, rs=rs, basis=HARMONICS) for rs in (0.5, 100)] + [polarised(3)]
    scanner = method(molecules[0]).as_scanner()
    for mol in molecules:
        assert scanner(mol) == pytest.approx(method(mol).run().e_tot, abs=1e-11)
    assert "from_chk" not in vars(scanner)


def test_what_has_no_meaning_is_refused():
    ring = polarised(3, dim=1, rs=10)
    for mf in scf.GHF(ring), scf.UHF(ring).set(nelec=(2, 1)):
        with pytest.raises(NotImplementedError):
            mf.run()
