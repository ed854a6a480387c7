"""Each family finds the state that is asked for at any energy scale, under the user's settings."""

import copy
import io
import pickle

import numpy as np
import pytest
from plain_pyscf import plain, two_electron_levels
from pyscf import __config__, adc, agf2, cc, ci, fci, mcscf, mp, scf, tdscf
from systems import polarised, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.mixin import is_given
from pyscf_sphere.system.scale import energy_scale


def paired(n, rs, lmax=2):
    return scf.RHF(sphere.M(nelectron=n, rs=rs, basis=sphere.harmonics(lmax), verbose=0)).run()


def levels_by_spin(mf):
    """Dense, from PySCF's own matrix."""
    h, g = mf.mo_coeff.T @ mf.get_hcore() @ mf.mo_coeff, mf.mol.ao2mo(mf.mo_coeff)
    order, matrix = fci.direct_spin1.pspace(h, g, 9, 4, np=1296)
    strings, steps = (np.eye(36), 9, (2, 2)), (fci.addons.cre_a, fci.addons.des_a)
    raising = sum(np.kron(*(step(*strings, p) for step in steps)) for p in range(9))[:, order]
    spin = raising.T @ raising  # S² = S₋ S₊ where S_z = 0
    squares, spaces = np.linalg.eigh(spin)
    blocks = {ss: spaces[:, abs(squares - ss) < 0.1] for ss in (0, 2, 6)}
    return {ss: np.linalg.eigvalsh(block.T @ matrix @ block) for ss, block in blocks.items()}


@pytest.mark.parametrize("rs", [slow(1), 100, slow(1e4)])
def test_full_ci_gives_the_spin_that_is_asked_for(rs):
    mf = paired(4, rs)
    levels, close = levels_by_spin(mf), {"abs": 1e-7 * energy_scale(mf.mol)}
    assert fci.FCI(mf, singlet=True).kernel(nroots=2)[0] == pytest.approx(levels[0][:2], **close)
    for ss, exact in levels.items():
        solver = fci.addons.fix_spin_(fci.FCI(mf), ss=ss).run()
        assert solver.converged and solver.e_tot == pytest.approx(exact[0], **close)
    mc = mcscf.CASCI(mf, 9, 4)
    mc.fcisolver = fci.direct_spin0.FCI()
    assert mc.run().e_tot == pytest.approx(levels[0][0], **close)
    with pytest.raises(ValueError, match="ss must be one of"):
        fci.addons.fix_spin_(fci.FCI(mf), ss=1).run()


@pytest.mark.parametrize("rs", [1, 1e4])
def test_each_family_is_exact_for_two_electrons(rs):
    mf = paired(2, rs)
    selected = mcscf.CASCI(mf, 9, 2).set(fcisolver=fci.SCI(mf.mol))
    singlet = mcscf.CASCI(mf, 9, 2).set(fcisolver=fci.selected_ci_spin0.SCI(mf.mol))
    solvers = [fci.FCI(mf, singlet=True), fci.FCI(mf.to_ghf()), selected, singlet]
    for solver in *solvers, fci.FCI(mf.mol, mf.mo_coeff):
        assert solver.run().e_tot == pytest.approx(two_electron_levels(mf.mol, 1)[0], rel=1e-8)


@pytest.mark.parametrize(
    ("make", "rs"), [(cc.QCISD, 1), (cc.QCISD, 300), (agf2.AGF2, 1), slow(agf2.AGF2, 300)]
)
def test_the_result_does_not_depend_on_the_unit_of_energy(make, rs):
    mf = paired(2, rs, 1)
    unit, ours = energy_scale(mf.mol), make(mf).run()
    theirs = make(plain(mf, unit)).run(conv_tol=1e-9, max_cycle=300)
    assert ours.converged and ours.e_tot == pytest.approx(unit * theirs.e_tot, abs=1e-5 * unit)


def test_spin_on_unrestricted_orbitals():
    mf = scf.UHF(polarised(2, spin=0)).run()
    solver, mc = fci.FCI(mf).run(nroots=2), mcscf.UCASCI(mf, 4, 2).run()
    spins = [solver.spin_square(x, 4, (1, 1))[0] for x in solver.ci]
    assert [*spins, mc.fcisolver.spin_square(mc.ci, 4, 2)[0]] == pytest.approx([2, 0, 2], abs=1e-4)


