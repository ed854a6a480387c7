"""Keywords, their errors, rebuilding, and the log."""

import copy
import io
import tracemalloc

import numpy as np
import pytest
from pyscf import gto, scf
from systems import polarised, random_sites, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.integrals import potential

S = shells((0, 5.0))
GOOD = {"nelectron": 3, "rs": 10, "basis": S, "verbose": 0}


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        *[({"rs": value}, "rs") for value in (0, -1, np.nan, np.inf, "1", True, 1e30, 1j)],
        ({"rs": None, "radius": -2.0}, "radius"),
        ({"rs": None}, "rs and radius, got neither"),
        ({"radius": 1}, "rs and radius, got both"),
        *[({"nelectron": value}, "nelectron") for value in (None, 0, 2.5, "2", 5001, True)],
        *[({"spin": value}, "spin") for value in (0, 5, -5, 1.5)],
        ({"dim": 1, "spin": 1}, "spin=3"),
        ({"dim": 1}, "spin=3"),
        *[({"dim": value}, "dim") for value in (0, 11, 2.5, None)],
        ({"sites": [[0, 0, 1], [0, 0, 0], [1, 0, 0]]}, "sites"),
        ({"sites": np.ones((3, 2))}, "sites"),
        ({"sites": 0}, "sites"),
        ({"basis": "cc-pvdz"}, "basis"),
        ({"basis": "qzp", "dim": 4}, "basis"),
        *[({"basis": shells((0, x))}, "exponent") for x in (-1, np.nan, 2e6)],
        *[({"basis": value}, "basis") for value in (None, 3, [], [0, [1, 1]], [[0]], [[0, 1.0]])],
        ({"basis": [[0, [1.0, 0.0]]]}, "coefficient"),
        ({"basis": [[0, [1.0, 1.0], [1.0, -1.0]]]}, "cancel"),
        ({"basis": shells((7, 1))}, "basis: l"),
        ({"basis": shells((2, 1)), "dim": 1, "spin": 3}, "l = 0 and 1"),
        ({"basis": {0: S, 1: S}}, r"no entry for the sites \[2\]"),
        ({"basis": {0: S, 1: S, 2: S, 3: S}}, "site index"),
        ({"basis": sphere.harmonics(0)}, "1 functions, but 2"),
        ({"basis": sphere.harmonics(1.5)}, "antiperiodic"),
        ({"basis": shells((0, 0))}, "1 linearly independent"),
        ({"basis": "sz", "sites": 1}, "1 functions, but 2"),
        ({"basis": sphere.cluster(1, 0.1, 3)}, "level"),
        ({"boundary": "antiperiodic"}, "boundary"),
        ({"boundary": "open"}, "boundary"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_memory": -1}, "max_memory"),
        ({"verbose": "loud"}, "verbose"),
        ({"nelectrons": 2}, "Did you mean 'nelectron'"),
        ({"charge": 1}, "For an ion, set nelectron"),
        ({"basis": "harmonics"}, "basis=sphere.harmonics"),
        ({"atom": "H 0 0 0"}, "'atom'"),
    ],
)
def test_bad_input_names_its_keyword(keywords, named):
    with pytest.raises((ValueError, TypeError), match=named):
        sphere.M(**GOOD | keywords)


@pytest.mark.parametrize(("name", "value"), [("raduis", 3), ("cart", True), ("unit", "angstrom")])
def test_bad_attributes_are_refused_at_build(name, value):
    mol = sphere.M(**GOOD)
    setattr(mol, name, value)
    with pytest.raises((ValueError, TypeError), match=name):
        mol.build()


@pytest.mark.parametrize(
    ("dim", "ratio"), [(1, np.pi / 5), (2, 2 / 5**0.5), (3, (3 * np.pi / 10) ** (1 / 3))]
)
def test_seitz_radius(dim, ratio):
    assert polarised(5, dim=dim, radius=7, basis=S).rs == pytest.approx(7 * ratio)
    assert polarised(5, dim=dim, rs=7, basis=S).radius == pytest.approx(7 / ratio)


