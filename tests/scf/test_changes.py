"""After a molecule changes, nothing mixes its old integrals or orbitals with the new ones."""

import io
import pickle

import numpy as np
import pytest
from pyscf import adc, cc, fci, mcscf, mp, scf
from systems import polarised, shells

import pyscf_sphere as sphere

HARMONICS = sphere.harmonics(4)
MEAN_FIELDS = {
    "plain": scf.UHF,
    "fitted": lambda mol: mol.UHF().density_fit(),
}
SOLVERS = {
    "MP2": mp.MP2,
    "CCSD": cc.CCSD,
    "CISD": lambda mf: mf.CISD(),
    "FCI": fci.FCI,
    "CASCI": lambda mf: mcscf.CASCI(mf, 5, 3),
    "UCASCI": lambda mf: mcscf.UCASCI(mf, 5, 3),
    "FCI of one spin": lambda mf: fci.addons.fix_spin_(fci.FCI(mf.to_rhf())),
}


def molecule(rs=10, **keywords):
    return polarised(3, **{"rs": rs, "basis": shells((0, 2.0), (1, 2.0))} | keywords)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("kind", MEAN_FIELDS)
def test_a_solver_refuses_the_orbitals_of_the_old_molecule(kind, method):
    mol, make = molecule(), SOLVERS[method]
    mf = MEAN_FIELDS[kind](mol).run()
    old = make(mf).run()
    mol.build(rs=20)
    with pytest.raises(RuntimeError, match="has changed"):
        make(mf).run()
    mf.run()
    with pytest.raises(RuntimeError, match="has changed"):
        old.run()
    expected = make(molecule(20).UHF().run()).run().e_tot
    assert make(mf).run().e_tot == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("make", [SOLVERS["MP2"], SOLVERS["CISD"]])
@pytest.mark.parametrize("kind", MEAN_FIELDS)
def test_a_solver_takes_new_orbitals(kind, make):
    mf = MEAN_FIELDS[kind](molecule()).run()
    solver = make(mf).run()
    solver.reset(molecule(20))._scf.run()
    with pytest.raises(RuntimeError, match="has changed"):
        solver.run()
    expected = make(molecule(20).UHF().run()).run().e_tot
    assert solver.run(mo_coeff=solver._scf.mo_coeff).e_tot == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "derive",
    [
        lambda mf: mf,
        lambda mf: mf.copy(),
        lambda mf: mf.density_fit(),
        lambda mf: mf.density_fit().newton().run(),
        lambda mf: mf.to_ghf(),
        lambda mf: mf.newton().run(),
        lambda mf: pickle.loads(pickle.dumps(mf)).run(),
        lambda mf: mf.reset(molecule(15)).run(),
        lambda mf: scf.UHF(mf.mol).run(mf.make_rdm1()),
    ],
)
@pytest.mark.parametrize("change", ["build", "assign", "reset"])
def test_a_mean_field_drops_its_integrals_and_its_orbitals(derive, change):
    mf = derive(scf.UHF(molecule()).run())
    {
        "build": lambda: mf.mol.build(rs=20),
        "assign": lambda: mf.set(mol=molecule(20)),
        "reset": lambda: mf.reset(molecule(20)),
    }[change]()
    for use in mf.analyze, lambda: mp.MP2(mf).run(), lambda: mp.MP2(mf.to_ghf()).run():
        with pytest.raises(RuntimeError, match="has changed"):
            use()
    assert mf.run().e_tot == pytest.approx(molecule(20).UHF().run().e_tot, rel=1e-9)


def restart(stored, wanted, folder):
    common, path = {"rs": 100, "basis": HARMONICS, "verbose": 0}, str(folder / "a.chk")
    sphere.M(**common | stored).HF().run(chkfile=path)
    mf = scf.UHF(sphere.M(**common | wanted))
    return mf.run(chkfile=path, init_guess="chk", verbose=2, stdout=io.StringIO())


@pytest.mark.parametrize("wanted", [{"nelectron": 4, "spin": 4}, {"nelectron": 3, "spin": -3}])
def test_a_restart_with_other_electrons_avoids_saddle_points(wanted, tmp_path):
    mf = restart({"nelectron": 3, "spin": 3}, wanted, tmp_path)
    assert mf.e_tot == pytest.approx(mf.mol.UHF().run().e_tot, rel=1e-5)


@pytest.mark.parametrize(("spin", "rs"), [(2, 0.1), (0, 100)])
def test_a_restart_from_a_much_higher_state_warns(spin, rs, tmp_path):
    electrons = {"nelectron": 2 + spin, "spin": 2 * spin}
    mf = restart(electrons | {"rs": rs}, electrons, tmp_path)
    assert "above the default guess" in mf.stdout.getvalue()


def test_a_restart_from_a_poor_basis_warns(tmp_path):
    electrons = {"nelectron": 4, "spin": 4}
    mf = restart(electrons | {"basis": sphere.harmonics(1)}, electrons, tmp_path)
    assert "above the default guess" in mf.stdout.getvalue()


def test_loaded_orbitals_belong_to_the_stored_molecule(tmp_path):
    mf = molecule().UHF().run(chkfile=str(tmp_path / "a.chk"))
    with pytest.raises(RuntimeError, match="has changed"):
        sphere.load(mf.chkfile).reset(molecule(20)).MP2().run()


@pytest.mark.parametrize("kind", MEAN_FIELDS)
def test_a_solver_made_between_the_change_and_the_run_is_refused(kind):
    mf = MEAN_FIELDS[kind](molecule()).run()
    mf.mol.build(rs=20)
    solver = mp.MP2(mf)
    mf.run()
    with pytest.raises(RuntimeError, match="has changed"):
        solver.run()


