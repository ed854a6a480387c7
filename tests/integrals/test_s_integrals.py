"""s functions against the formulae of Gill, Loos and Agboola, evaluated to 40 digits."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from systems import on_unit_sphere, random_sites, shells, slow

from pyscf_sphere.integrals.unit_interaction import unit_coulomb
from pyscf_sphere.integrals.zonal.special import ratio_table, schwarz_factor

mp.mp.dps = 40


def reduced_bessel(order, x):
    """I_order(x) / x^order."""
    return mp.besseli(order, x) / x**order if x else 1 / (2**order * mp.gamma(order + 1))


def ratios(order, x, terms):
    values = [mp.mpf(0), mp.mpf(1)]
    if not x:
        return [1] + [0] * terms
    for n in range(2 * terms, 0, -1):
        values.append(values[-2] + 2 * (n + order) / x * values[-1])
    return [value / values[-1] for value in values[: -terms - 1 : -1]]


def coulomb_coefficients(order, terms):
    """Those of C_n^λ / C_n^λ(1); for the ring, Table I."""
    if order == 0:
        odd = itertools.accumulate(1 / mp.mpf(2 * p - 1) for p in range(1, terms))
        return [0] + [-4 / mp.pi * s for s in odd]
    front = 4**order * mp.gamma(order) ** 2 / (2 * mp.pi)
    return [
        front * (n + order) / mp.rf(n + 0.5, 2 * order) * mp.binomial(n + 2 * order - 1, n)
        for n in range(terms)
    ]


def precise(sites, exponents):
    dim, size = sites.shape[1] - 1, len(sites)
    order, terms = mp.mpf(dim - 1) / 2, int(np.sqrt(80 * max(exponents))) + 40
    centres = [mp.matrix(site) / mp.norm(mp.matrix(site)) for site in sites.tolist()]
    overlap, kinetic, pairs = np.zeros((size, size)), np.zeros((size, size)), []
    for i, j in zip(*np.tril_indices(size)):
        alpha, beta = mp.mpf(exponents[i]), mp.mpf(exponents[j])
        moment, cos = alpha * centres[i] + beta * centres[j], mp.fdot(centres[i], centres[j])
        zeta = mp.norm(moment)
        norm = mp.sqrt(reduced_bessel(order, 2 * alpha) * reduced_bessel(order, 2 * beta))
        s, first, second = (reduced_bessel(order + k, zeta) / norm for k in range(3))
        t = (first * dim * alpha * beta * cos - second * (alpha * beta) ** 2 * (1 - cos**2)) / 2
        overlap[i, j], kinetic[i, j] = overlap[j, i], kinetic[j, i] = s, t
        pairs.append((s, moment / zeta if zeta else centres[i], ratios(order, zeta, terms)))
    weights, repulsion = coulomb_coefficients(order, terms), []
    for k, (s, p, g) in enumerate(pairs):
        for t, q, h in pairs[: k + 1]:
            x = mp.fdot(p, q)
            total, last, polynomial = weights[0], 1, x
            for n in range(1, terms if s * t > 1e-30 else 0):
                total += weights[n] * g[n] * h[n] * polynomial
                following = (2 * (n + order) * x * polynomial - n * last) / (n + 2 * order)
                last, polynomial = polynomial, following
            repulsion.append(float(s * t * total))
    return overlap, kinetic, np.array(repulsion)


def awkward_sites(dim, width):
    """A site, itself again, one very near, one a width away, and its opposite."""
    first, other = random_sites(2, dim, seed=dim)
    sites = np.array([first, first, first + 1e-7 * other, first + width * other, -first])
    return sites / np.linalg.norm(sites, axis=1, keepdims=True)


@pytest.mark.parametrize("dim", [1, 2, 3, slow(4), slow(7)])
@pytest.mark.parametrize(
    ("exponents", "accuracy"),
    [
        ([0, 1e-6, 0.3, 2, 0], 1e-12),
        ([1e-3, 0.01, 1e-4, 0.02, 1e-3], 1e-12),
        ([7, 0, 25, 12, 7], 1e-12),
        ([1e3, 1.5, 900, 700, 1e3], 1e-12),
        slow([1e5, 30, 9e4, 6e4, 1e5], 1e-9),
    ],
)
def test_integrals_match_high_precision(dim, exponents, accuracy):
    sites = awkward_sites(dim, 2 / np.sqrt(1 + max(exponents)))
    mol = on_unit_sphere(sites, {i: shells((0, x)) for i, x in enumerate(exponents)})
    found = mol.intor("int1e_ovlp"), mol.intor("int1e_kin"), mol.intor("int2e", aosym="s8")
    for values, expected in zip(found, precise(mol.sites, exponents)):
        assert abs(values - expected).max() <= accuracy * abs(expected).max()


@pytest.mark.parametrize("dim", [2, 3, 4, 7])
@pytest.mark.parametrize("zeta", [0, 0.4, 30, 2500])
def test_schwarz_factor_is_the_hypergeometric_form_and_the_series(dim, zeta):
    order = mp.mpf(dim - 1) / 2
    series = mp.hyp1f2(order + 0.5, order + 1, 2 * order + 0.5, zeta**2)
    square = series / (2 * order * mp.gamma(2 * order + 0.5) * mp.sqrt(mp.pi))
    expected = float(mp.sqrt(square) / reduced_bessel(order, mp.mpf(zeta)))
    assert schwarz_factor(dim, zeta, unit_coulomb(dim).weights) == pytest.approx(
        expected, rel=1e-10
    )
    mol = on_unit_sphere(random_sites(1, dim), shells((0, zeta / 2)))
    assert mol.intor("int2e").item() == pytest.approx(expected**2, rel=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_bessel_ratios(dim):
    zeta, order = np.array([0, 1e-5, 3, 800, 2e4]), mp.mpf(dim - 1) / 2
    table = ratio_table(dim, zeta, 60)
    for n, (column, x) in itertools.product([0, 1, 7, 60], enumerate(zeta)):
        expected = mp.mpf(x) ** n * reduced_bessel(order + n, x) / reduced_bessel(order, x)
        assert table[n, column] == pytest.approx(float(expected), rel=1e-13, abs=1e-90)


def test_contraction_is_of_normalised_primitives():
    sites = random_sites(2, 2)
    primitives = on_unit_sphere(sites, shells((0, 1.0), (0, 6.0)))
    contracted = on_unit_sphere(sites, [[0, [1.0, 0.4], [6.0, -1.1]]])
    c = np.kron(np.eye(2), [[0.4], [-1.1]])
    c /= np.sqrt(np.diag(c.T @ primitives.intor("int1e_ovlp") @ c))
    expected = np.einsum("pqrs,pa,qb,rc,sd->abcd", primitives.intor("int2e"), c, c, c, c)
    assert abs(contracted.intor("int2e") - expected).max() < 1e-12
