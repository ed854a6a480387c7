"""Arrays against quadrature and explicit wave functions, and pictures against the arrays."""

import functools
import io
import itertools
import subprocess
import sys
import tracemalloc

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from pyscf import cc, fci, scf
from scipy.spatial import ConvexHull
from scipy.special import roots_gegenbauer
from systems import polarised, random_sites

import pyscf_sphere as sphere
from pyscf_sphere import plot
from pyscf_sphere.analysis.sources import orbitals
from pyscf_sphere.plot import views
from pyscf_sphere.solvers.qmc.estimators import averages

matplotlib.use("Agg")

S = [[0, [3.0, 1]], [0, [1.5, 1]]]
BASES = {
    "s": S,
    "contracted": [[0, [4.0, 0.6], [1.5, 0.5]], [0, [2.5, 1]]],
    "higher shells": [[0, [3.0, 1]], [1, [3.0, 1]]],
    "cluster": sphere.cluster(4.0, 0.5, 1),
    "harmonics": sphere.harmonics(2),
}
POINTS = np.random.default_rng(0).normal(size=(20, 3))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def quadrature(mol, order=22):
    """A Gauss product rule on the sphere of radius R that shares no code with the package."""
    phi = np.pi * (np.arange(2 * order) + 0.3) / order
    points, weights = np.c_[np.cos(phi), np.sin(phi)], np.full(2 * order, np.pi / order)
    for dim in range(2, mol.dim + 1):
        z, w = roots_gegenbauer(order, (dim - 1) / 2)
        rings = np.kron(np.sqrt(1 - z**2)[:, None], points)
        points, weights = np.c_[rings, np.repeat(z, len(points))], np.kron(w, weights)
    return points, weights * mol.radius**mol.dim


def molecule(nelectron=3, spin=3, **keywords):
    keywords = {"rs": 20, "basis": S, "verbose": 0} | keywords
    return sphere.M(nelectron=nelectron, spin=spin, **keywords)


@functools.cache
def solved(method="UHF", nelectron=3, spin=3, dim=2):
    return getattr(molecule(nelectron, spin, dim=dim), method)().run()


def twisted_ghf():
    """Complex spin orbitals with no common spin axis."""
    mf = molecule(3, 1).GHF()
    overlap = np.kron(np.eye(2), mf.mol.intor("int1e_ovlp"))
    random = np.random.default_rng(1).normal(size=(2, *overlap.shape))
    unitary = np.linalg.qr(random[0] + 1j * random[1])[0]
    orbitals = np.linalg.solve(np.linalg.cholesky(overlap).T, unitary)
    return mf.set(mo_coeff=orbitals, mo_occ=(np.arange(len(overlap)) < 3) * 1.0)


# Arrays


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(
    ("dim", "boundary"), [(1, "periodic"), (1, "antiperiodic"), (2, "periodic"), (3, "periodic")]
)
def test_sum_rules_and_fermi_hole_in_every_basis(basis, dim, boundary):
    mol = molecule(dim=dim, boundary=boundary, basis=BASES[basis])
    mf = mol.UHF(max_cycle=2).run()  # these hold for any determinant
    points, weights = quadrature(mol, 16 if dim == 3 else 22)
    fixed = mol.sites[1] + 0.1
    assert weights @ plot.density_values(mf, points) == pytest.approx(3, abs=1e-8)
    assert weights @ plot.orbital_values(mf, points, 2) ** 2 == pytest.approx(1, abs=1e-8)
    pairs = plot.pair_density_values(mf, points, fixed)
    assert weights @ pairs == pytest.approx(2, abs=1e-8)
    assert pairs.min() > -1e-11 * pairs.max()
    assert abs(plot.pair_density_values(mf, fixed, fixed)) < 1e-11 * pairs.max()


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize(
    ("method", "n", "spin"),
    [("RHF", 4, 0), ("ROHF", 3, 1), ("ROHF", 3, -1), ("UHF", 3, 1), ("UHF", 3, -3), ("GHF", 3, 1)],
)
def test_every_mean_field(method, n, spin, stock):
    mol = molecule(n, spin)
    stock &= (method, spin) != ("ROHF", -1)  # which the stock class refuses
    mf = (getattr(scf, method)(mol) if stock else getattr(mol, method)()).run(max_cycle=3)
    points, weights = quadrature(mol)
    density = plot.density_values(mf, points)
    assert weights @ density == pytest.approx(n)
    assert density == pytest.approx(
        plot.density_values(mf, points, dm=mf.make_rdm1(), ao_repr=True)
    )
    assert weights @ plot.pair_density_values(mf, points) == pytest.approx(n - 1)
    if method != "GHF":
        assert weights @ plot.spin_density_values(mf, points) == pytest.approx(spin, abs=1e-9)
    for draw in plot.density, plot.spin_density, plot.pair_density:
        assert draw(mf, ax=Figure().subplots(), resolution=8).images