def test_a_spin_that_is_set_without_build_is_a_change():
    mf = polarised(2, rs=20).UHF().run()
    mf.mol.spin = 0
    with pytest.raises(RuntimeError, match="has changed"):
        mf.MP2().run()
    assert mf.run().e_tot == pytest.approx(mf.mol.UHF().run().e_tot, rel=1e-10)
    assert pickle.loads(pickle.dumps(mf)).MP2().run().e_tot == pytest.approx(mf.MP2().run().e_tot)


def test_qcisd_refuses_old_orbitals():
    mf = molecule(nelectron=2, spin=0).RHF().run()
    solver = cc.QCISD(mf).run()
    mf.mol.build(rs=20)
    mf.run()
    with pytest.raises(RuntimeError, match="has changed"):
        solver.run()


def test_an_active_space_takes_orbitals_along_a_scan():
    mf = molecule().UHF().run()
    solver, first = mf.CASCI(5, 3).run(), mf.mol.copy()
    mf.mol.build(rs=20)
    orbitals = mcscf.project_init_guess(mf.run().CASCI(5, 3), mf.mo_coeff[0])
    expected = mf.CASCI(5, 3).kernel(orbitals)[0]
    assert solver.kernel(orbitals)[0] == pytest.approx(expected, rel=1e-9)
    projected = mcscf.project_init_guess(solver, mf.mo_coeff[0], first)
    assert solver.kernel(projected)[0] == pytest.approx(expected, rel=1e-9)


def test_update_takes_only_the_results_of_the_same_molecule(tmp_path):
    mf = molecule().UHF().run(chkfile=str(tmp_path / "a.chk"))
    assert molecule().UHF().update(mf.chkfile).e_tot == mf.e_tot
    for other in molecule(20).UHF(), molecule().ROHF(), molecule(basis=HARMONICS).UHF():
        with pytest.raises(ValueError, match="another molecule"):
            other.update(mf.chkfile)


def test_the_electrons_of_a_mean_field_are_loaded(tmp_path):
    mf = molecule(spin=1).UHF(nelec=(3, 0)).run(chkfile=str(tmp_path / "a.chk"))
    assert sphere.load(mf.chkfile).nelec == (3, 0)


def test_a_charge_is_refused_at_once():
    with pytest.raises(ValueError, match="nelectron"):
        molecule().charge = 1


@pytest.mark.parametrize("spin", [1, 3])
def test_the_sign_of_the_spin_changes_no_energy(spin):
    up, down = (molecule(100, spin=sign * spin) for sign in (1, -1))
    energies = [mol.UHF().run().CASCI(5, 3).run().e_tot for mol in (up, down)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-7)
    restricted = down.ROHF().run()
    assert restricted.spin_square()[1] == spin + 1
    assert np.allclose(restricted.to_uhf().make_rdm1(), restricted.make_rdm1())
    assert restricted.to_ghf().energy_tot() == pytest.approx(restricted.e_tot)
    assert scf.addons.convert_to_ghf(restricted).energy_tot() == pytest.approx(restricted.e_tot)


def test_a_small_gap_gives_no_warning():
    mf = polarised(3, dim=1, rs=100).UHF().run(verbose=3, stdout=io.StringIO())
    assert "converged" in mf.stdout.getvalue() and "WARN" not in mf.stdout.getvalue()


def test_analysis_leaves_a_field_out_of_the_repulsion():
    mol = molecule()
    mf, core = mol.UHF(), mol.intor("int1e_kin") + 1e-3 * mol.intor("int1e_r")[2]
    mf.run(get_hcore=lambda *args: core)
    assert mf.analyze().repulsion == pytest.approx(mf.energy_elec()[1], abs=1e-12)


@pytest.mark.parametrize("make", [mcscf.CASCI, mcscf.CASSCF])
def test_new_orbitals_do_not_carry_a_solver_to_another_molecule(make):
    mf = scf.RHF(sphere.M(nelectron=2, rs=2, basis=sphere.harmonics(1), verbose=0)).run()
    solver = make(mf, 2, 2)
    mf.run(mol=sphere.M(nelectron=2, rs=3, basis=sphere.harmonics(1), verbose=0))
    with pytest.raises(RuntimeError, match="has changed"):
        solver.kernel(mf.mo_coeff)


def test_old_orbitals_do_not_pass_for_new_when_sorted():
    mf = scf.RHF(sphere.M(nelectron=2, rs=20, verbose=0)).run()
    solver = mcscf.CASCI(mf, 2, 2)
    mf.mol.build(rs=50)
    mf.run()
    with pytest.raises(ValueError, match="orthonormal"):
        solver.kernel(solver.sort_mo([1, 2]))


def test_finished_solvers_give_no_properties_of_another_molecule():
    mf = scf.RHF(sphere.M(nelectron=2, rs=2, basis=sphere.harmonics(1), verbose=0)).run()
    response, ground = mf.TDA().run(), adc.ADC(mf)
    ground.kernel_gs()
    mf.mol.build(rs=3)
    for call in mf.energy_tot, mf.get_veff, mf.get_jk:
        with pytest.raises(RuntimeError, match="has changed"):
            call()
    mf.run(mf.make_rdm1())
    for call in response.oscillator_strength, response.get_nto, ground.ip_adc, ground.ea_adc:
        with pytest.raises(RuntimeError, match="has changed"):
            call()
    with pytest.raises(RuntimeError, match="has changed"):
        _ = response.e_tot
