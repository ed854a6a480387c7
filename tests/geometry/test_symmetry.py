"""Point groups and character tables, on sites built from the generators of each group."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pyscf_sphere.geometry.patterns import closure
from pyscf_sphere.geometry.point_groups import character_table, schoenflies
from pyscf_sphere.geometry.symmetry import Symmetry
from pyscf_sphere.geometry.thomson import thomson

INVERSION, SIGMA_H, SIGMA_V = -np.eye(3), np.diag([1.0, 1, -1]), np.diag([1.0, -1, 1])
FLIP = SIGMA_H @ SIGMA_V


def turn(fold):
    return Rotation.from_euler("z", 2 * np.pi / fold).as_matrix()


def generators_by_name():
    t, o, i = (list(Rotation.create_group(name).as_matrix()) for name in "TOI")
    groups = {"C1": [np.eye(3)], "Cs": [SIGMA_H], "Ci": [INVERSION], "T": t, "O": o, "I": i}
    groups |= {f"{name}h": [*groups[name], INVERSION] for name in "TOI"}
    groups["Td"] = [*t, turn(4) @ SIGMA_H]
    for n in range(2, 9):
        c, s = turn(n), turn(2 * n) @ SIGMA_H
        groups |= {f"C{n}": [c], f"C{n}v": [c, SIGMA_V], f"C{n}h": [c, SIGMA_H], f"S{2 * n}": [s]}
        groups |= {f"D{n}": [c, FLIP], f"D{n}h": [c, FLIP, SIGMA_H], f"D{n}d": [s, FLIP]}
    return groups


GENERATORS = generators_by_name()


def sites_with(name):
    """Three general orbits in a random orientation and order, and the order of the group."""
    rng, group = np.random.default_rng(1), closure(GENERATORS[name])
    seeds = rng.normal(size=(3, 3))
    sites = np.concatenate(seeds / np.linalg.norm(seeds, axis=1, keepdims=True) @ group)
    return rng.permutation(sites) @ Rotation.from_rotvec([0.3, 1, 2]).as_matrix(), len(group)


@pytest.mark.parametrize("name", GENERATORS)
def test_every_finite_group_is_named_and_has_a_complete_table(name):
    sites, order = sites_with(name)
    symmetry = Symmetry(sites.round(7))
    assert (schoenflies(symmetry), symmetry.order) == (name, order)
    assert [len(sites) for sites in symmetry.classes] == [order] * 3
    rows = np.array(list(character_table(Symmetry(sites)).values()))
    overlaps = rows @ rows.T / order
    norms = np.diag(overlaps).round()  # 2 for a conjugate pair
    np.testing.assert_allclose(overlaps, np.diag(norms), atol=1e-9)
    assert np.sum(rows[:, 0] ** 2 / norms) == pytest.approx(order)


# What (x, y, z) and (Rx, Ry, Rz) span in the standard character tables.
@pytest.mark.parametrize(
    "name, vector, axial",
    [
        ("Cs", "A' A''", "A' A''"),
        ("Ci", "Au", "Ag"),
        ("C2v", "A1 B1 B2", "A2 B1 B2"),
        ("C2h", "Au Bu", "Ag Bg"),
        ("C3v", "A1 E", "A2 E"),
        ("C3h", "A'' E'", "A' E''"),
        ("C6v", "A1 E1", "A2 E1"),
        ("S4", "B E", "A E"),
        ("S6", "Au Eu", "Ag Eg"),
        ("S8", "B E1", "A E3"),
        ("D2h", "B1u B2u B3u", "B1g B2g B3g"),
        ("D2d", "B2 E", "A2 E"),
        ("D3", "A2 E", "A2 E"),
        ("D3d", "A2u Eu", "A2g Eg"),
        ("D4h", "A2u Eu", "A2g Eg"),
        ("D4d", "B2 E1", "A2 E3"),
        ("D5h", "A2'' E1'", "A2' E1''"),
        ("D5d", "A2u E1u", "A2g E1g"),
        ("D6d", "B2 E1", "A2 E5"),
        ("Th", "Tu", "Tg"),
        ("Td", "T2", "T1"),
        ("Oh", "T1u", "T1g"),
        ("Ih", "T1u", "T1g"),
    ],
)
def test_mulliken_labels_of_vectors_and_rotations(name, vector, axial):
    symmetry = Symmetry(sites_with(name)[0])
    matrices, table = symmetry.operations[0], character_table(symmetry)
    traces = np.trace(matrices, axis1=1, axis2=2)
    for characters, labels in ((traces, vector), (traces * np.linalg.det(matrices), axial)):
        assert {label for label, row in table.items() if row @ characters > 0.5} == {
            *labels.split()
        }


def test_linear_and_planar_sites():
    def equator(*angles):
        return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])

    cases = {"Coov": [0], "Dooh": [0, np.pi], "C2v": [0, 1], "Cs": [0, 1, 3]}
    cases |= {"D2h": [0, 1, np.pi, np.pi + 1], "D17h": 2 * np.pi * np.arange(17) / 17}
    for name, angles in cases.items():
        assert schoenflies(Symmetry(equator(*angles))) == name


def test_a_slight_distortion_lowers_the_group():
    sites = thomson(6).sites.copy()
    sites[0] = [math.sin(1e-4), 0, math.cos(1e-4)]
    assert schoenflies(Symmetry(sites)) == "Cs"


@pytest.mark.parametrize("n, dim", [(5, 2), (7, 2), (6, 3), (7, 3), (7, 4), (8, 4), (8, 5)])
def test_the_group_is_all_permutations_that_keep_the_distances(n, dim):
    lattice = thomson(n, dim)
    gram, every = lattice.sites @ lattice.sites.T, np.array(list(itertools.permutations(range(n))))
    kept = every[np.abs(gram[every[:, :, None], every[:, None]] - gram).max(axis=(1, 2)) < 1e-8]
    assert lattice.symmetry_order == len(kept)
    assert set(lattice.equivalent_sites) == {tuple(np.unique(images)) for images in kept.T}


def test_unused_directions_add_a_mirror_or_a_free_rotation():
    assert [thomson(4, dim).symmetry_order for dim in (2, 3, 4)] == [24, 48, math.inf]
    assert thomson(24, 3).symmetry_order == 1152  # the 24-cell


def test_symmetrising_leaves_symmetric_sites_where_they_are():
    """In about one orientation in 200, the rounding of each pass is the same, and can add up."""
    for n in 30, 36, 53, 54, 59:
        for rotation in Rotation.random(200, random_state=n).as_matrix():
            sites = thomson(n).sites @ rotation
            assert abs(Symmetry(sites).symmetrised() - sites).max() < 2e-13


def test_coincident_sites_are_refused():
    with pytest.raises(ValueError, match="coincide"):
        Symmetry(np.eye(3)[[0, 1, 0]])
