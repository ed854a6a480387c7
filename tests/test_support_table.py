"""Every cell of the table in docs/methods.md, and the calls that it says are refused."""

import functools
import pathlib
import re

import numpy as np
import pytest
from plain_pyscf import a_and_b, integrals, plain, same_spin_eom_levels, tdhf_levels
from pyscf import adc, agf2, ao2mo, cc, ci, dft, fci, gw, lo, mcscf, mp, mrpt, qmmm, scf, sgx, tdscf
from pyscf.gw import urpa
from pyscf.mcscf import avas
from pyscf.tools import cubegen, fcidump, molden
from systems import shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.fci import selects_with_one_spin

PAGE = pathlib.Path(__file__).parents[1] / "docs" / "methods.md"
REFUSALS = NotImplementedError, ValueError
REASON = "ring|atoms|both spins|one spin|empty spin|alpha or beta|closed shell|density_fit|nuclear"


class System:
    """Three electrons at a density where PySCF's own thresholds still serve as a reference."""

    def __init__(self, state, dim, basis, small=False, interaction=None):
        self.small, self.interaction = small, interaction
        self.state, self.dim = state, 1 if state == "ring" else dim
        self.spin, self.kind = 1 if state == "both" else 3, basis
        self.mol = self.molecule()

    def molecule(self, **changes):
        lmax = 1 if self.small else 3 if self.dim == 1 else 2
        basis = sphere.harmonics(lmax) if self.kind == "harmonics" else shells((0, 1.5), (0, 4))
        if self.small and self.kind == "gaussians":
            basis = {0: basis, 1: basis[:1], 2: basis[1:]}
        given = {"nelectron": 3, "spin": self.spin, "dim": self.dim, "rs": 4, "basis": basis}
        return sphere.M(**given | changes, interaction=self.interaction, verbose=0)

    def make(self, name, mol=None):
        return getattr(scf, name)(mol or self.mol).set(chkfile=None)

    @functools.cached_property
    def uhf(self):
        mf = self.make("UHF").run()
        for _ in range(3):  # TDHF needs a minimum
            judge = self.mol.UHF(mo_coeff=mf.mo_coeff, mo_occ=mf.mo_occ)
            mf.run(mf.make_rdm1(judge.stability()[0], mf.mo_occ))
        return mf

    @functools.cached_property
    def rohf(self):
        return self.make("RHF").run()

    @functools.cached_property
    def ccsd(self):
        return cc.CCSD(self.uhf).run()

    @functools.cached_property
    def plain_ccsd(self):
        return cc.CCSD(plain(self.uhf)).run(conv_tol=1e-10, max_cycle=300, diis_space=20)

    @functools.cached_property
    def fitted(self):
        return self.uhf.density_fit().run()

    @functools.cached_property
    def exact(self):
        return fci.FCI(plain(self.rohf)).run(nroots=2).e_tot[0]


system = functools.cache(System)
ROWS = {}


def row(name):
    """Register a function of a system that returns a result and its reference."""
    return lambda function: ROWS.setdefault(name, function)


def stationary(mf):
    assert mf.converged
    twin = plain(mf)
    gradient = twin.get_grad(mf.mo_coeff, mf.mo_occ)
    return [mf.e_tot, np.linalg.norm(gradient) / 10], [twin.energy_tot(), 0]


row("UHF")(lambda s: stationary(s.uhf))
row("RHF, ROHF")(lambda s: stationary(s.rohf))
row("GHF")(lambda s: stationary(s.make("GHF").run()))
row("newton")(lambda s: stationary(s.make("UHF").newton().run(conv_tol_grad=1e-6)))
row("MP2")(lambda s: (mp.MP2(s.uhf).run().e_tot, mp.MP2(plain(s.uhf)).run().e_tot))
row("CISD")(lambda s: (s.uhf.CISD().run().e_tot, ci.CISD(plain(s.uhf)).run(max_cycle=300).e_tot))
row("fci.FCI(mf)")(lambda s: ([fci.FCI(mf).run().e_tot for mf in (s.uhf, s.rohf)], s.exact))
row("SameSpinFCI")(lambda s: (sphere.SameSpinFCI(s.uhf).run().e_tot, s.exact))
row("density_fit")(lambda s: (s.fitted.e_tot, s.uhf.e_tot))
row("DF-MP2")(lambda s: (s.fitted.MP2().run().e_tot, s.uhf.MP2().run().e_tot))
row("DF-CCSD")(lambda s: (s.fitted.CCSD().run().e_tot, s.ccsd.e_tot))
row("Nuclear gradients")(lambda s: s.uhf.Gradients().kernel())


