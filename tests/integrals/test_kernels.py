"""Each instruction set against the NumPy references, and two threads against one."""

import numpy as np
import pytest
from pyscf import lib
from scipy.sparse import csr_array
from systems import on_unit_sphere, polarised, random_sites, shells
from threadpoolctl import threadpool_info

from pyscf_sphere.integrals.zonal import multipoles
from pyscf_sphere.native import library, serial, threads

COMPILED = library.available()[1:]
CONTRACTED = [[0, [25.0, 1.0]], [0, [8.0, 0.5], [60.0, 1.0]]]
HIGHER = [[0, [9.0, 1.0]], [3, [3.0, 0.5], [6.0, 1.0]]]


def everything(dim, basis):
    mol = on_unit_sphere(random_sites(11, dim), basis)
    rng = np.random.default_rng(0)
    dm, orbitals = rng.normal(size=(2, mol.nao, mol.nao)), rng.normal(size=(2, mol.nao, 3))
    results = [mol.intor("int2e", aosym="s8"), *mol.UHF(direct=True).get_jk(mol, dm, hermi=0)]
    return [
        *results,
        *mol._hamiltonian.integrals.energy_gradient(list(orbitals), dm[0] + dm[0].T, 1.0),
    ]


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert abs(ours - theirs).max() < 1e-12 * abs(theirs).max()


def test_the_kernels_were_compiled():
    assert COMPILED, "the suite needs a C compiler, to test the kernels"


@pytest.mark.parametrize(
    ("dim", "basis"),
    [(1, CONTRACTED), (2, CONTRACTED), (5, shells((0, 4), (0, 9))), (2, HIGHER)],
)
def test_c_against_numpy(dim, basis, monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, "numpy")
    expected = everything(dim, basis)
    for name in COMPILED:
        monkeypatch.setenv(library.KERNEL_VARIABLE, name)
        assert_same(everything(dim, basis), expected)


@pytest.mark.parametrize("basis", [CONTRACTED, HIGHER])
def test_two_threads_against_one(basis, monkeypatch):
    expected = everything(2, basis)
    monkeypatch.setattr(threads, "TERMS_PER_THREAD", 1)
    with lib.with_omp_threads(2):
        assert threads.workers_for(10) == 2
        assert_same(everything(2, basis), expected)


@pytest.mark.parametrize("kernel", COMPILED)
def test_multipoles_and_density_screening_against_stored_integrals(kernel, monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
    mol = polarised(1, sites=random_sites(45, 2), basis=shells((0, 60), (0, 150)), radius=1)
    assert multipoles.are_faster(mol._hamiltonian.integrals.compact_tiles)
    decaying = mol.intor("int1e_ovlp") * np.random.default_rng(2).normal(size=(90, 90)) / 10
    found, expected = (mol.UHF(direct=d).get_jk(mol, decaying, hermi=0) for d in (True, False))
    assert abs(np.subtract(found, expected)).max() < 1e-12


def test_small_problems_run_on_one_thread_and_restore_the_rest():
    def counts():
        blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return [lib.num_threads(), *(pool["num_threads"] for pool in blas)]

    before = counts()
    with pytest.raises(ArithmeticError), serial.serial_if_small(10):
        with serial.serial_if_small(10):
            pass
        assert set(counts()) == {1}
        raise ArithmeticError
    with serial.serial_if_small(1000):
        assert counts() == before


def test_an_error_in_a_thread_reaches_the_caller():
    def fail(task, worker):
        raise ArithmeticError(task)

    with pytest.raises(ArithmeticError):
        threads.share(fail, range(5), 2)


def test_an_unknown_kernel_is_refused(monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, "sse9")
    with pytest.raises(ValueError, match="sse9"):
        library.selected()


@pytest.mark.parametrize("kernel", library.available())
def test_sparse_densities_against_stored_integrals(kernel, monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
    mol = on_unit_sphere(random_sites(14, 2), shells((0, 60), (0, 150)))
    spins = np.random.default_rng(3).normal(size=(2, 28, 28)) * (mol.intor("int1e_ovlp") > 1e-3)
    spins += spins.swapaxes(1, 2)
    coulomb, exchanges = mol._hamiltonian.integrals.sparse_coulomb_exchange(
        [csr_array(spin) for spin in spins]
    )
    expected = mol.UHF(direct=False).get_jk(mol, spins)
    found = [matrix.toarray() for matrix in (coulomb, *exchanges)]
    assert_same(found, [expected[0].sum(axis=0), *expected[1]])


@pytest.mark.parametrize("kernel", COMPILED)
def test_multipoles_of_very_tight_functions_against_the_series(kernel, monkeypatch):
    """Over 1,200 terms, as for the largest crystals, and with pairs at the poles."""
    monkeypatch.setenv(library.KERNEL_VARIABLE, kernel)
    sites = np.vstack([random_sites(12, 2), [[0, 0, 1], [0, 0, -1], [1, 0, 0]]])
    mol = on_unit_sphere(sites, shells((0, 3e4), (0, 2e4)))
    assert 1200 < mol._hamiltonian.integrals.compact_tiles.terms < multipoles.MAX_TERMS
    expected = mol.UHF(direct=False).get_j(mol, mol.intor("int1e_ovlp"))
    monkeypatch.setattr(multipoles, "are_faster", lambda tiles: True)
    found = mol.UHF(direct=True).get_j(mol, mol.intor("int1e_ovlp"))
    assert abs(found - expected).max() < 1e-10 * expected.max()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_repulsion_of_orbitals_on_a_grid_against_stored_integrals(dim):
    mol = on_unit_sphere(random_sites(3, dim), shells((0, 4), (1, 3)))
    c, sampled = (
        np.random.default_rng(4).normal(size=(mol.nao, 3)),
        mol._hamiltonian.integrals.sampled,
    )
    on_grid = sampled.repulsion(c.T @ sampled.values, np.array([[0, 1], [0, 2], [1, 2]]))
    coulomb, exchange = mol.UHF(direct=False).get_jk(mol, c @ c.T)
    assert_same([sampled.project(on_grid)], [(coulomb - exchange) @ c])