def test_a_closed_shell_has_half_a_hole():
    mf = solved("RHF", 4, 0)
    at_fixed = plot.pair_density_values(mf, POINTS[0], POINTS[0])
    assert at_fixed == pytest.approx(plot.density_values(mf, POINTS[0]) / 2)


def test_ghf_against_its_explicit_determinant():
    mf = twisted_ghf()
    psi = np.array(
        [[plot.orbital_values(mf, POINTS, i, spin=s) for i in range(3)] for s in ("alpha", "beta")]
    )
    alpha, beta = np.sum(abs(psi) ** 2, axis=1)
    assert plot.density_values(mf, POINTS) == pytest.approx(alpha + beta)
    assert plot.spin_density_values(mf, POINTS) == pytest.approx(alpha - beta)
    minors = [
        np.multiply.outer(psi[:, i, 0], psi[:, j]) - np.multiply.outer(psi[:, j, 0], psi[:, i])
        for i, j in itertools.combinations(range(3), 2)
    ]
    expected = np.sum(np.abs(minors) ** 2, axis=(0, 1, 2)) / (alpha + beta)[0]
    assert plot.pair_density_values(mf, POINTS, POINTS[0]) == pytest.approx(expected)

    # The same determinant, as complex matrices over other orbitals
    other = twisted_ghf()
    other.mo_coeff = mf.mo_coeff @ (unitary := np.fft.fft(np.eye(12), norm="ortho"))
    dm = unitary.conj().T @ np.diag(mf.mo_occ) @ unitary
    dm2 = np.einsum("qp,sr->pqrs", dm, dm) - np.einsum("sp,qr->pqrs", dm, dm)
    assert plot.density_values(other, POINTS, dm=dm, ao_repr=False) == pytest.approx(alpha + beta)
    given = plot.pair_density_values(other, POINTS, POINTS[0], dm2=dm2, ao_repr=False)
    assert given == pytest.approx(expected)


def test_full_ci_against_its_explicit_wave_function():
    mf = solved("UHF", 2, 0)
    solver = fci.FCI(mf)
    size, vector = mf.mol.nao, solver.kernel()[1]
    chi = mf.mol.eval_gto("GTOval", POINTS)
    left, right = chi @ mf.mo_coeff[0] @ vector, chi @ mf.mo_coeff[1] @ vector.T
    alpha, beta = np.sum(left**2, axis=1), np.sum(right**2, axis=1)
    squared = (left @ (chi @ mf.mo_coeff[1]).T) ** 2
    dm, dm2 = solver.make_rdm12s(vector, size, (1, 1))
    assert plot.density_values(mf, POINTS, dm=dm, ao_repr=False) == pytest.approx(alpha + beta)
    spin = plot.spin_density_values(mf, POINTS, dm=dm, ao_repr=False)
    assert spin == pytest.approx(alpha - beta)
    pairs = plot.pair_density_values(mf, POINTS, POINTS[0], dm2=dm2, ao_repr=False)
    assert pairs == pytest.approx((squared + squared.T)[0] / (alpha + beta)[0])
    with pytest.raises(ValueError, match="spin blocks"):
        plot.density_values(mf, POINTS, dm=dm[0] + dm[1], ao_repr=False)


@pytest.mark.parametrize(("method", "n", "spin"), [("RHF", 2, 0), ("UHF", 3, 1)])
def test_coupled_cluster_over_orbitals_and_over_functions(method, n, spin):
    mf = solved(method, n, spin)
    ccsd = cc.CCSD(mf).run(max_cycle=3)
    ccsd.solve_lambda()
    results = [
        [
            plot.density_values(mf, POINTS, dm=ccsd.make_rdm1(ao_repr=ao), ao_repr=ao),
            plot.pair_density_values(mf, POINTS, dm2=ccsd.make_rdm2(ao_repr=ao), ao_repr=ao),
        ]
        for ao in (True, False)
    ]
    np.testing.assert_allclose(*results, rtol=1e-7)
    assert results[0][1] != pytest.approx(plot.pair_density_values(mf, POINTS), rel=1e-4)