def test_defaults():
    mol = sphere.M(nelectron=3, rs=50, verbose=0)
    assert isinstance(mol, gto.Mole)
    assert (mol.spin, mol.dim, mol.basis, mol.nao, mol.nelec, mol.natm) == (
        1,
        2,
        "dz",
        6,
        (2, 1),
        0,
    )
    assert np.array_equal(mol.sites, sphere.thomson(3).sites)


@pytest.mark.parametrize("dim", [5, slow(10)])
def test_many_dimensions(dim):
    """With one function on the sphere, the energy is the mean of 1/chord."""
    mol = sphere.M(nelectron=2, dim=dim, radius=2, basis=sphere.harmonics(0), verbose=0)
    theta = np.pi * (np.arange(4000) + 0.5) / 4000
    mean = np.average(1 / (4 * np.sin(theta / 2)), weights=np.sin(theta) ** (dim - 1))
    assert scf.RHF(mol).run().e_tot == pytest.approx(mean, rel=1e-9)
    bases = "sz", "dz", shells((0, 3), (0, 6), (1, 4))
    single, double, _ = (scf.UHF(polarised(3, dim=dim, basis=b)).run().e_tot for b in bases)
    assert double < single


@pytest.mark.parametrize(
    "change",
    [{"rs": 30}, {"radius": 30}, {"dim": 3}, {"sites": 5}, {"basis": "dz"}, {"nelectron": 4}],
)
@pytest.mark.parametrize("method", [scf.UHF, sphere.SphereMole.UHF])
def test_rebuilding_leaves_nothing_stale(change, method):
    mol = sphere.SphereMole()
    mol.nelectron, mol.rs, mol.basis, mol.verbose = 3, 80, "sz", 0
    mf = method(mol.build()).run()
    mol.set(**change).build()
    size = {} if "radius" in change else {"rs": 80}
    fresh = sphere.M(**{"nelectron": 3, "basis": "sz", "verbose": 0} | size | change)
    assert mf.run().e_tot == pytest.approx(method(fresh).run().e_tot, abs=1e-12)


@pytest.mark.parametrize("method", [scf.UHF, sphere.SphereMole.UHF])
def test_reset_takes_the_new_molecule(method):
    first, second = polarised(3, rs=50), polarised(3, rs=200)
    mf = method(first).run().reset(second)
    assert mf.run().e_tot == pytest.approx(method(second).run().e_tot, abs=1e-9)


def test_a_change_without_build_is_refused():
    mol = sphere.M(**GOOD)
    mol.rs = 3
    with pytest.raises(RuntimeError, match="build"):
        mol.intor("int1e_kin")


@pytest.mark.parametrize("duplicate", [sphere.SphereMole.copy, copy.copy, copy.deepcopy])
def test_a_copy_is_independent(duplicate):
    mol = sphere.M(**GOOD)
    before = mol.intor("int1e_kin")
    other = duplicate(mol).build(rs=20)
    assert np.array_equal(mol.intor("int1e_kin"), before) and mol.rs == 10
    assert np.allclose(other.intor("int1e_kin") * 4, before)


def test_results_are_the_caller_s_own():
    mol = sphere.M(**GOOD)
    for name in "int1e_ovlp", "int1e_kin", "int2e":
        mol.intor(name)[:] = 0
        assert mol.intor(name).any()


def test_an_array_that_would_not_fit_is_refused_with_its_size():
    mol = polarised(2, basis=sphere.harmonics(20))
    with pytest.raises(MemoryError, match=r"37,99\d.\d MB.*max_memory is 4,000 MB"):
        mol.intor("int2e", aosym="s8")
    with pytest.raises(MemoryError, match="direct=False"):
        scf.UHF(mol).run(direct=False)
    with pytest.raises(MemoryError, match="MB"):
        polarised(2, basis=sphere.harmonics(2000))


