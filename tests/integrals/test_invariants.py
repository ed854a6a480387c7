"""One set of properties for every kind of basis."""

import numpy as np
import pytest
import real_space
import scipy.linalg
import scipy.stats
from pyscf import ao2mo, lib, scf
from systems import kind, kinds, on_unit_sphere, polarised, random_sites, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.integrals.axial import tiles
from pyscf_sphere.integrals.axial.engine import Axial
from pyscf_sphere.integrals.axial.images import Images
from pyscf_sphere.integrals.local.engine import Local
from pyscf_sphere.integrals.spectral.gridded import Gridded
from pyscf_sphere.integrals.unit_interaction import unit_coulomb
from pyscf_sphere.native import library


@kinds(long=[("tight", 3), ("tight", 4)])
def test_symmetry_norm_schwarz_and_scaling(name, dim):
    mol, larger = kind(name, dim), kind(name, dim, radius=12.0)
    overlap, kinetic, eri = map(mol.intor, ["int1e_ovlp", "int1e_kin", "int2e"])
    assert abs(overlap.diagonal() - 1).max() < 1e-12
    assert np.linalg.eigvalsh(overlap)[0] > 0 and np.linalg.eigvalsh(kinetic)[0] > -1e-12
    assert not mol.intor("int1e_nuc").any()
    for axes in (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1):
        assert np.array_equal(eri, eri.transpose(axes))
    factors = np.sqrt(abs(np.einsum("abab->ab", eri)) + 1e-13)
    assert np.all(abs(eri) <= np.multiply.outer(factors, factors) * (1 + 1e-12))
    assert np.allclose(larger.intor("int1e_ovlp"), overlap, rtol=0, atol=1e-15)
    assert np.allclose(larger.intor("int1e_kin") * 16, kinetic, rtol=1e-14, atol=0)
    packed = ao2mo.restore(4, eri, mol.nao)
    assert np.allclose(larger.intor("int2e", aosym="s4") * 4, packed, rtol=1e-13, atol=1e-16)
    assert len(set(mol.ao_labels())) == mol.nao == mol.ao_loc[-1]


def spectra(mol):
    """What depends neither on the tangent frames nor on the signs of functions."""
    x = np.linalg.inv(scipy.linalg.sqrtm(mol.intor("int1e_ovlp")))
    eri = ao2mo.restore(1, ao2mo.full(mol.intor("int2e", aosym="s8"), x), mol.nao)
    matrices = x @ mol.intor("int1e_kin") @ x, eri.reshape(mol.nao**2, -1)
    return np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices])


