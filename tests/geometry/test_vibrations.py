"""Wigner energies, normal modes and their representations."""

from types import SimpleNamespace

import numpy as np
import pytest
from reference import glome, table2
from scipy.spatial.transform import Rotation
from systems import slow

import pyscf_sphere as sphere
from pyscf_sphere.geometry.coulomb import coulomb_energy, coulomb_gradient, coulomb_hessian
from pyscf_sphere.geometry.point_groups import character_table
from pyscf_sphere.geometry.sphere import seitz_ratio, tangent_frames
from pyscf_sphere.geometry.symmetry import Symmetry
from pyscf_sphere.geometry.thomson import thomson
from pyscf_sphere.geometry.vibrations import wigner


def molecule(sites, radius=1.0):
    n, width = np.shape(sites)
    return SimpleNamespace(sites=sites, radius=radius, dim=width - 1, nelectron=n)


def energy_along(sites, move):
    """The energy after each site follows the great circle of its tangent vector in `move`."""
    angles = np.linalg.norm(move, axis=1, keepdims=True)
    return coulomb_energy(sites * np.cos(angles) + move * np.sinc(angles / np.pi))


@pytest.mark.parametrize("column, n", list(enumerate(table2.DATA["n"])))
def test_table_2(column, n):
    published = {key: row[column] for key, row in table2.DATA["published"].items()}
    result = sphere.wigner(sphere.M(nelectron=n, spin=n, rs=100, basis=[[0, [9.0, 1.0]]]))
    total = 1000 * (result.e0 + result.e1)
    assert result.lattice.point_group == published["point_group"]
    assert result.irreps == published["vibrations"]
    assert 1000 * result.e0 == pytest.approx(published["e0"], abs=5e-4)
    assert total == pytest.approx(published["e0_plus_e1"], abs=5e-4)
    assert total == pytest.approx(table2.DATA["computed"]["e0_plus_e1"][column], abs=1e-6)


@pytest.mark.parametrize("n", [int(n) for n in glome.DATA["n"]])
def test_glome_energies(n):
    """The figures hold if rounded to four decimals and then to three, all but one (see below)."""
    for rs, published in zip(glome.DATA["rs"], glome.DATA["n"][str(n)]["e0_plus_e1"]):
        result = wigner(molecule(thomson(n, 3).sites, rs / seitz_ratio(3, n)))
        tolerance = 1.1e-3 if (n, rs) == (2, 20) else 5.5e-4
        assert 1000 * (result.e0 + result.e1) / n == pytest.approx(published, abs=tolerance)
        assert result.irreps is None


@pytest.mark.parametrize("dim", [1, 2, 3, 10])
def test_two_electrons_have_a_closed_form(dim):
    """E0 = 1/2R and D modes of ω² = 1/4R³: 23.0690 mEh each where the glome paper has 23.068."""
    radius = 20 / seitz_ratio(dim, 2)
    result = wigner(molecule(thomson(2, dim).sites, radius))
    assert result.e0 == pytest.approx(1 / (2 * radius), rel=1e-13)
    assert result.e1 == pytest.approx(dim / (4 * radius**1.5), rel=1e-13)