@pytest.mark.parametrize(
    "call",
    [
        lambda mol: mol.intor("int1e_rr"),
        lambda mol: mol.intor("int1e_cg_irxp"),
        lambda mol: mol.eval_gto("GTOval", random_sites(30_000, 2)),
        lambda mol: mol.build(
            basis=[[0, *([5.0 + k, 1.0] for k in range(10))]], sites=mol.sites[:300]
        ),
    ],
)
def test_max_memory_is_checked_before_a_large_array(call):
    mol = polarised(1, sites=random_sites(1500, 2), basis=shells((0, 1e5)))
    mol.max_memory = 100  # as in PySCF, this needs no build()
    tracemalloc.start()
    with pytest.raises(MemoryError, match="max_memory is 100 MB"):
        call(mol)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_potential_does_without_gaunt_coefficients_that_would_not_fit(monkeypatch):
    mol = polarised(1, radius=1, basis=sphere.harmonics(5), charges=[(1, [0, 0.3, 1.2])])
    expected = mol.intor("int1e_nuc")
    monkeypatch.setattr(potential, "FREE_WORKSPACE", 0)
    monkeypatch.setattr(potential, "gaunt", None)
    assert mol.build(max_memory=0.1).intor("int1e_nuc") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda mol: mol.intor("int1e_ipovlp"),
        lambda mol: mol.intor("int2e", aosym="a4ij"),
        lambda mol: mol.intor("int2e", aosym="s8", shls_slice=(0, 1, 0, 1)),
        lambda mol: mol.eval_gto("GTOval_ip", mol.sites),
        lambda mol: mol.aoslice_by_atom(),
    ],
)
def test_what_is_not_supported_raises(call):
    with pytest.raises(NotImplementedError, match="sphere"):
        call(sphere.M(**GOOD))


def test_values_follow_the_definition_and_the_order():
    radius, alpha = 3.0, 2.0
    mol = polarised(
        1, radius=radius, sites=[[0, 0, 1], [1, 0, 0]], basis=shells((1, alpha), (0, alpha))
    )
    points = random_sites(5, 2)
    values = mol.eval_gto("GTOval", radius * points)
    norm = radius * np.sqrt(2 * np.pi * np.sinh(2 * alpha) / alpha)
    assert np.allclose(values[:, [2, 5]], np.exp(alpha * points[:, [2, 0]]) / norm)
    ratios = values[:, :2] / values[:, 2:3] / points[:, :2]
    assert np.allclose(abs(ratios), abs(ratios[0, 0]))
    assert [label.strip() for label in mol.ao_labels()[:3]] == ["0 X 2p0", "0 X 2p1", "0 X 1s"]


def log_of(verbose, **keywords):
    mol = sphere.SphereMole(verbose=verbose, **keywords)
    mol.stdout = io.StringIO()
    scf.UHF(mol.build()).run()
    return mol.stdout.getvalue()


def test_the_log_states_the_system():
    log = log_of(4, nelectron=4, spin=4, rs=100)
    for part in (
        "D = 2",
        "R = 100 bohr",
        "r_s = 100",
        "spin = 4",
        "basis = dz",
        "overlap eigenvalue",
    ):
        assert part in log
    assert "integrals kept: 666 of 666" in log


def test_repr_names_the_system():
    mol = sphere.M(nelectron=3, rs=5, basis=sphere.harmonics(2), verbose=0)
    for part in "nelectron=3", "spin=1", "rs=5", "basis=harmonics(2)", "9 functions":
        assert part in repr(mol)
    assert "not built" in repr(mol.set(rs=6)) and "not built" in repr(sphere.SphereMole())


def test_output_goes_to_the_file(tmp_path):
    sphere.M(**GOOD | {"verbose": 4, "output": tmp_path / "log"}).stdout.close()
    assert "r_s = 10 bohr" in (tmp_path / "log").read_text()


def test_notes_and_warnings():
    assert "antiperiodic" in log_of(3, nelectron=2, spin=2, dim=1, rs=10)
    assert "antiperiodic" not in log_of(3, nelectron=3, spin=3, dim=1, rs=10)
    assert "harmonics" in log_of(3, nelectron=4, spin=4, rs=1)
    assert "drops 3 of its 6" in log_of(3, nelectron=3, rs=10, basis=S + S)
