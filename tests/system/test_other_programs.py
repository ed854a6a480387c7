"""What other programs ask of a molecule."""

import itertools

import h5py
import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, lib, scf
from pyscf.tools import fcidump
from real_space import sphere_rule, values
from systems import kind, kinds, polarised, shells

import pyscf_sphere as sphere

BASES = pytest.mark.parametrize("basis", [shells((0, 2), (1, 3)), sphere.harmonics(2)])


@BASES
def test_transformed_integrals(basis, tmp_path):
    mol, path = polarised(2, rs=5, basis=basis), str(tmp_path / "eri.h5")
    mo = np.random.default_rng(0).normal(size=(mol.nao, 4))
    whole = np.einsum("pqrs,pi,qj,rk,sl", mol.intor("int2e"), *[mo] * 4, optimize=True)
    assert ao2mo.kernel(mol, mo) == pytest.approx(ao2mo.restore(4, whole, 4))
    assert ao2mo.full(mol, mo, aosym=1) == pytest.approx(whole.reshape(16, 16))
    ao2mo.full(mol, mo, path, compact=False)
    ao2mo.general(mol, (mo[:, :1], mo, mo, mo[:, :2]), path, dataname="part")
    with h5py.File(path) as file:
        assert file["eri_mo"][()] == pytest.approx(whole.reshape(16, 16))
        assert file["part"][()] == pytest.approx(whole[:1, :, :, :2].reshape(4, 8))
    with pytest.raises(NotImplementedError, match="int2e"):
        ao2mo.kernel(mol, mo, intor="int2e_ip1")


def test_full_ci_and_a_dump_from_the_molecule(tmp_path):
    mf = scf.RHF(polarised(2, spin=0, basis=sphere.harmonics(2))).run()
    fcidump.from_mo(mf.mol, str(tmp_path / "dump"), mf.mo_coeff)
    data = fcidump.read(str(tmp_path / "dump"), verbose=False)
    dumped = fci.direct_spin1.kernel(data["H1"], data["H2"], 9, 2)[0]
    direct = fci.FCI(mf.mol, mf.mo_coeff).kernel()[0]
    assert [dumped, direct] == pytest.approx([fci.FCI(mf).kernel()[0]] * 2, rel=1e-9)


@BASES
def test_blocks_of_shells(basis):
    mol = polarised(2, rs=5, basis=basis)
    whole, ends = mol.intor("int2e"), mol.ao_loc
    for ranges in itertools.product([(0, 1), (1, 3)], repeat=4):
        cuts = tuple(slice(*ends[list(pair)]) for pair in ranges)
        assert mol.intor("int2e", shls_slice=sum(ranges, ())) == pytest.approx(whole[cuts])
        block = mol.intor("int1e_r", shls_slice=sum(ranges[:2], ()))
        assert block == pytest.approx(mol.intor("int1e_r")[:, cuts[0], cuts[1]])
    rows, columns = np.tril_indices(mol.nao)
    assert mol.intor("int2e", aosym="s2kl") == pytest.approx(whole[:, :, rows, columns])
    assert mol.intor_by_shell("int1e_ovlp", (1, 1)) == pytest.approx(np.eye(ends[2] - ends[1]))
    with pytest.raises(ValueError, match="shls_slice"):
        mol.intor("int2e", shls_slice=(0, mol.nbas + 1))


def test_the_shells_are_described():
    mol = polarised(2, radius=3, basis=[[0, [1.0, 0.5], [4.0, 0.5]], [2, [3.0, 1.0]]])
    shells = range(mol.nbas)
    assert [mol.bas_angular(i) for i in shells] == [0, 2, 0, 2]
    assert [(mol.bas_atom(i), mol.bas_nprim(i), mol.bas_nctr(i)) for i in shells[1:3]] == [
        (0, 1, 1),
        (1, 2, 1),
    ]
    assert mol.bas_exp(0).tolist() == [1, 4] and mol.bas_ctr_coeff(0).shape == (2, 1)
    assert mol.bas_coord(3) == pytest.approx(3 * mol.sites[1])
    harmonic = polarised(2, basis=sphere.harmonics(2))
    assert [harmonic.bas_angular(i) for i in range(harmonic.nbas)] == [0, 1, 2]
    for query in lambda: harmonic.bas_exp(0), lambda: mol._bas:
        with pytest.raises(NotImplementedError, match="sphere"):
            query()