@pytest.mark.parametrize("n", [2, 3, 10])
def test_ring_phonons_have_their_closed_form(n):
    halves = np.pi * np.arange(1, n) / n
    springs = (1 + np.cos(halves) ** 2) / (8 * np.sin(halves) ** 3)
    squares = 2 * np.sin(np.outer(np.arange(1, n), halves)) ** 2 @ springs
    result = wigner(molecule(thomson(n, 1).sites, 4.0))
    np.testing.assert_allclose(result.frequencies, np.sort(np.sqrt(squares / 4**3)), rtol=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_gradient_and_hessian_agree_with_finite_differences(dim):
    rng = np.random.default_rng(dim)
    sites = thomson(5, dim).sites + 0.15 * rng.normal(size=(5, dim + 1))
    sites /= np.linalg.norm(sites, axis=1, keepdims=True)
    frames, h = tangent_frames(sites), 1e-4
    moves = h * np.einsum("kia,iac->kic", np.eye(5 * dim).reshape(-1, 5, dim), frames)

    def difference(a, b):
        return energy_along(sites, a + b) - energy_along(sites, a - b)

    slopes = [difference(0 * a, a) / 2 for a in moves]
    hessian = [[(difference(a, b) - difference(-a, b)) / (4 * h * h) for a in moves] for b in moves]
    np.testing.assert_allclose(np.tensordot(moves, coulomb_gradient(sites)), slopes, atol=1e-10)
    np.testing.assert_allclose(coulomb_hessian(sites), hessian, atol=3e-6)


@pytest.mark.parametrize(
    "n, dim, count",
    [(2, 2, 2), (3, 2, 3), (11, 2, 19), (4, 1, 3), (2, 3, 3), (3, 3, 4), (9, 3, 21), (3, 10, 11)],
)
def test_modes_are_orthonormal_vibrations_of_their_frequency(n, dim, count):
    sites, radius, h = thomson(n, dim).sites, 3.0, 1e-3
    result = wigner(molecule(sites, radius))
    modes = result.modes
    assert modes.shape == (count, n, dim + 1)
    np.testing.assert_allclose(np.einsum("kic,lic->kl", modes, modes), np.eye(count), atol=1e-12)
    np.testing.assert_allclose(np.einsum("kic,ic->ki", modes, sites), 0, atol=1e-12)
    moments = np.einsum("kic,id->kcd", modes, sites)
    np.testing.assert_allclose(moments, moments.transpose(0, 2, 1), atol=1e-12)  # no rotation
    rises = [
        sum(energy_along(sites, s * m) - coulomb_energy(sites) for s in (h, -h)) for m in modes
    ]
    np.testing.assert_allclose(result.frequencies**2, np.divide(rises, h**2 * radius**3), rtol=1e-4)


@pytest.mark.parametrize("n", [*range(3, 51), 61, 62, 72, slow(1000)])
def test_irreps_agree_with_the_count_of_fixed_sites(n):
    """A fixed site adds the trace on its tangent plane; the rotations are an axial vector."""
    sites = thomson(n, verbose=0).sites
    symmetry, result = Symmetry(sites), wigner(molecule(sites))
    matrices, permutations = symmetry.operations
    traces = np.trace(matrices, axis1=1, axis2=2)
    fixed = np.sum(permutations == np.arange(n), axis=1)
    characters = fixed * (traces - 1) - np.linalg.det(matrices) * traces
    counts = {
        k: round(row @ characters / (row @ row)) for k, row in character_table(symmetry).items()
    }
    assert result.irreps == {label: count for label, count in counts.items() if count}
    assert sum(level.degeneracy for level in result.levels) == 2 * n - 3


@pytest.mark.parametrize("n", [2, 3, 8, 11, 12, 14, 19, 24, 30, 34, 44, 50])
@pytest.mark.parametrize("decimals", [4, 6])
def test_rounded_turned_and_shuffled_sites_give_the_same(n, decimals):
    sites, turn = thomson(n).sites, Rotation.from_rotvec([1, -0.4, 0.7]).as_matrix()
    saved = np.random.default_rng(n).permutation(sites @ turn).round(decimals)
    exact, result = wigner(molecule(sites)), wigner(molecule(saved))
    assert [level.label for level in result.levels] == [level.label for level in exact.levels]
    np.testing.assert_allclose(result.frequencies, exact.frequencies, rtol=1e-9)
    np.testing.assert_allclose(result.lattice.sites, saved, atol=3 * 10.0**-decimals)


@pytest.mark.parametrize("n, dim", [(17, 6), (22, 8)])
def test_a_quartic_mode_has_no_frequency(n, dim):
    for sites in (thomson(n, dim).sites, thomson(n, dim).sites.round(6)):
        frequencies = wigner(molecule(sites)).frequencies
        assert frequencies[0] == 0 and frequencies[-1] > 0


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_one_electron_does_not_vibrate(dim):
    result = wigner(molecule(thomson(1, dim).sites))
    assert (result.e0, result.e1, result.modes.shape) == (0, 0, (0, 1, dim + 1))
    assert "n = 1" in str(result)


def test_the_table_lists_each_level():
    lines = str(wigner(molecule(thomson(4).sites, 100.0))).splitlines()
    assert "Td" in lines[0] and "0.03912516" in lines[3] and lines[4] == "Vibrations: E + T2"
    assert [line.split()[1:] for line in lines[-2:]] == [["2", "E"], ["3", "T2"]]


CUBE = np.array([[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)])


@pytest.mark.parametrize(
    "sites, cause",
    [
        (CUBE, "saddle point"),
        ([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]], "saddle point"),
        ((CUBE @ Rotation.from_rotvec([1, 2, 3]).as_matrix()).round(6), ""),
        (np.eye(3), "it falls by"),
        ([[0, 0, 1], [0, 0.002, -1]], "it falls by"),
        (np.eye(3)[[0, 1, 1]], "coincide"),
    ],
)
def test_sites_that_are_no_minimum_are_refused(sites, cause):
    with pytest.raises(ValueError, match=f"not a minimum.*{cause}"):
        wigner(molecule(sites))


def test_other_bad_molecules_are_refused():
    with pytest.raises(ValueError, match="6 sites for nelectron=4"):
        wigner(SimpleNamespace(sites=thomson(6).sites, radius=1.0, dim=2, nelectron=4))
    with pytest.raises(ValueError, match="nelectron × dim ≤ 8000"):
        wigner(molecule(np.ones((4001, 3))))
    with pytest.raises(TypeError, match="built molecule"):
        wigner(thomson(4))