SEARCHES = {
    "FCI": lambda mf: fci.FCI(mf),
    "CISD": lambda mf: ci.CISD(mf),
    "TDA": lambda mf: tdscf.TDA(mf).set(nstates=1),
    "EOM": lambda mf: cc.CCSD(mf).run().EOMIP(),
    "CASCI": lambda mf: mcscf.CASCI(mf, 9, 8),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_the_user_s_limits_are_used(name):
    mf = paired(2, 2, 4) if name == "FCI" else paired(8, 1, 4 if name == "TDA" else 2)

    def run(**settings):
        solver = SEARCHES[name](mf)
        getattr(solver, "fcisolver", solver).set(**settings)
        solver.run()
        return np.all(solver.converged), np.sum(
            solver.e if name in ("TDA", "EOM") else solver.e_tot
        )

    (converged, best), (stopped, _), (accepted, rough) = run(), run(max_cycle=2), run(conv_tol=0.03)
    assert converged and accepted and not stopped and 1e-9 < abs(rough - best) < 0.5


def test_a_start_is_used():
    mf = paired(8, 1, 4)
    solver, counts = tdscf.TDA(mf).set(nstates=1), []
    usual = mf.get_jk
    mf.get_jk = lambda *args, **kwargs: counts.append(1) or usual(*args, **kwargs)
    energy, afresh = solver.kernel()[0], len(counts)
    assert solver.kernel(x0=[solver.xy[0][0].ravel()])[0] == pytest.approx(energy)
    assert len(counts) - afresh < afresh


@pytest.mark.parametrize("name", ["EOMIP", "EOMEA", "EOMEE"])
def test_eom_with_one_spin_is_the_same_by_either_spelling(name):
    mycc = cc.CCSD(scf.UHF(polarised(3, rs=5, basis=sphere.harmonics(2))).run()).run()
    expected = getattr(mycc, name[3:].lower() + "ccsd")(2)[0]
    assert getattr(cc.eom_uccsd, name)(mycc).kernel(2)[0] == pytest.approx(expected)


def test_all_of_an_empty_spin_can_be_frozen():
    mf = scf.UHF(polarised(3, rs=5, basis=sphere.harmonics(2))).run()
    for method in mp.MP2, cc.CCSD, ci.CISD:
        energies = [method(mf, frozen=[[8], beta]).run().e_tot for beta in ([], list(range(9)))]
        assert energies[0] == pytest.approx(energies[1])


def test_casscf_for_one_excited_state_and_by_newton():
    mf = paired(8, 2)
    mc = mcscf.CASSCF(mf, 4, 4).state_specific_(2).run()
    assert mc.e_tot > mcscf.CASCI(mf, 4, 4).kernel(mc.mo_coeff)[0] - 1e-9
    mf = paired(2, 1000)
    first_order = mcscf.CASSCF(mf, 4, 2).run()
    assert mcscf.CASSCF(mf, 4, 2).newton().run().e_tot == pytest.approx(first_order.e_tot, rel=1e-8)


@pytest.mark.parametrize(("dim", "spin"), [(1, 3), (2, 1), (3, 1)])
def test_analyses_run_at_verbose_four(dim, spin):
    mol = polarised(3, spin=spin, dim=dim, rs=1, basis=sphere.harmonics(1 + (dim < 3)))
    mol.verbose, mol.stdout = 4, io.StringIO()
    mf = scf.UHF(mol).run()
    solvers = [mcscf.CASCI(mf, 4, 3), mcscf.UCASCI(mf, 4, 3), tdscf.TDA(mf)]
    for solver in solvers + ([adc.ADC(mf)] if dim > 1 else []):
        solver.run().analyze()
    assert all(text in mol.stdout.getvalue() for text in ("Natural occ", "Excited State   1"))


def test_solvers_of_a_mixed_average_lose_no_roots():
    mf = paired(2, 100)
    singlets, triplets = fci.direct_spin1.FCI(), fci.direct_spin1.FCI().set(spin=2)
    mc = mcscf.CASCI(mf, 4, 2).state_average_mix_([singlets, triplets], [0.5, 0.5]).run()
    assert singlets.conv_tol == pytest.approx(1e-10 * energy_scale(mf.mol))
    for energy, counts in zip(mc.e_states, [(1, 1), (2, 0)]):
        assert energy == pytest.approx(mcscf.CASCI(mf, 4, counts).kernel()[0], rel=1e-8)


def test_unrestricted_casscf_lies_between_full_ci_and_its_mean_field():
    mf = scf.UHF(polarised(3, spin=1, rs=5, basis=sphere.harmonics(1))).run()
    assert fci.FCI(mf).kernel()[0] - 1e-9 < mcscf.UCASSCF(mf, 3, 3).kernel()[0] < mf.e_tot + 1e-9


@pytest.mark.parametrize("smear", [scf.addons.frac_occ, scf.addons.dynamic_occ])
def test_small_gaps_are_not_taken_for_degeneracies(smear):
    mol = paired(2, 1000).mol
    assert smear(scf.RHF(mol)).kernel() == pytest.approx(1 / mol.radius, rel=1e-9)


def test_gw_takes_its_settings_in_hartree():
    GWExactDF = pytest.importorskip("pyscf.gw.gw_exact_df").GWExactDF  # not in PySCF 2.13
    mf = paired(2, 2).density_fit().run()
    factors = GWExactDF(mf).run().Lpq
    for settings in {"eta": 0.05}, {"Lpq": factors / 2}, {"mo_energy": 1.1 * mf.mo_energy}:
        ours, theirs = GWExactDF(mf), object.__new__(GWExactDF)
        theirs.__init__(mf)
        for solver in ours, theirs:
            solver.set(**{"eta": 1e-3} | copy.deepcopy(settings)).kernel()
        assert ours.mo_energy == pytest.approx(theirs.mo_energy, abs=1e-5)
        assert ours.Lpq == pytest.approx(theirs.Lpq, abs=1e-10)
    assert pickle.loads(pickle.dumps(ours)).mo_energy == pytest.approx(ours.mo_energy)


def test_full_ci_calls_back_and_eom_inherits_what_was_given():
    mf, cycles = scf.UHF(polarised(3, rs=5, basis=sphere.harmonics(2))).run(), []
    energy = fci.FCI(mf).kernel(callback=cycles.append)[0]
    assert cycles[-1]["e"][0] == pytest.approx(energy)
    mycc = cc.CCSD(mf).run(conv_tol=1e-9, max_cycle=77)
    assert (mycc.eomip_method().conv_tol, mycc.eomip_method().max_cycle) == (1e-9, 77)
    assert mycc.ipccsd(eris=mycc.ao2mo())[0] == pytest.approx(mycc.ipccsd()[0], abs=1e-7)
    assert mf.TDA().run().get_nto()[0][0].sum() == pytest.approx(1)


@pytest.mark.parametrize("strength", [1e-2, 1e-4])
def test_a_weak_interaction_keeps_its_correlation_energy(strength):
    """MP2 is exact to second order in the strength."""
    weak = sphere.interactions.coulomb(strength=strength)
    mol = polarised(3, spin=1, rs=1, basis=sphere.harmonics(2), interaction=weak)
    mf = mol.UHF().run()
    selected = mcscf.CASCI(mf, 9, 3).set(fcisolver=fci.SCI(mol))
    expected = mf.MP2().run().e_corr
    for solver in fci.FCI(mf), ci.CISD(mf), cc.CCSD(mf):
        assert (solver.run().e_tot - mf.e_tot) / expected == pytest.approx(1, abs=strength)
    assert 0.97 < (selected.run().e_tot - mf.e_tot) / expected < 1 + strength


# A solver, PySCF's class, a setting that we give another default, and a value for it.
CLASS_SETTINGS = [
    (cc.CCSD, cc.ccsd.CCSDBase, "max_cycle", 7),
    (cc.CCSD, cc.ccsd.CCSD, "conv_tol", 1e-4),
    (ci.CISD, ci.cisd.CISD, "max_space", 33),
    (mp.MP2, mp.mp2.RMP2, "conv_tol", 1e-4),
    (fci.FCI, fci.direct_spin1.FCISolver, "conv_tol", 1e-4),
    (lambda mf: fci.SCI(mf.mol), fci.selected_ci.SelectedCI, "select_cutoff", 1e-2),
    (lambda mf: mcscf.CASSCF(mf, 2, 2), mcscf.mc1step.CASSCF, "max_stepsize", 0.5),
    (tdscf.TDA, tdscf.rhf.TDBase, "positive_eig_threshold", 0.01),
]


@pytest.mark.parametrize(("make", "owner", "name", "value"), CLASS_SETTINGS)
def test_a_setting_on_pyscf_s_class_replaces_our_default(make, owner, name, value, monkeypatch):
    mf = paired(2, 100, 1)
    assert getattr(make(mf), name) not in (value, getattr(owner, name))
    monkeypatch.setattr(owner, name, value)
    assert getattr(make(mf), name) == value
    assert getattr(make(mf).set(**{name: 2 * value}), name) == 2 * value


# The same for the settings that PySCF's constructors read from its configuration.
CONFIGURED = [
    (lambda mf: mf.CCSD().run().EOMIP(), "eom_rccsd_EOM_", "conv_tol max_cycle max_space"),
    (adc.ADC, "adc_radc_RADC_", "conv_tol tol_residual max_cycle max_space"),
    (
        lambda mf: adc.ADC(mf.to_uhf()),
        "adc_uadc_UADC_",
        "conv_tol tol_residual max_cycle max_space",
    ),
    (agf2.AGF2, "agf2_", "conv_tol"),
    (
        lambda mf: mcscf.CASCI(mf, 2, 2).fcisolver,
        "mcscf_casci_CASCI_fcisolver_",
        "conv_tol max_cycle lindep",
    ),
    (
        lambda mf: mcscf.UCASCI(mf.to_uhf(), 2, 2).fcisolver,
        "mcscf_ucasci_UCASCI_fcisolver_",
        "conv_tol max_cycle lindep",
    ),
]


@pytest.mark.parametrize(("make", "prefix", "names"), CONFIGURED)
def test_a_setting_in_the_configuration_replaces_our_default(make, prefix, names, monkeypatch):
    mf = paired(2, 100, 1)
    for name in names.split():
        assert not is_given(make(mf), name)
        monkeypatch.setattr(__config__, prefix + name, 77, raising=False)
        assert getattr(make(mf), name) == 77


def test_the_velocity_gauge_is_refused_for_another_kinetic_energy():
    mf = paired(2, 1)
    core = 2 * mf.get_hcore()  # half the mass
    solver = mf.run(get_hcore=lambda *args: core).TDHF().run()
    assert solver.oscillator_strength().sum() == pytest.approx(2 * 2 * 2 / 3)
    with pytest.raises(NotImplementedError, match="velocity gauge"):
        solver.oscillator_strength(gauge="velocity")