@row("to_uhf, to_ghf")
def conversions(s):
    energies = s.rohf.to_uhf().energy_tot(), s.rohf.to_ghf().energy_tot()
    correlation = mp.MP2(s.uhf.to_ghf()).run().e_corr
    return [*energies, correlation], [s.rohf.e_tot] * 2 + [mp.MP2(s.uhf).run().e_corr]


@row("stability, internal")
def internal_stability(s):
    return s.uhf.stability(return_status=True)[2], np.linalg.eigvalsh(sum(a_and_b(s.uhf)))[
        0
    ] > -1e-6


@row("stability, external")
def external_stability(s):
    stable = s.uhf.stability(False, True, return_status=True)[3]
    general = plain(s.uhf.to_ghf())
    _, apply, diagonal = general.newton().gen_g_hop(general.mo_coeff, general.mo_occ)
    return stable, np.linalg.eigvalsh([apply(x) for x in np.eye(len(diagonal))])[0] > -1e-6


@row("CCSD, CCSD(T)")
def coupled_cluster(s):
    return [(mycc.e_tot, mycc.ccsd_t()) for mycc in (s.ccsd, s.plain_ccsd)]


@row("CASCI")
def casci(s):
    twin = mcscf.CASCI(plain(s.rohf), 4, 3)
    twin.fcisolver.nroots = 2  # for one root, PySCF leaves a degenerate level to Davidson
    return mcscf.CASCI(s.rohf, 4, 3).run().e_tot, twin.run().e_tot[0]


@row("CASSCF")
def casscf(s):
    mc = s.rohf.CASSCF(5, 3).run()
    assert mc.converged and s.exact - 1e-9 < mc.e_tot < s.rohf.e_tot
    twin = mcscf.CASSCF(plain(s.rohf), 5, 3).set(mo_coeff=mc.mo_coeff, ci=mc.ci)
    energy = mcscf.CASCI(twin._scf, 5, 3).run(mc.mo_coeff, mc.ci).e_tot
    return [mc.e_tot, np.linalg.norm(twin.get_grad()) / 10], [energy, 0]


@row("NEVPT2")
def nevpt2(s):
    return [mrpt.NEVPT(mcscf.CASCI(mf, 3, 3).run()).kernel() for mf in (s.rohf, plain(s.rohf))]


@row("Density matrices")
def density_matrices(s):
    """The energy from the two of them. For MP2 that is the Hylleraas functional."""
    size = s.uhf.mo_coeff[0].shape[1]
    h, g = integrals(s.mol, np.hstack(s.uhf.mo_coeff))
    a, b = slice(size), slice(size, None)

    def energy(one, two):
        first = np.vdot(h[a, a], one[0]) + np.vdot(h[b, b], one[1])
        same = np.vdot(g[a, a, a, a], two[0]) + np.vdot(g[b, b, b, b], two[2])
        return first + same / 2 + np.vdot(g[a, a, b, b], two[1])

    solvers = mp.MP2(s.uhf).run(), ci.CISD(s.uhf).run(), s.ccsd
    energies = [energy(solver.make_rdm1(), solver.make_rdm2()) for solver in solvers]
    full = fci.FCI(s.uhf).run()
    energies.append(energy(*full.make_rdm12s(full.ci, size, s.mol.nelec)))
    return energies, [solver.e_tot for solver in (*solvers, full)]


@row("as_scanner")
def scanners(s):
    spin = 2 if s.spin == 3 else 0
    other = s.molecule(rs=9, nelectron=2, spin=spin, basis=shells((0, 1), (0, 3)))
    molecules = s.mol, s.molecule(rs=6), other
    scanner = mp.MP2(s.make("UHF").run()).as_scanner()
    fresh = [mp.MP2(s.make("UHF", mol).run()).run().e_tot for mol in molecules]
    return [scanner(mol) for mol in molecules], fresh


@row("FCIDUMP")
def dump(s):
    fcidump.from_scf(s.rohf, "dump")
    data = fcidump.read("dump", verbose=False)
    assert (data["NELEC"], data["MS2"]) == (3, s.spin)
    arguments = data["H1"], data["H2"], data["NORB"], s.mol.nelec
    return fci.direct_spin1.FCI().kernel(*arguments, nroots=2)[0][0], s.exact


