"""The weights of each interaction, and its integrals in every engine, against quadrature."""

import mpmath as mp
import numpy as np
import pytest
import real_space
import scipy.special
from pyscf import lib
from systems import kind, kinds, on_unit_sphere, polarised, random_sites, shells, slow

from pyscf_sphere.basis.zonal import coulomb_weights
from pyscf_sphere.geometry.sphere import area
from pyscf_sphere.integrals.axial.engine import Axial
from pyscf_sphere.integrals.local.engine import Local
from pyscf_sphere.integrals.spectral.gridded import Gridded
from pyscf_sphere.integrals.zonal import multipoles
from pyscf_sphere.interactions import coulomb, erf, softened, yukawa
from pyscf_sphere.native import library
from pyscf_sphere.system.interactions import as_interaction


def oscillating(r):
    """Its weights have both signs, and its kink at r = 0 makes them fall slowly."""
    return np.cos(1.5 * r) * np.exp(-r / 4) - 0.2


# Each keyword, and its formula written out.
CASES = {
    "coulomb": (coulomb(0.4), lambda r: 0.4 / r),
    "yukawa": (yukawa(2), lambda r: np.exp(-r / 2) / r),
    "softened": (softened(1.5), lambda r: (r**2 + 2.25) ** -0.5),
    "erf": (erf(0.6), lambda r: scipy.special.erf(0.6 * r) / r),
    "function": (oscillating, oscillating),
}
FORMULAE = {
    yukawa: lambda r, x: mp.exp(-r / x) / r,
    softened: lambda r, x: 1 / mp.sqrt(r**2 + x**2),
    erf: lambda r, x: mp.erf(x * r) / r,
    coulomb: lambda r, x: x / r,
}


def precise_weight(formula, dim, l, finite_part, scale=1):
    """The Funk-Hecke integral on the unit sphere, with breaks where the formula changes."""

    def integrand(angle):
        zonal = mp.hyp2f1(-l, l + dim - 1, mp.mpf(dim) / 2, mp.sin(angle / 2) ** 2, zeroprec=200)
        return mp.sin(angle) ** (dim - 1) * (zonal - finite_part) * formula(2 * mp.sin(angle / 2))

    breaks = {0, 1, 2, mp.pi} | {scale * 8.0**k for k in range(-1, 14) if scale * 8.0**k < 1}
    with mp.workdps(45 if finite_part else 22):
        # The error that quad aims for is absolute, so the integrand is brought to about 1.
        size = abs(integrand(min(mp.mpf(scale), 0.9))) * min(scale, 1) or 1
        integral = mp.quad(lambda x: integrand(x) / size, sorted(breaks), method="gauss-legendre")
        return float(area(dim - 1) * size * integral)


@pytest.mark.parametrize("dim", [slow(1), 2, slow(3), slow(10)])
@pytest.mark.parametrize("length", [1e-7, slow(0.02), 1.3, slow(1e6)])
@pytest.mark.parametrize("make", [yukawa, softened, erf])
def test_weights_against_high_precision(make, length, dim):
    parameter = 1 / length if make is erf else length
    interaction = make(parameter)
    weights = interaction.weights(dim, 7, 1.0)
    for l in 1, 6:
        formula = lambda r: FORMULAE[make](r, parameter)  # noqa: B023, E731
        expected = precise_weight(formula, dim, l, dim == 1 and interaction.cusp != 0, length)
        assert weights[l] == pytest.approx(expected, rel=2e-11, abs=1e-17 * abs(weights).max())


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_coulomb_weights_against_high_precision(dim):
    expected = [precise_weight(lambda c: 0.7 / (2.5 * c), dim, l, dim == 1) for l in range(4)]
    assert coulomb(0.7).weights(dim, 3, 2.5) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3, 10])
@pytest.mark.parametrize("interaction", [yukawa(1e40), softened(1e-40), erf(1e40)], ids=repr)
def test_the_limits_have_coulomb_s_weights_at_every_degree(interaction, dim):
    weights = interaction.weights(dim, 1500, 1.0)
    if dim == 1:  # a finite interaction differs from the finite part by a constant
        assert weights[0] - weights == pytest.approx(coulomb_weights(1, 1500), abs=1e-11)
    else:
        assert weights == pytest.approx(coulomb_weights(dim, 1500), rel=2e-12, abs=0)