@pytest.mark.parametrize("spin", [3, -3])
def test_same_spin_full_ci_keeps_the_fermi_hole(spin):
    mf = solved("UHF", 3, spin)
    solver = sphere.SameSpinFCI(mf)
    dm, dm2 = solver.make_rdm12(solver.kernel()[1], mf.mol.nao, mf.mol.nelec)
    points, weights = quadrature(mf.mol)
    density = plot.density_values(mf, points, dm=dm, ao_repr=False)
    assert weights @ density == pytest.approx(3)
    assert density == pytest.approx(plot.density_values(mf, points), abs=0.1 * density.max())
    assert abs(plot.pair_density_values(mf, mf.mol.sites[0], dm2=dm2, ao_repr=False)) < 1e-15


def test_blocks_bound_the_memory_and_change_nothing(monkeypatch):
    mf = molecule(basis=[[0, [200.0, 1]]], sites=quadrature(molecule(), 5)[0]).UHF()
    dm = np.cov(np.random.default_rng(2).normal(size=(50, 60)))
    points = quadrature(mf.mol, 100)[0]
    chi = mf.mol.eval_gto("GTOval", points)
    expected = np.sum(chi @ dm * chi, axis=1)
    monkeypatch.setattr(orbitals, "BLOCK", 60_000)
    tracemalloc.start()
    density = plot.density_values(mf, points.reshape(100, -1, 3), dm=dm, ao_repr=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < chi.nbytes / 3
    np.testing.assert_allclose(density, expected.reshape(100, -1), atol=1e-14 * expected.max())


@pytest.mark.parametrize(
    ("n", "dim", "count"),
    [(1, 2, 0), (2, 2, 1), (4, 2, 6), (6, 2, 12), (8, 2, 16), (24, 2, 60), (7, 1, 7), (8, 3, 24)],
)
def test_neighbours_are_the_edges_of_known_polytopes(n, dim, count):
    assert plot.neighbours(sphere.thomson(n, dim)).shape == (count, 2)


def test_neighbours_agree_with_the_convex_hull():
    lattice = sphere.thomson(32)
    faces = ConvexHull(lattice.sites).simplices
    edges = {pair for face in faces for pair in itertools.combinations(sorted(face), 2)}
    assert set(map(tuple, plot.neighbours(lattice))) == edges


# Pictures


def pixel_centres(ax):
    image = ax.images[0].get_array()
    left, right, bottom, top = ax.images[0].get_extent()
    x = np.linspace(left, right, 2 * image.shape[1] + 1)[1::2]
    y = np.linspace(bottom, top, 2 * image.shape[0] + 1)[1::2]
    return *np.meshgrid(x, y), image


def test_the_map_keeps_areas():
    mf = solved()
    x, y, image = pixel_centres(plot.density(mf, view="map", resolution=300))
    inside = x**2 / 8 + y**2 / 2 < mf.mol.radius**2
    assert image[inside].sum() * (x[0, 1] - x[0, 0]) ** 2 == pytest.approx(3, rel=3e-3)


@pytest.mark.parametrize("kind", [views.Globe, views.Map])
def test_a_projection_and_its_inverse_agree(kind):
    view = kind(np.linalg.qr(POINTS[:3])[0])
    points = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    points = points[view.is_visible(points)]
    np.testing.assert_allclose(view.to_sphere(view.to_page(points)), points, atol=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_globe_shows_the_plane_that_was_asked_for(dim):
    mf, axes = solved(dim=dim), np.eye(dim + 1)[[1, 2, 0]]
    ax = plot.orbital(mf, 1, through=axes[:dim], resolution=30)
    x, y, image = pixel_centres(ax)
    inside = x**2 + y**2 < mf.mol.radius**2
    x, y = x[inside], y[inside]
    points = np.c_[np.sqrt(mf.mol.radius**2 - x**2 - y**2), x, y] @ axes
    np.testing.assert_allclose(image[inside], plot.orbital_values(mf, points, 1), atol=1e-12)
    assert ax.images[0].colorbar.ax.get_ylabel().endswith("{-1}$" if dim == 2 else "{-3/2}$")


def test_the_default_slice_passes_through_sites():
    sites = sphere.thomson(13, 3).sites
    axes = views.choose_view(sites, "globe", None).axes
    assert np.sum(np.linalg.norm(sites @ axes.T, axis=1) > 1 - 1e-12) >= 3


def test_the_ring_is_a_curve_with_its_hole_at_the_cross():
    mf = solved(dim=1)
    curve, cross = plot.pair_density(mf, 1).lines
    angles, heights = curve.get_data()
    assert heights[1:].mean() * 2 * np.pi * mf.mol.radius == pytest.approx(2)
    assert np.interp(cross.get_xdata()[0], angles, heights) < 1e-4 * heights.max()


def test_the_arrows_are_the_mode():
    result = sphere.wigner(molecule(4, 4))
    arrows = plot.mode(result, 3, through=np.eye(3)[:2]).findobj(matplotlib.quiver.Quiver)[0]
    drawn, shifts = np.c_[arrows.U, arrows.V], result.modes[3][:, 1:]
    np.testing.assert_allclose(arrows.XY, result.radius * result.lattice.sites[:, 1:], atol=1e-9)
    np.testing.assert_allclose(
        drawn / np.linalg.norm(drawn), shifts / np.linalg.norm(shifts), atol=1e-12
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("dim", "view"), [(1, "globe"), (2, "globe"), (2, "map"), (3, "globe")])
def test_each_picture_is_labelled_on_the_axes_given(dim, view):
    mf, figure = solved(dim=dim), Figure(dpi=30)
    fields = (plot.density, mf), (plot.spin_density, mf), (plot.pair_density, mf)
    calls = [functools.partial(*call, resolution=20) for call in (*fields, (plot.orbital, mf, 0))]
    calls += [functools.partial(plot.lattice, mf.mol), functools.partial(plot.mode, mf.mol, 0)]
    for call, ax in zip(calls, figure.subplots(2, 3).flat):
        assert call(ax=ax, view=view) is ax
        assert ax.get_title() and ax.get_xlabel() and (ax.get_ylabel() or view == "globe")
    bars = figure.axes[6:]
    assert len(bars) == (2 if dim == 1 else 6) and all(bar.get_ylabel() for bar in bars)
    assert not plt.get_fignums()
    if view == "map":
        figure.savefig(io.BytesIO())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n", "dim"), [(1, 1), (1, 2), (2, 1), (2, 2), (2, 3)])
def test_the_smallest_systems(n, dim):
    mf = solved("UHF", n, n, dim)
    assert plot.density(mf, resolution=8).get_title()
    assert plot.lattice(mf.mol).get_title()
    if n > 1:
        assert plot.mode(mf.mol, 0).get_title()
    else:
        with pytest.raises(ValueError, match="at least 2"):
            plot.pair_density(mf)
        with pytest.raises(ValueError, match="no normal mode"):
            plot.mode(mf.mol, 0)


def test_a_difference_of_densities_shows_both_signs():
    mf = solved("UHF", 3, 1)
    alpha, beta = mf.make_rdm1()
    low, high = plot.density(mf, dm=alpha - beta, ao_repr=True, view="map").images[0].get_clim()
    assert low == -high < 0


# Refusals


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda mf: plot.density(mf.mol), TypeError, "Expected a mean field"),
        (lambda mf: plot.density(mf.mol.UHF()), RuntimeError, "no orbitals"),
        (lambda mf: plot.density(mf, dm=mf.make_rdm1()), TypeError, "ao_repr"),
        (lambda mf: plot.density(mf, dm=np.eye(5), ao_repr=True), ValueError, "shapes"),
        (lambda mf: plot.density(mf, dm=np.eye(6) * np.nan, ao_repr=True), ValueError, "finite"),
        (lambda mf: plot.spin_density(mf, dm=np.eye(6), ao_repr=True), ValueError, "their sum"),
        (lambda mf: plot.density(mf, view="flat"), ValueError, "'globe', 'map'"),
        (lambda mf: plot.density(mf, through=[0, 0]), ValueError, "no new direction"),
        (lambda mf: plot.density(mf, through=[0, 0, 1]), ValueError, "1 to 2 places"),
        (lambda mf: plot.density(mf, resolution=10**5), ValueError, "resolution"),
        (lambda mf: plot.density(mf, Figure().add_subplot(polar=True)), TypeError, "2-D Axes"),
        (lambda mf: plot.density(solved(dim=1), view="map"), ValueError, "one view"),
        (lambda mf: plot.density_values(mf, np.ones((3, 2))), ValueError, "shape"),
        (lambda mf: plot.orbital(mf, 6), ValueError, "from 0 to 5"),
        (lambda mf: plot.orbital(mf, 0, spin="up"), ValueError, "'alpha', 'beta'"),
        (lambda mf: plot.pair_density(mf, [0, 0, 0]), ValueError, "not all 0"),
        (lambda mf: plot.lattice(mf), TypeError, "a molecule or thomson"),
        (lambda mf: plot.lattice(sphere.thomson(5, 3), view="map"), ValueError, "dim=2"),
        (lambda mf: plot.mode(mf.mol, 3), ValueError, "from 0 to 2"),
    ],
)
def test_bad_input_leaves_no_figure(call, error, words):
    with pytest.raises(error, match=words):
        call(solved())
    assert not plt.get_fignums()