def test_pyscf_reads_our_chkfiles(tmp_path):
    path = str(tmp_path / "a.chk")
    mf = scf.UHF(polarised(3)).run(chkfile=path)
    mol, results = scf.chkfile.load_scf(path)
    assert mol.dumps() == lib.chkfile.load_mol(path).dumps() == mf.mol.dumps()
    assert gto.same_mol(mol, mf.mol) and not gto.same_mol(mol, polarised(3, rs=50))
    assert scf.UHF(mol).set(**results).energy_tot() == pytest.approx(mf.e_tot)
    assert scf.UHF(mol).from_chk(path) == pytest.approx(np.array(mf.make_rdm1()), abs=1e-9)
    larger = polarised(3, basis=sphere.harmonics(8))
    projected = scf.addons.project_dm_nr2nr(mol, mf.make_rdm1()[0], larger)
    assert np.trace(projected) == pytest.approx(3, abs=1e-3)


@kinds(dims=(1, 2, 3), without=("tight", "cluster"))
def test_second_moments_match_quadrature(name, dim):
    mol = kind(name, dim)
    points, weights = sphere_rule(dim, 20 if dim > 1 else 40)
    chi, r = values(mol, points), mol.radius * points
    expected = np.einsum("p,pi,pj,pa,pb->ijab", weights, r, r, chi, chi, optimize=True)
    assert mol.intor("int1e_rr") == pytest.approx(expected.reshape(-1, mol.nao, mol.nao), abs=1e-8)


def test_second_moments_follow_the_origin():
    mol = polarised(2, rs=2, basis=sphere.harmonics(2))
    with mol.with_common_orig([0.3, -1, 2]):
        moments = mol.intor("int1e_rr").reshape(3, 3, mol.nao, mol.nao)
        assert np.trace(moments) == pytest.approx(mol.intor("int1e_r2"), abs=1e-10)
    assert moments == pytest.approx(moments.swapaxes(0, 1), abs=1e-10)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_two_gauges_agree_for_one_electron(dim):
    mf = scf.UHF(polarised(1, dim=dim, rs=2, basis=sphere.harmonics(2))).run()
    response = mf.TDA().run(nstates=dim + 1)
    assert response.oscillator_strength().min() > 0.1
    assert response.transition_velocity_dipole() == pytest.approx(
        response.e[:, None] * response.transition_dipole(), abs=1e-8
    )
    assert response.oscillator_strength(gauge="velocity") == pytest.approx(
        response.oscillator_strength(), abs=1e-8
    )


def test_half_packed_transforms_and_scripted_contractions():
    mol, random = polarised(2, rs=2, basis=sphere.harmonics(1)), np.random.default_rng(0)
    c, dm, lower = random.normal(size=(4, 3)), random.normal(size=(4, 4)), np.tril_indices(3)
    whole = ao2mo.kernel(mol, c, compact=False).reshape(3, 3, 3, 3)
    assert ao2mo.kernel(mol, c, aosym="s2ij") == pytest.approx(whole[lower].reshape(6, 9))
    assert ao2mo.kernel(mol, c, aosym="s2kl") == pytest.approx(
        whole[:, :, lower[0], lower[1]].reshape(9, 6)
    )
    built = scf.jk.get_jk(mol, [dm, dm], ["ijkl,ji->s2kl", "ijkl,jk->il"], aosym="s8")
    assert np.array(built) == pytest.approx(np.array(scf.UHF(mol).get_jk(mol, dm, hermi=0)))
    with pytest.raises(ValueError, match="shorter"):
        scf.jk.get_jk(mol, [dm], ["ijkl,ji->s2kl", "ijkl,jk->il"])