@pytest.mark.parametrize("thickness", [1e-3, 0.05])
def test_softened_weights_on_the_sphere_are_the_generating_function_of_legendre(thickness):
    t, l = 1 + thickness**2 / 2 - thickness * np.sqrt(1 + thickness**2 / 4), np.arange(400)
    expected = 4 * np.pi * t ** (l + 0.5) / (2 * l + 1)
    assert softened(thickness).weights(2, 399, 1.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
@pytest.mark.parametrize("built_in", [softened(0.01), softened(30), erf(40), erf(0.1)], ids=repr)
def test_a_function_gets_the_weights_of_its_closed_form(built_in, dim):
    expected = built_in.weights(dim, 300, 3.0)
    found = as_interaction(built_in.pair_energy, 3.0, 1e-13).weights(dim, 300, 3.0)
    assert abs(found - expected).max() < 2e-12 * expected.max()


@pytest.mark.parametrize("case", [*map(slow, ["coulomb", "softened", "erf"]), "yukawa", "function"])
@kinds(dims=(1, 2), without=["tight"], long=[("cluster", 2), ("s", 2), ("contracted", 2)])
def test_repulsion_matches_real_space_quadrature(name, dim, case):
    keyword, formula = CASES[case]
    mol = kind(name, dim, interaction=keyword, radius=1.5)
    expected = real_space.repulsion(mol, 17, formula)
    assert abs(mol.intor("int2e") - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("basis", "order"),
    [(shells((0, 0.3), (0, 0.8)), 12), (shells((0, 0.7), (1, 0.4)), 12), ("harmonics", 10)],
)
def test_repulsion_on_the_glome_matches_real_space_quadrature(basis, order, case):
    keyword, formula = CASES[case]
    given = {"interaction": keyword, "radius": 0.8}
    if basis == "harmonics":
        mol = kind(basis, 3, **given)
    else:
        mol = on_unit_sphere(random_sites(2, 3), basis, **given)
    expected = real_space.repulsion(mol, order, formula)
    assert abs(mol.intor("int2e") - expected).max() < 1e-10 * abs(expected).max()


def stored(engine):
    packed = np.zeros(engine.npair * (engine.npair + 1) // 2)
    engine.fill_repulsion(packed, 1.0)
    return packed


@pytest.mark.parametrize("case", [slow("yukawa"), "function"])
@pytest.mark.parametrize(("dim", "sites"), [(2, 2), slow(2, 3), (3, 2)])
def test_the_routes_to_higher_shells_agree(dim, sites, case):
    basis = [[0, [3.0, 1.0]], [2, [1.0, 0.5], [2.0, 1.0]]][: 1 + (dim == 2)] + shells((1, 2))
    mol = polarised(1, dim=dim, sites=sites, radius=3, basis=basis, interaction=CASES[case][0])
    hamiltonian = mol._hamiltonian
    routes = [Gridded, Local, Axial][: 2 + (dim == 2)]
    first, *others = (
        stored(hamiltonian.integrals.as_engine(route, hamiltonian.functions)) for route in routes
    )
    assert abs(np.array(others) - first).max() < 1e-12 * abs(first).max()


@kinds(dims=(1, 2, 3), long=[("tight", 2), ("tight", 3)])
def test_direct_and_stored_j_and_k_agree_for_weights_of_both_signs(name, dim):
    mol = kind(name, dim, interaction=oscillating)
    general = np.random.default_rng(1).normal(size=(mol.nao, mol.nao)) / mol.nao
    for dm, hermi in (general + general.T, 1), (general, 0):
        found, expected = (mol.UHF(direct=d).get_jk(mol, dm, hermi) for d in (True, False))
        assert abs(np.subtract(found, expected)).max() < 1e-12


@pytest.mark.parametrize("kernel", library.available())
def test_each_kernel_and_the_multipoles_for_weights_of_both_signs(kernel, monkeypatch):
    given = {"radius": 3, "interaction": oscillating}
    mol = on_unit_sphere(random_sites(12, 2), shells((0, 9), (0, 25)), **given)
    dm = mol.intor("int1e_ovlp")
    expected = mol._hamiltonian.integrals_on_grid.coulomb_exchange(dm[None], dm[None], True)
    monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
    monkeypatch.setattr(multipoles, "are_faster", lambda tiles: library.compiled())
    for direct in True, False:
        found = np.array(mol.UHF(direct=direct).get_jk(mol, dm))
        assert abs(3 * found - np.concatenate(expected)).max() < 1e-10


@pytest.mark.parametrize(
    "interaction",
    [coulomb(1e4), yukawa(0.05), softened(0.1), lambda r: 300 * oscillating(9 * r)],
    ids=["strong", "yukawa", "softened", "function"],
)
@kinds(dims=(1, 2, 3), without=["harmonics"], long=[("tight", 2), ("tight", 3), ("higher", 3)])
def test_tolerance_bounds_each_error(name, dim, interaction):
    loose, tight = (
        kind(name, dim, radius=1, tolerance=t, interaction=interaction).intor("int2e", aosym="s8")
        for t in (1e-6, 1e-15)
    )
    assert abs(loose - tight).max() < 1e-6


@pytest.mark.parametrize("interaction", [coulomb(1e-9), yukawa(1e-7), softened(1e9)], ids=repr)
@pytest.mark.parametrize("name", ["s", "higher"])
def test_the_integrals_of_a_weak_interaction_keep_their_digits(name, interaction):
    found, expected = (kind(name, 2, interaction=interaction, tolerance=t) for t in (1e-13, 1e-30))
    found, expected = found.intor("int2e"), expected.intor("int2e")
    assert abs(found - expected).max() < 1e-11 * expected.max()


@pytest.mark.parametrize("name", ["s", "higher", "harmonics"])
def test_factors_reproduce_a_positive_interaction_and_refuse_another(name):
    mol = kind(name, 2, radius=1, interaction=lambda r: np.exp(-(r**2)))
    factors = np.hstack(list(mol._hamiltonian.integrals.factor_blocks(7)))
    assert abs(lib.pack_tril(factors.T @ factors) - mol.intor("int2e", aosym="s8")).max() < 2e-13
    with pytest.raises(NotImplementedError, match="weights are all positive"):
        kind(name, 2, interaction=oscillating).UHF().density_fit().run()
