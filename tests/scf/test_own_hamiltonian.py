"""A Hamiltonian that the user has changed is honoured by every solver, or refused."""

import pickle

import numpy as np
import pytest
from plain_pyscf import plain
from pyscf import adc, agf2, cc, ci, fci, gw, mcscf, mp, mrpt, scf, tdscf
from pyscf.tools import fcidump
from systems import polarised, shells

import pyscf_sphere as sphere

HARMONICS = sphere.harmonics(2)


def molecule(radius=2.0):
    return sphere.M(nelectron=2, radius=radius, basis=HARMONICS, verbose=0)


class Core:
    def __init__(self, matrix):
        self.matrix = matrix

    def __call__(self, *args):
        return self.matrix


def own_integrals(mf):
    mf._eri = mf._eri / 2
    return mf


def own_factors(mf):
    mf = mf.density_fit()
    mf.with_df._cderi = np.vstack([block.copy() for block in mf.with_df.loop()]) / np.sqrt(2)
    return mf


def own_builder(mf):
    usual = scf.RHF(mf.mol).get_jk
    mf.get_jk = lambda *args, **kwargs: [v if v is None else v / 2 for v in usual(*args, **kwargs)]
    return mf


def dumped(mf):
    fcidump.from_scf(mf, "dump")
    data = fcidump.read("dump", verbose=False)
    return fci.direct_spin1.kernel(data["H1"], data["H2"], data["NORB"], 2)[0]