@kinds(without=["cluster", "harmonics"], long=[("tight", 3), ("tight", 4)])
def test_rotation_invariance(name, dim):
    rotation = scipy.stats.ortho_group.rvs(dim + 1, random_state=dim)
    mol = kind(name, dim)
    turned = kind(name, dim, sites=mol.sites @ rotation)
    assert np.allclose(spectra(mol), spectra(turned), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("dim", [2, 3])
def test_clusters_turn_with_their_sites(dim):
    sites, basis = random_sites(dim + 1, dim), sphere.cluster(6, 0.5, 1)
    rotation = scipy.stats.ortho_group.rvs(dim + 1, random_state=1)
    overlaps = [on_unit_sphere(x, basis).intor("int1e_ovlp") for x in (sites, sites @ rotation)]
    assert np.allclose(*overlaps, rtol=0, atol=1e-12)


@kinds(dims=(1, 2, 3), without=["tight"])
def test_one_electron_integrals_match_quadrature(name, dim):
    check_one_electron(kind(name, dim), 16)


@pytest.mark.parametrize("basis", [shells((0, 0.5), (1, 0.3), (3, 0.2)), sphere.harmonics(2)])
def test_one_electron_integrals_match_quadrature_in_four_dimensions(basis):
    check_one_electron(on_unit_sphere(random_sites(2, 4), basis), 9)


def check_one_electron(mol, order):
    expected = real_space.one_electron(mol, order)
    for integral, values in zip(["int1e_ovlp", "int1e_r", "int1e_kin"], expected):
        assert abs(mol.intor(integral) - values).max() < 1e-10 * abs(values).max()


@kinds(dims=(1, 2), without=["tight"], long=[("cluster", 2), ("s", 2)])
def test_repulsion_matches_real_space_quadrature(name, dim):
    mol = kind(name, dim)
    expected = real_space.repulsion(mol, 17)
    assert abs(mol.intor("int2e") - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.parametrize(
    ("dim", "basis", "order"),
    [
        (2, shells((3, 1.0), (4, 0.5)), 17),
        slow(3, sphere.harmonics(2), 8),
        slow(3, shells((0, 1.0), (1, 0.6), (4, 0.5)), 14),
        slow(4, sphere.harmonics(1), 7),
        slow(4, shells((0, 0.1), (2, 0.05)), 8),
    ],
)
def test_high_shells_and_dimensions_match_real_space_quadrature(dim, basis, order):
    mol = on_unit_sphere(random_sites(2, dim), basis)
    expected = real_space.repulsion(mol, order)
    assert abs(mol.intor("int2e") - expected).max() < 1e-10 * abs(expected).max()


def stored(engine):
    packed = np.zeros(engine.npair * (engine.npair + 1) // 2)
    engine.fill_repulsion(packed, 0.5)
    return packed


@pytest.mark.parametrize(
    ("dim", "first", "second"),
    [
        (2, shells((0, 0), (4, 3.0)), shells((1, 0), (3, 9.0))),
        (2, shells((4, 100)), shells((0, 60), (3, 100))),
        slow(2, shells((4, 1e3)), shells((0, 600), (3, 1e3))),
        (3, shells((4, 2.0)), shells((1, 0), (2, 4.0))),
        slow(3, shells((4, 40)), shells((3, 60))),
    ],
)
@pytest.mark.parametrize("separation", [slow(0), 1e-6, 1.5, slow("opposite")])
def test_the_routes_to_higher_shells_agree(dim, first, second, separation):
    site, other = random_sites(2, dim)
    width = 1 / np.sqrt(1 + first[-1][1][0])
    second_site = -site if separation == "opposite" else site + separation * width * other
    functions = on_unit_sphere([site, second_site], {0: first, 1: second})._hamiltonian.functions
    results = []
    for route in [Gridded, Local, Axial][: 2 + (dim == 2)]:
        engine = route(functions, unit_coulomb(functions.dim), 1e-13, 4000)
        results.append([engine.overlap, engine.kinetic, engine.position(), stored(engine)])
    for gridded, *others in zip(*results):
        assert abs(np.array(others) - gridded).max() < 1e-11 * abs(gridded).max()


SPD = shells((0, 9), (1, 7), (2, 5))
CONTRACTED = [[3, [3.0, 0.5], [6.0, 1.0]], [0, [4.0, 0.5], [20.0, 0.3]]]


def nudged(n, size):
    sites = sphere.thomson(n).sites + size * random_sites(n, 2)
    return sites / np.linalg.norm(sites, axis=1, keepdims=True)


@pytest.mark.parametrize("kernel", library.available()[1:])
@pytest.mark.parametrize(
    ("n", "nudge", "basis", "order"),
    [
        (3, 0, CONTRACTED, 12),
        (6, 0, CONTRACTED, 48),
        (12, 0, SPD, 120),
        (11, 0, shells((0, 60), (1, 40), (2, 50)), 4),
        (4, 0, {0: SPD, 1: SPD[::-1], 2: SPD, 3: SPD}, 6),
        (4, 0, shells((6, 30), (5, 20), (6, 0)), 24),
        (4, 1e-10, SPD, 1),
        (9, 1e-3, SPD, 1),
    ],
)
def test_images_under_the_symmetry_of_the_sites(kernel, n, nudge, basis, order, monkeypatch):
    """The grid uses no symmetry. Sites that are only nearly symmetric must not count."""
    monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
    monkeypatch.setattr(tiles, "CHUNK", 40)
    functions = on_unit_sphere(nudged(n, nudge), basis)._hamiltonian.functions
    assert len(Images(functions).shells) == order
    found, expected = (
        stored(route(functions, unit_coulomb(functions.dim), 1e-13, 4000))
        for route in (Axial, Gridded)
    )
    assert abs(found - expected).max() < 5e-13 * expected.max()


@pytest.mark.parametrize("n", [7, 11, 13, 19])
def test_the_default_sites_are_symmetric_enough_for_their_images(n):
    functions = polarised(n, basis=SPD)._hamiltonian.functions
    assert len(Images(functions).shells) == sphere.thomson(n).symmetry_order


def test_soft_shells_in_seven_dimensions_span_the_harmonics():
    """With exponent 0, s and p shells on two sites span exactly the degrees 0 and 1."""
    sites = random_sites(2, 7)
    soft = polarised(3, dim=7, sites=sites, basis=shells((0, 0), (1, 0)))
    exact = polarised(3, dim=7, basis=sphere.harmonics(1))
    x = scf.hf.check_linear_dependency(soft.intor("int1e_ovlp"))
    eri = ao2mo.restore(1, ao2mo.full(soft.intor("int2e", aosym="s8"), x), 9).reshape(81, 81)
    expected = np.linalg.eigvalsh(exact.intor("int2e").reshape(81, 81))
    assert np.allclose(np.linalg.eigvalsh(eri), expected, rtol=0, atol=1e-13)


@kinds(dims=(1, 2, 3))
@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_tolerance_bounds_each_error(name, dim, tolerance):
    loose, tight = (kind(name, dim, radius=1, tolerance=t) for t in (tolerance, 1e-15))
    assert (
        abs(loose.intor("int2e", aosym="s8") - tight.intor("int2e", aosym="s8")).max() < tolerance
    )


@pytest.mark.parametrize("seed", range(8))
def test_screened_against_unscreened(seed):
    rng = np.random.default_rng(seed)
    dim, tolerance = int(rng.integers(1, 5)), 10 ** -rng.uniform(4, 12)
    basis = [[0, [10 ** rng.uniform(1, 2.5), 1.0]], [0, [30, 1.0], [10 ** rng.uniform(2, 3), 1.0]]]
    sites = random_sites(14, dim, seed)
    screened, full = (
        on_unit_sphere(sites, basis, tolerance=t).intor("int2e", aosym="s8")
        for t in (tolerance, 1e-30)
    )
    assert abs(screened - full).max() < tolerance
    assert np.count_nonzero(screened) < np.count_nonzero(full)


@kinds(dims=(2, 3), without=["tight"])
def test_factors_reproduce_the_repulsion(name, dim):
    mol = kind(name, dim, radius=1)
    factors = np.hstack(list(mol._hamiltonian.integrals.factor_blocks(7)))
    assert abs(lib.pack_tril(factors.T @ factors) - mol.intor("int2e", aosym="s8")).max() < 2e-13


@kinds(dims=(1, 2, 3))
def test_direct_and_stored_j_and_k_agree(name, dim):
    mol = kind(name, dim)
    general = np.random.default_rng(1).normal(size=(2, mol.nao, mol.nao)) / mol.nao
    direct, stored = mol.UHF(direct=True), mol.UHF(direct=False)
    symmetric = np.array([general[0] + general[0].T, 0 * general[1]])
    for dm, hermi in (symmetric, 1), (general, 0), (general[0] + 1j * general[1], 0):
        expected = np.array(stored.get_jk(mol, dm, hermi))
        assert abs(direct.get_jk(mol, dm, hermi) - expected).max() < 1e-12 * max(
            1, expected.real.max()
        )
    assert direct.get_jk(mol, symmetric, with_k=False)[1] is None
    assert np.allclose(direct.get_k(mol, symmetric), stored.get_k(mol, symmetric), atol=1e-11)