@row("TDA")
def tda(s):
    levels = np.linalg.eigvalsh(a_and_b(s.uhf)[0])
    return tdscf.TDA(s.uhf).run().e, levels[:3]


@row("TDHF")
def tdhf(s):
    return tdscf.TDHF(s.uhf).run().e, tdhf_levels(s.uhf, 1e-3)[:3]


@row("EOM-CCSD: IP, EA, EE")
def eom(s):
    roots = [getattr(s.ccsd, name)(2)[0] for name in ("ipccsd", "eaccsd", "eeccsd")]
    if s.state != "both":
        return roots, [same_spin_eom_levels(s.ccsd, change)[:2] for change in (-1, 1, 0)]
    kinds = cc.eom_uccsd.EOMIP, cc.eom_uccsd.EOMEA
    excited = [dense(s, kind) for kind in (cc.eom_uccsd.EOMEESpinKeep, cc.eom_uccsd.EOMEESpinFlip)]
    return roots, [*(dense(s, kind) for kind in kinds), np.sort(excited, axis=None)[:2]]


@row("EOM-CCSD: spin flip")
def spin_flip(s):
    return s.ccsd.eomsf_ccsd(2)[0], dense(s, cc.eom_uccsd.EOMEESpinFlip)


@functools.cache
def dense(s, kind):
    apply, diagonal = kind(s.plain_ccsd).gen_matvec()
    return np.sort(np.linalg.eigvals(apply(np.eye(len(diagonal)))).real)[:2]


def screening(mf):
    """Direct RPA by diagonalisation: its correlation energy, poles, and couplings to pairs."""
    _, g = integrals(mf.mol, np.hstack(mf.mo_coeff))
    energies, filled = np.concatenate(mf.mo_energy), np.concatenate(mf.mo_occ) > 0
    spin = np.arange(len(filled)) >= len(filled) // 2
    i, a = np.nonzero(np.outer(filled, ~filled) & (spin[:, None] == spin))
    gaps, coulomb = energies[a] - energies[i], g[i, a][:, i, a]
    squares, modes = np.linalg.eigh(np.diag(gaps**2) + 2 * np.sqrt(np.outer(gaps, gaps)) * coulomb)
    poles = np.sqrt(squares)
    correlation = (poles.sum() - gaps.sum() - coulomb.trace()) / 2
    return correlation, poles, g[:, :, i, a] @ (modes * np.sqrt(gaps[:, None] / poles))


row("RPA")(lambda s: (urpa.URPA(s.fitted).kernel(), screening(s.uhf)[0]))


@row("GW")
def quasiparticle(s):
    """The highest alpha level solves ω = ε + Σ(ω), with Σ summed over its poles."""
    energy, level = gw.GW(s.uhf).run().mo_energy[0][1], s.uhf.mo_energy[0]
    _, poles, couplings = screening(s.uhf)
    places = level[:, None] + np.where(s.uhf.mo_occ[0] > 0, -1, 1)[:, None] * poles
    return energy, level[1] + np.sum(couplings[1, : len(level)] ** 2 / (energy - places))


@row("ADC")
def algebraic_diagrams(s):
    mf = s.fitted if s.dim > 1 else s.uhf
    return adc.ADC(mf).kernel(2)[0], adc.ADC(plain(s.uhf)).set(conv_tol=1e-12).kernel(6)[0][:2]


@row("Kohn-Sham")
def kohn_sham(s):
    """tests/scf/test_kohn_sham.py has the functionals."""
    return [s.uhf.to_ks("hf").kernel(), dft.ROKS(s.mol, "hf").kernel()], [s.uhf.e_tot, s.rohf.e_tot]


@row("QCISD")
def quadratic_ci(s):
    mf = s.make(
        "RHF",
        s.molecule(
            nelectron=4,
            spin=0 if s.state == "both" else 4,
            basis=sphere.harmonics(2 if s.dim > 1 else 4),
            rs=1,
        ),
    ).run()
    return cc.QCISD(mf).run().e_tot, cc.QCISD(plain(mf)).run(conv_tol=1e-10, max_cycle=300).e_tot