METHODS = {
    "SCF": lambda mf: mf.e_tot,
    "newton": lambda mf: mf.newton().kernel(),
    "reset": lambda mf: mf.reset().kernel(),
    "GHF": lambda mf: mf.to_ghf().energy_tot(),
    "MP2": lambda mf: mp.MP2(mf).run().e_tot,
    "UMP2": lambda mf: mp.UMP2(mf).run().e_tot,
    "CISD": lambda mf: mf.CISD().run().e_tot,
    "CCSD": lambda mf: cc.CCSD(mf).run().e_tot,
    "direct CCSD": lambda mf: cc.ccsd.CCSD(mf).run(direct=True).e_tot,
    "direct UCISD": lambda mf: ci.ucisd.UCISD(mf.to_uhf()).run(direct=True).e_tot,
    "GCCSD": lambda mf: cc.gccsd.GCCSD(mf.to_ghf()).run().e_tot,
    "EOM": lambda mf: cc.CCSD(mf).run().ipccsd()[0],
    "FCI": lambda mf: fci.FCI(mf).kernel()[0],
    "CASCI": lambda mf: mcscf.CASCI(mf, 4, 2).run().e_tot,
    "NEVPT2": lambda mf: mrpt.NEVPT(mcscf.CASCI(mf, 4, 2).run()).kernel(),
    "TDA": lambda mf: tdscf.TDA(mf).run().e[0],
    "get_ab": lambda mf: np.einsum("iaia", tdscf.TDA(mf).get_ab()[1]),
    "ADC": lambda mf: adc.ADC(mf).kernel()[0][0],
    "AGF2": lambda mf: agf2.AGF2(mf).run().e_tot,
    "GW": lambda mf: gw.GW(mf).run().mo_energy[0],
    "FCIDUMP": dumped,
    "fitted": lambda mf: mf.density_fit().kernel(),
    "fitted MP2": lambda mf: mp.mp2.RMP2(mf).density_fit().run().e_tot,
    "direct": lambda mf: mf.set(direct=True).kernel(),
}
REFUSED = {
    own_integrals: {"GW", "fitted", "fitted MP2", "direct"},
    own_factors: set(),
    own_builder: set(METHODS) - {"SCF", "newton", "reset", "TDA", "fitted", "direct"},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", REFUSED)
def test_half_the_repulsion(change, method, tmp_path, monkeypatch):
    """T/R² + V/2R at R = 2 is a quarter of T/R² + V/R at R = 1."""
    monkeypatch.chdir(tmp_path)
    mf = change(scf.RHF(molecule())).run()
    if method in REFUSED[change]:
        with pytest.raises(NotImplementedError, match="your|own"):
            METHODS[method](mf)
    else:
        expected = METHODS[method](scf.RHF(molecule(1.0)).run()) / 4
        assert METHODS[method](mf) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("change", [own_integrals, own_factors])
def test_own_integrals_travel_but_do_not_outlive_the_molecule(change, tmp_path):
    mf = change(scf.RHF(molecule())).run(chkfile=str(tmp_path / "a.chk"))
    assert pickle.loads(pickle.dumps(mf)).kernel() == pytest.approx(mf.e_tot)
    with pytest.warns(RuntimeWarning, match="own get_hcore, _eri"):
        sphere.load(mf.chkfile)
    mf.mol.build(radius=3)
    with pytest.raises(RuntimeError, match="since you set _"):
        mf.run()


def test_the_molecule_s_integrals_are_no_change_when_set_by_hand():
    mf = scf.RHF(molecule())
    mf._eri = mf.mol.intor("int2e")
    mf.mol.build(radius=3)
    assert mf.density_fit().kernel() == pytest.approx(scf.RHF(molecule(3)).kernel())
    with pytest.raises(ValueError, match="9 functions"):
        mf._eri = np.zeros(7)


def in_field(mf, signs=1):
    z = np.multiply.outer(signs, mf.mol.intor("int1e_r")[2])
    return mf.set(get_hcore=Core(mf.mol.intor("int1e_kin") + 0.02 * z))


def test_newton_takes_a_field_whenever_it_is_set():
    """The figure is that of the first release, with the field set before a first-order run."""
    mol = polarised(3, rs=5, basis=HARMONICS)
    parent = scf.UHF(mol)
    child = parent.newton()
    for mf in in_field(parent), child, in_field(scf.UHF(mol).newton()), parent.newton():
        assert mf.kernel() == pytest.approx(0.580332, abs=1e-6)


@pytest.mark.parametrize("signs", [1, [1, -1]])
@pytest.mark.parametrize("spin", [0, 2, -2])
def test_two_electrons_in_a_field_are_exact(spin, signs):
    mol = polarised(2, spin=spin, rs=5, basis=HARMONICS)
    mf = in_field(scf.UHF(mol), signs).run()
    h = np.broadcast_to(mf.get_hcore(), (2, 9, 9))[{0: [0, 1], 2: [0, 0], -2: [1, 1]}[spin]]
    pairs = mol.intor("int2e").transpose(0, 2, 1, 3).reshape(81, 81)
    matrix = np.kron(h[0], np.eye(9)) + np.kron(np.eye(9), h[1]) + pairs
    symmetric = np.eye(81) + np.eye(81).reshape(9, 9, 81).swapaxes(0, 1).reshape(81, 81)
    levels = np.linalg.eigvalsh(matrix + 10 * bool(spin) * symmetric)
    solvers = [fci.FCI(mf), cc.CCSD(mf), ci.CISD(mf), mcscf.UCASCI(mf, 9, mol.nelec)]
    for solver in solvers + ([sphere.SameSpinFCI(mf)] if spin else []):
        assert solver.run().e_tot == pytest.approx(levels[0], abs=1e-7)
    if spin:
        assert solvers[1].eeccsd(2)[0] == pytest.approx(levels[1:3] - levels[0], abs=1e-6)
    if signs != 1:
        with pytest.raises(NotImplementedError, match="one for each"):
            mcscf.CASCI(mf, 9, 2)


def test_derivatives_by_the_basis_refuse_a_field():
    mf = in_field(scf.UHF(polarised(2, rs=20, basis=shells((0, 3), (0, 1))))).run()
    with pytest.raises(NotImplementedError, match="your get_hcore"):
        mf.basis_gradient()
    assert plain(mf).energy_tot() == pytest.approx(mf.e_tot)


def edit_in_place(mf):
    mf._eri[:] /= 2


def edit_the_molecule(mf):
    intor = mf.mol.intor
    mf.mol.intor = lambda name, *args, **more: intor(name, *args, **more) / (1 + ("2e" in name))


@pytest.mark.parametrize("edit", [edit_in_place, edit_the_molecule])
def test_integrals_that_are_changed_behind_the_mean_field(edit):
    mf = scf.RHF(molecule())
    edit(mf)
    assert mf.kernel() == pytest.approx(own_integrals(scf.RHF(molecule())).kernel(), rel=1e-9)
    for call in mf.density_fit, mf.copy().set(direct=True).kernel:
        with pytest.raises(NotImplementedError, match="your"):
            call()


def test_an_ion_with_its_own_integrals_is_pickled():
    mol = polarised(3, rs=20, basis=sphere.harmonics(1))
    mol.nelectron = mol.spin = 2
    mf = scf.UHF(mol).set(_eri=mol.intor("int2e", aosym="s8") / 2)
    assert pickle.loads(pickle.dumps(mf)).kernel() == pytest.approx(mf.kernel(), rel=1e-9)


def test_a_field_on_the_active_space_is_one_on_its_mean_field():
    mf = scf.RHF(sphere.M(nelectron=2, rs=5, basis=sphere.harmonics(2), verbose=0)).run()
    core = mf.get_hcore() + 0.002 * mf.mol.intor("int1e_r")[2]

    class InField(mcscf.mc1step.CASSCF):
        def get_hcore(self, mol=None):
            return super().get_hcore(mol) + 0.002 * self.mol.intor("int1e_r")[2]

    def energies(solver):
        second_order = solver.newton().kernel()[0]
        return second_order, mrpt.NEVPT(solver.run()).kernel()

    expected = energies(mcscf.CASSCF(mf.copy().set(get_hcore=Core(core)), 4, 2))
    for solver in mcscf.CASSCF(mf, 4, 2).set(get_hcore=Core(core)), InField(mf, 4, 2):
        assert energies(solver) == pytest.approx(expected, abs=1e-7)
