"""A file of angles, weights or row numbers is read as what it is, or gets a warning."""

import numpy as np
import pytest
from pyscf.dft.LebedevGrid import MakeAngularGrid

from pyscf_sphere.geometry.sites import resolve_sites
from pyscf_sphere.geometry.thomson import thomson


def read(columns, tmp_path, dim=2):
    warnings = []
    np.savetxt(tmp_path / "sites.txt", np.column_stack(columns), fmt="%.6f")
    return resolve_sites(tmp_path / "sites.txt", dim, warn=warnings.append), warnings


def angles(points):
    return np.arctan2(points[:, 1], points[:, 0]), np.arccos(points[:, 2])


@pytest.mark.parametrize("count", [6, 14, 74, 110])
@pytest.mark.parametrize("layout", ["degrees", "radians, polar first", "latitudes"])
def test_a_lebedev_rule_in_angles_gives_its_nodes(count, layout, tmp_path):
    rule = MakeAngularGrid(count)
    (azimuth, polar), weights = angles(rule[:, :3]), rule[:, 3]
    columns = {
        "degrees": [np.degrees(azimuth), np.degrees(polar), weights],
        "radians, polar first": [polar, azimuth % (2 * np.pi), 4 * np.pi * weights],
        "latitudes": [90 - np.degrees(polar), np.degrees(azimuth), weights],
    }
    sites, warnings = read(columns[layout], tmp_path)
    assert not warnings and abs(sites - rule[:, :3]).max() < 1e-5


def test_other_tables_of_angles_get_a_warning_with_the_cause(tmp_path):
    rng = np.random.default_rng(0)
    points = resolve_sites(rng.normal(size=(9, 3)), 2)
    (azimuth, polar), ones = angles(points), np.ones(9)
    for columns, dim, cause in [
        ([azimuth, polar, ones / 9], 2, "column 3 adds up to 1"),
        ([2.5 * ones, polar, azimuth], 2, "column 1 is constant"),
        ([np.arange(1, 10), polar, azimuth], 2, "column 1 counts the rows"),
        ([*np.degrees([azimuth, polar]), rng.uniform(0.5, 1, 9)], 2, "small and positive"),
        ([*np.degrees([azimuth, np.pi / 2 - polar]), rng.uniform(-9, 9, 9)], 2, "in degrees"),
        ([*points.T, rng.uniform(0.5, 1, 9)], 3, "other than column 4 lie on a sphere"),
    ]:
        assert cause in "".join(read(columns, tmp_path, dim)[1]), cause


@pytest.mark.parametrize("n", [4, 5, 7, 12, 30])
def test_directions_get_no_warning_whatever_their_lengths(n, tmp_path):
    sites, lengths = thomson(n).sites, np.random.default_rng(n).uniform(0.5, 4, (n, 1))
    for table in sites, 150 * sites, lengths * sites:
        found, warnings = read([table], tmp_path)
        assert not warnings and abs(found - sites).max() < 1e-5
