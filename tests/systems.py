"""Small systems of every kind, for the tests that must hold for all of them."""

import numpy as np
import pytest

import pyscf_sphere as sphere


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def shells(*pairs):
    return [[l, [exponent, 1.0]] for l, exponent in pairs]


def random_sites(count, dim, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, dim + 1))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def polarised(n, **keywords):
    size = {} if "radius" in keywords else {"rs": 100}
    return sphere.M(**{"nelectron": n, "spin": n, "verbose": 0} | size | keywords)


def on_unit_sphere(sites, basis, **keywords):
    dim = np.shape(sites)[1] - 1
    return polarised(1, **{"dim": dim, "radius": 1, "sites": sites, "basis": basis} | keywords)


def kind(name, dim, **keywords):
    """Two electrons and two sites, in a basis of that kind."""
    higher = min(dim, 2)
    basis = {
        "s": shells((0, 0.7), (0, 3.0)),
        "contracted": {0: [[0, [0.0, 0.3], [2.0, 1.0], [5.0, -0.2]]], 1: shells((0, 1), (0, 4))},
        "higher": {0: shells((0, 1.5), (higher, 1.0)), 1: [[1, [0.5, 1.0], [2.0, 0.7]]]},
        "tight": {0: shells((0, 400), (higher, 900)), 1: shells((1, 2.0))},
        "cluster": sphere.cluster(2.5, 0.6, 1),
        "harmonics": sphere.harmonics(2),
    }[name.removeprefix("antiperiodic ")]
    boundary = "antiperiodic" if name.startswith("antiperiodic") else "periodic"
    given = {"radius": 3.0, "sites": random_sites(2, dim), "boundary": boundary} | keywords
    return polarised(2, dim=dim, basis=basis, **given)


def kinds(dims=(1, 2, 3, 4), without=(), long=()):
    names = "s", "contracted", "higher", "tight", "cluster", "harmonics"
    cases = [(name, dim) for name in names for dim in dims]
    if 1 in dims:
        cases += [(f"antiperiodic {name}", 1) for name in ("s", "higher", "harmonics")]
    cases = [case for case in cases if case[0].split()[-1] not in without]
    cases = [slow(*case) if case in long else case for case in cases]
    return pytest.mark.parametrize(("name", "dim"), cases)