@row("Frozen natural orbitals")
def frozen_natural_orbitals(s):
    truncated = cc.FNOCCSD(s.uhf, nvir_act=2).run()
    assert s.ccsd.e_tot + 1e-7 < truncated.e_tot < s.uhf.e_tot
    return cc.FNOCCSD(s.uhf, thresh=0).run().e_tot, s.ccsd.e_tot


@row("Selected CI")
def selected_ci(s):
    mc = mcscf.CASCI(s.rohf, s.mol.nao, 3)
    mc.fcisolver = fci.SCI(s.mol).set(select_cutoff=1e-12, ci_coeff_cutoff=1e-12)
    # It keeps the symmetry of its start, so the reference is the lowest level that holds any of
    # the reference determinant, in the dense Hamiltonian of all determinants.
    h, g = integrals(s.mol, s.rohf.mo_coeff)
    order, matrix = fci.direct_spin1.pspace(h, g, len(h), s.mol.nelec, np=10**6)
    levels, states = np.linalg.eigh(matrix)
    return mc.kernel()[0], levels[abs(states[list(order).index(0)]) > 1e-4][0]


@row("AGF2")
def green_function(s):
    dense_gas = s.make("UHF", s.molecule(rs=1)).run()  # at r_s = 4 PySCF's own does not converge
    solvers = [agf2.AGF2(mf).run(conv_tol=1e-9) for mf in (dense_gas, plain(dense_gas))]
    assert all(solver.converged for solver in solvers)
    return [solver.e_tot for solver in solvers]


def localised(kind, s, measure):
    """Neither the start nor a rotation of two orbitals improves on the result."""
    orbitals, turn = s.uhf.mo_coeff[0][:, :3], np.eye(3)
    turn[:2, :2] = [[np.cos(0.01), np.sin(0.01)], [-np.sin(0.01), np.cos(0.01)]]
    best = kind(s.mol, orbitals).kernel()
    return max(measure(c) - measure(best) for c in (best, best @ turn, best @ turn.T, orbitals)), 0


@row("lo.Boys")
def foster_boys(s):
    position = s.mol.intor("int1e_r")
    return localised(lo.Boys, s, lambda c: np.sum(np.einsum("xpq,pi,qi->xi", position, c, c) ** 2))


@row("lo.ER")
def edmiston_ruedenberg(s):
    return localised(lo.ER, s, lambda c: np.einsum("iiii", integrals(s.mol, c)[1]))


def cells():
    text = PAGE.read_text(encoding="utf-8").split("## What is supported")[1].split("\n## ")[0]
    lines = [re.sub(r"[`\[]|\]\(.*?\)", "", line) for line in text.splitlines() if line[:2] == "| "]
    (_, *columns), *rows = ([part.strip() for part in line.split("|")[1:-1]] for line in lines)
    return [(name, *pair) for name, *values in rows for pair in zip(columns, values, strict=True)]


def test_the_table_and_the_tests_have_the_same_rows():
    assert {name for name, _, _ in cells()} == set(ROWS)


