"""Kohn-Sham against published figures, quadrature and finite differences."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from pyscf import dft, gw, mcpdft, scf, tdscf
from pyscf.dft import libxc
from real_space import sphere_rule
from reference.dft import UNIFORM_PAIRS
from systems import polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.dft.grids import SphereGrids

GGA = {2: "GGA_X_2D_PBE,LDA_C_2D_AMGB", 3: "PBE"}
HYBRID = {2: "0.25*HF + 0.75*GGA_X_2D_PBE,LDA_C_2D_AMGB", 3: "PBE0"}


def in_field(dim=2, n=2, spin=0, basis=None, rs=2):
    basis, field = basis or sphere.harmonics(2), [0.05] + [0] * (dim - 1) + [0.1]
    return polarised(n, spin=spin, dim=dim, rs=rs, basis=basis, field=field)


@pytest.mark.parametrize(("dim", "radius", "exchange", "correlation", "total"), UNIFORM_PAIRS)
def test_uniform_pairs_are_as_published(dim, radius, exchange, correlation, total):
    mol = sphere.M(nelectron=2, dim=dim, radius=radius, basis=sphere.harmonics(2), verbose=0)
    mf = dft.RKS(mol).run()
    alone = dft.RKS(mol, xc=mf.xc.split(",")[0] + ",").run().scf_summary["exc"]
    assert mf.e_tot / 2 == pytest.approx(total, abs=5e-4)
    assert alone / 2 == pytest.approx(exchange, abs=5e-7)
    assert (mf.scf_summary["exc"] - alone) / 2 == pytest.approx(correlation, abs=5e-5)


def test_every_spelling_has_the_lda_of_its_dimension():
    mol = in_field()
    for mf in (
        dft.RKS(mol),
        dft.rks.RKS(mol),
        mol.KS(),
        mol.RKS(),
        dft.KS(mol),
        dft.UKS(mol).to_rks(),
    ):
        assert mf.xc == "LDA_X_2D,LDA_C_2D_AMGB" and type(mf) is type(dft.RKS(mol))


def by_quadrature(mf):
    """On another grid, with the gradient from rotations of the density itself."""
    mol, step = mf.mol, 1e-5
    points, weights = sphere_rule(mol.dim, 40 if mol.dim == 2 else 22)

    def density(r):
        chi = mol.eval_gto("GTOval", r)
        return np.sum(chi @ mf.make_rdm1() * chi, axis=2)

    axes = np.eye(mol.dim + 1)
    ambient = np.stack([density(points + step * a) - density(points - step * a) for a in axes], 1)
    alpha, beta = ambient / (2 * step * mol.radius)
    first = np.linalg.norm(alpha, axis=0) + 1e-300
    along = np.sum(alpha * beta, axis=0) / first
    across = np.sqrt(np.maximum(np.sum(beta**2, axis=0) - along**2, 0))
    rho, zero = density(points), 0 * first
    table = np.array([[rho[0], first, zero, zero], [rho[1], along, across, zero]])
    energy = libxc.eval_xc(mf.xc, table if libxc.is_gga(mf.xc) else rho, spin=1, deriv=0)[0]
    return mol.radius**mol.dim * weights @ (energy * rho.sum(axis=0))


@pytest.mark.parametrize("family", ["LDA", "GGA"])
@pytest.mark.parametrize(
    ("dim", "basis"),
    [(2, None), (2, shells((0, 1), (0, 3), (1, 2))), slow(3, None)],
)
def test_the_energy_matches_quadrature_and_the_potential_is_its_derivative(dim, basis, family):
    mf = dft.UKS(in_field(dim, 3, 1, basis), GGA[dim] if family == "GGA" else None).run()
    assert mf.converged and mf.scf_summary["exc"] == pytest.approx(by_quadrature(mf), rel=1e-6)
    generator = np.random.default_rng(0).normal(size=np.shape(mf.mo_coeff))
    turns = [scipy.linalg.expm(s * (generator - generator.swapaxes(1, 2))) for s in (1e-5, -1e-5)]
    start = scipy.linalg.expm(0.05 * (generator.swapaxes(1, 2) - generator))
    ahead, behind = (np.array(mf.make_rdm1(mf.mo_coeff @ start @ u, mf.mo_occ)) for u in turns)
    slope = np.vdot(mf.get_fock(dm=(ahead + behind) / 2), ahead - behind)
    assert mf.energy_tot(ahead) - mf.energy_tot(behind) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(("dim", "spin"), [(2, 0), (2, 2), (3, 0)])
def test_pure_exchange_is_hartree_fock(dim, spin):
    mol = in_field(dim, spin=spin)
    assert mol.KS(xc="hf").kernel() == pytest.approx(mol.HF().kernel(), abs=1e-9)


def test_a_hybrid_mixes_its_parts():
    mol = in_field()
    mf = dft.RKS(mol, HYBRID[2]).run()
    parts = [dft.RKS(mol, xc).energy_tot(mf.make_rdm1()) for xc in ("HF,LDA_C_2D_AMGB", GGA[2])]
    assert mf.e_tot == pytest.approx(0.25 * parts[0] + 0.75 * parts[1], abs=1e-7)


def test_a_functional_of_one_s_own():
    def exchange(xc, rho, spin=0, *args, **kwargs):
        energy = -4 / 3 * np.sqrt(2 * rho / np.pi)
        return energy, (1.5 * energy, None, None, None), None, None

    own = dft.RKS(in_field()).define_xc_(exchange, "LDA")
    assert own.kernel() == pytest.approx(dft.RKS(in_field(), "LDA_X_2D,").kernel(), abs=1e-9)


def test_the_default_grid_is_converged_and_the_level_is_used():
    mol = polarised(4, rs=10, basis="dz")
    mf = dft.UKS(mol).run()
    errors, sizes = [], []
    for level in 0, 2, 9:
        other = dft.UKS(mol)
        other.grids.level = level
        errors.append(abs(other.kernel() / mf.e_tot - 1))
        sizes.append(other.grids.size)
    assert sizes == sorted(set(sizes)) and errors[0] > errors[1] > errors[2] and errors[2] < 2e-7


def test_the_grid_follows_the_molecule():
    mf = dft.RKS(in_field()).run()
    expected = dft.RKS(in_field(rs=3)).kernel()
    assert mf.copy().set(mol=in_field(rs=3)).kernel() == pytest.approx(expected, abs=1e-7)
    mf.mol.build(rs=3)
    assert mf.kernel() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("spin", "xc"), [(0, None), (2, HYBRID[2]), slow(2, None), slow(0, HYBRID[2])]
)
def test_second_derivatives(spin, xc):
    """The polarisability from all excitations is the curvature of the energy in a field."""

    def run(field):
        given = {"field": [0, 0, field], "potential": lambda r: 0.5 * r[:, 0] ** 2 + r[:, 1] ** 2}
        mol = polarised(2, spin=spin, rs=1.5, basis=sphere.harmonics(2), **given)
        mf = dft.KS(mol, xc)
        mf.grids.level = 3
        return mf.run()

    mf = run(0)
    assert mf.newton().kernel() == pytest.approx(mf.e_tot) and mf.stability(return_status=True)[2]
    response = tdscf.TDDFT(mf).run(nstates=99)
    polarisability = 2 * np.sum(response.transition_dipole()[:, 2] ** 2 / response.e)
    curvature = (run(0.002).e_tot + run(-0.002).e_tot - 2 * mf.e_tot) / 0.002**2
    assert -curvature == pytest.approx(polarisability, rel=1e-3)
    solver = tdscf.TDA(mf).run()
    if not spin:
        assert solver.e == pytest.approx(np.linalg.eigvalsh(solver.get_ab()[0][0, :, 0])[:3])


def test_kohn_sham_is_stored_converted_and_corrected(tmp_path):
    mf = dft.RKS(in_field(), GGA[2]).run(chkfile=str(tmp_path / "a.chk"))
    for twin in (
        sphere.load(mf.chkfile),
        pickle.loads(pickle.dumps(mf)),
        mf.to_uks(),
        mf.density_fit(),
    ):
        assert twin.xc == mf.xc and twin.energy_tot() == pytest.approx(mf.e_tot, abs=1e-10)
    with pytest.raises(ValueError, match="another molecule or kind"):
        scf.RHF(mf.mol).update(mf.chkfile)
    exact_exchange = gw.GW(dft.RKS(mf.mol, "hf").run()).run().mo_energy[0]
    assert exact_exchange == pytest.approx(
        gw.GW(scf.RHF(mf.mol).run()).run().mo_energy[0], abs=1e-5
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dft.RKS(in_field(), "LDA,VWN"), "3 dimensions.*GGA_X_2D_B86"),
        (lambda: in_field().KS(xc="b3lyp"), "3 dimensions"),
        (lambda: dft.RKS(in_field()).define_xc_("pbe", "GGA"), "3 dimensions"),
        (lambda: dft.RKS(in_field(3), "LDA_X_2D"), "2 dimensions"),
        (lambda: dft.RKS(in_field(3), "scan"), "meta-GGA"),
        (lambda: dft.RKS(in_field(3), "camb3lyp"), "range separation"),
        (lambda: dft.RKS(in_field(3), "pbe").set(nlc="vv10"), "Non-local"),
        (lambda: dft.UKS(in_field(1, spin=2)), "ring"),
        (lambda: dft.RKS(in_field(4)), "dim=4"),
        (lambda: dft.GKS(in_field()), "GKS"),
        (lambda: dft.RKS(polarised(2, spin=0, rs=1e4, basis=sphere.harmonics(1))), "sets .* to 0"),
    ],
)
def test_what_does_not_hold_is_refused(make, message):
    with pytest.raises((ValueError, NotImplementedError), match=message):
        make().run()


def test_newton_refines_the_grid_and_follows_its_parent(monkeypatch):
    monkeypatch.setattr(SphereGrids, "_level", 0)
    mol, xc = in_field(), "GGA_X_2D_PBE,"
    mf = dft.RKS(mol)
    solver = mf.newton()
    mf.xc = xc
    assert solver.kernel() == pytest.approx(dft.RKS(mol, xc).kernel(), rel=1e-7)
    assert solver.grids.level > 0
    solver._scf.xc = "LDA_X_2D,"
    assert solver.kernel() == pytest.approx(dft.RKS(mol, "LDA_X_2D,").kernel(), rel=1e-7)


def test_no_route_takes_a_functional_of_another_dimension():
    mf = dft.RKS(in_field()).run().set(xc="LDA,VWN")
    response, on_grid = mf.TDA(), (mf.mol, mf.grids, "PBE", mf.make_rdm1())
    for call in response.kernel, response.get_ab, lambda: dft.numint.NumInt().nr_rks(*on_grid):
        with pytest.raises(ValueError, match="3 dimensions"):
            call()
    with pytest.raises(NotImplementedError, match="MC-PDFT"):
        mcpdft.CASSCF(scf.RHF(mf.mol).run(), "tPBE", 2, 2)


def test_a_grid_by_hand_does_not_outlive_the_radius():
    mf = dft.RKS(in_field()).run()
    mf.grids.coords = mf.grids.coords.copy()
    mf.mol.build(rs=3)
    with pytest.raises(ValueError, match="must lie on the sphere"):
        mf.kernel()


def test_a_gga_that_libxc_cuts_off_is_refused():
    with pytest.raises(ValueError, match="to 0 at densities"):
        dft.UKS(polarised(2, dim=3, rs=1e4, basis=sphere.harmonics(1)), "PBE,").kernel()


def test_restricted_open_shells_of_either_spin():
    up, down = (dft.ROKS(in_field(n=5, spin=spin)).kernel() for spin in (3, -3))
    assert down == pytest.approx(up, rel=1e-7)