def test_what_has_no_meaning_is_refused():
    mf = molecule(basis=[[0, [500.0, 1]]]).UHF().run()
    with pytest.raises(ValueError, match="next to no density"):
        plot.pair_density_values(mf, POINTS, -mf.mol.sites[0])
    smeared = solved().copy().set(mo_occ=np.array([[1, 1, 0.5, 0.5, 0, 0], [0] * 6]))
    with pytest.raises(ValueError, match="Fractional"):
        plot.pair_density_values(smeared, POINTS)
    mf = molecule().UHF().run()
    mf.mol.build(basis=[[0, [5.0, 1]], [0, [1.0, 1]]])
    with pytest.raises((ValueError, RuntimeError), match="again|no orbitals"):
        plot.density_values(mf, POINTS)


def test_arrays_need_no_matplotlib():
    script = """
import sys
sys.modules["matplotlib"] = None
import pyscf_sphere as sphere
mf = sphere.M(nelectron=1, radius=1, basis=sphere.harmonics(0), verbose=0).UHF().run()
print(sphere.plot.density_values(mf, [0, 0, 1]))
sphere.plot.density(mf)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert float(run.stdout) == pytest.approx(1 / (4 * np.pi))
    assert "pyscf_sphere[plot]" in run.stderr.splitlines()[-1]


def test_correlated_solvers_are_drawn_as_their_matrices_are():
    mf = scf.UHF(polarised(3, spin=1, rs=5, basis=sphere.harmonics(1))).run()
    solver, points = cc.CCSD(mf).run(), random_sites(5, 2)
    for field in plot.density_values, plot.spin_density_values:
        expected = field(mf, points, dm=solver.make_rdm1(), ao_repr=False)
        assert field(solver, points) == pytest.approx(expected)
    expected = plot.pair_density_values(mf, points, dm2=solver.make_rdm2(), ao_repr=False)
    assert plot.pair_density_values(solver, points) == pytest.approx(expected)
    assert len(plot.density(solver, resolution=16).images) == 2  # the density, and its shading


def test_the_curves_show_their_numbers():
    mol = polarised(2, spin=0, rs=30, basis=sphere.harmonics(2))
    mf, levels = scf.UHF(mol).run(), sphere.spectrum(mol, 3)
    degrees, g = plot.pair_correlation(mf).lines[0].get_data()
    assert g == pytest.approx(sphere.pair_correlation(mf, np.radians(degrees)))
    bars = np.vstack([bars.get_segments() for bars in plot.spectrum(levels).collections])
    expected = sorted((x.L, 1e3 * (x.energy - levels[0].energy)) for x in levels)
    assert np.array(sorted((round(x), y) for x, y in bars.mean(axis=1))) == pytest.approx(
        np.array(expected)
    )


def test_monte_carlo_is_drawn_with_its_errors(monkeypatch):
    monkeypatch.setattr(averages, "LEAST_PAIRS", 1e3)
    mol = polarised(2, dim=1, rs=2, basis=sphere.harmonics(3), field=[0.1, 0])
    vmc = sphere.VMC(mol.UHF().run()).run(seed=1)
    for draw, observable in (
        (plot.structure_factor, sphere.structure_factor),
        (plot.shell_occupations, sphere.shell_occupations),
    ):
        ax, expected = draw(vmc, 3), observable(vmc, 3)
        bars = np.array(ax.collections[0].get_segments())
        degrees = bars[:, 0, 0].astype(int)
        assert bars[:, :, 1].mean(axis=1) == pytest.approx(np.asarray(expected)[degrees])
        assert np.ptp(bars[:, :, 1], axis=1) / 2 == pytest.approx(expected.error[degrees])
    for draw in plot.pair_correlation, plot.density:
        ax = draw(vmc)
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert band.max() > ax.lines[0].get_ydata().max()