@pytest.mark.parametrize(
    ("dim", "basis"),
    [
        (2, "gaussians"),
        slow(2, "harmonics"),
        slow(3, "gaussians"),
        slow(3, "harmonics"),
    ],
)
@pytest.mark.parametrize(("name", "column", "claim"), cells())
def test_cell(name, column, claim, dim, basis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state = column.lower().removesuffix(" spins")
    large = state == "both" or (state, dim, basis) == ("one spin", 3, "harmonics")
    small = name.startswith("EOM") and large
    case = system(state, dim, basis, *[True] * small)  # dense EOM grows quickly
    if name == "Selected CI" and state != "both" and not selects_with_one_spin():
        with pytest.raises(NotImplementedError, match="Upgrade"):
            ROWS[name](case)
    elif claim == "no":
        with pytest.raises(REFUSALS, match=REASON):
            ROWS[name](case)
    else:
        assert claim == "yes"
        result, reference = ROWS[name](case)
        np.testing.assert_allclose(np.array(result, float), reference, rtol=0, atol=1e-6)


INTERACTIONS = {
    "yukawa": sphere.interactions.yukawa(length=6),
    "negative weights": lambda r: 0.3 - 0.03 * r - 1e-4 * r**4,  # that of l = 2 is negative
}
NEED_FACTORS = {"density_fit", "DF-MP2", "DF-CCSD", "RPA", "GW", "ADC"}  # as their rows run them


@pytest.mark.slow
@pytest.mark.parametrize("kind", INTERACTIONS)
@pytest.mark.parametrize(
    ("name", "column"), [(n, c) for n, c, claim in cells() if claim == "yes" and c != "Ring"]
)
def test_cell_with_another_interaction(name, column, kind, tmp_path, monkeypatch):
    """The references take the molecule's four-index integrals, and so its interaction."""
    monkeypatch.chdir(tmp_path)
    state = column.lower().removesuffix(" spins")
    small = name.startswith("EOM") and state == "both"
    case = system(state, 2, "gaussians", small, INTERACTIONS[kind])
    if name == "Selected CI" and state != "both" and not selects_with_one_spin():
        pytest.skip("this PySCF's selected CI is refused for one spin")
    if kind == "negative weights" and name in NEED_FACTORS:
        with pytest.raises(NotImplementedError, match="weights are all positive.*RPA and GW"):
            ROWS[name](case)
    else:
        result, reference = ROWS[name](case)
        np.testing.assert_allclose(np.array(result, float), reference, rtol=0, atol=1e-6)


NEED_ATOMS = """
mf.Hessian().kernel()
mf.CCSD().run().nuc_grad_method().kernel()
mf.ddCOSMO().kernel()
mf.PCM().kernel()
mf.x2c().kernel()
scf.DHF(mol).kernel()
sgx.sgx_fit(mf).kernel()
qmmm.mm_charge(mf, [[0, 0, 9.0]], [1.0]).kernel()
mf.get_jk(omega=0.3)
mf.init_guess_by_minao()
mf.init_guess_by_atom()
mf.init_guess_by_huckel()
mf.mulliken_pop()
mf.to_uhf().mulliken_pop()
mf.mulliken_meta()
lo.orth_ao(mol, "lowdin")
lo.orth_ao(mf)
lo.PM(mol, mo[:, :2], pop_method="mulliken").kernel()
lo.iao.iao(mol, mo[:, :1])
avas.kernel(mf, ["0 X"])
molden.from_scf(mf, "out")
cubegen.density(mol, "out", mf.make_rdm1())
"""
ON_A_RING = """
mf.to_ghf().kernel()
scf.GHF(mol).run(init_guess="1e")
mf.to_ghf().newton().kernel()
mf.to_ghf().stability()
scf.addons.dynamic_sz_(mf.copy()).kernel()
mf.to_ghf().CCSD().run().eeccsd()
mf.to_ghf().CISD().run(nroots=2)
fci.FCI(mf.to_ghf()).kernel()
fci.FCI(mf).kernel(nelec=(2, 1))
mcscf.CASCI(mf, 4, (2, 1)).kernel()
mcscf.CASCI(mf, 4, (1, 0)).kernel()
"""
MODULES = {m.__name__.split(".")[-1]: m for m in (ao2mo, avas, cubegen, dft, lo, molden, qmmm, sgx)}


def evaluate(call, mf):
    return eval(call, globals() | MODULES, {"mf": mf, "mol": mf.mol, "mo": mf.mo_coeff})


@pytest.mark.parametrize("call", NEED_ATOMS.strip().splitlines())
def test_what_needs_atoms_is_refused(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = system("both", 2, "gaussians")
    mf = case.make("RHF", case.molecule(nelectron=2, spin=0, sites=[[0, 0, 1], [0, 0, -1]])).run()
    with pytest.raises(NotImplementedError, match="sphere"):
        evaluate(call, mf)


@pytest.mark.parametrize("call", ON_A_RING.strip().splitlines())
def test_a_ring_refuses_the_opposite_spin(call):
    with pytest.raises(NotImplementedError, match="opposite spin"):
        evaluate(call, system("ring", 2, "gaussians").uhf)


def test_a_mean_field_that_would_change_the_spin_is_refused():
    case = system("one spin", 2, "gaussians")
    with pytest.raises(ValueError, match="fix_spin=True"):
        scf.addons.smearing(case.make("UHF"), sigma=0.01).kernel()
    kept = scf.addons.smearing(case.make("UHF"), sigma=1e-4, fix_spin=True)
    assert kept.kernel() == pytest.approx(case.uhf.e_tot, rel=1e-9)
    with pytest.raises(ValueError, match="RHF needs spin=0"):
        case.make("RHF", case.molecule(nelectron=2, spin=0)).as_scanner()(case.mol)
