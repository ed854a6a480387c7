"""Hartree-Fock energies against the figures in tests/reference, which name their sources."""

import numpy as np
import pytest
from pyscf import fci, scf
from reference import glome, ring, table2, two_electrons
from scipy.special import psi
from systems import polarised, slow

import pyscf_sphere as sphere

PUBLISHED, COMPUTED = table2.DATA["published"], table2.DATA["computed"]


def slow_above(limit, counts):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n > limit)) for n in counts]


def slow_but(quick, cases):
    return [case if k == quick else slow(case) for k, case in enumerate(cases)]


def column(row, n):
    return row[table2.DATA["n"].index(n)]


def millihartree(mf):
    assert mf.run().converged
    return 1e3 * mf.e_tot


@pytest.mark.parametrize("n", table2.DATA["n"])
def test_single_zeta(n):
    mol = polarised(n, basis="sz")
    assert millihartree(scf.UHF(mol)) == pytest.approx(
        column(COMPUTED["hf_single_zeta"], n), abs=1e-5
    )
    [[_, [exponent, _]]] = sphere.optimize_basis(mol).basis
    assert exponent == pytest.approx(column(COMPUTED["alpha"], n), rel=1e-4)


@pytest.mark.parametrize("n", slow_but(2, table2.DATA["n"]))
def test_double_zeta(n):
    energy = millihartree(scf.UHF(sphere.optimize_basis(polarised(n))))
    assert energy == pytest.approx(column(COMPUTED["hf_double_zeta_best_found"], n), abs=2e-4)


@pytest.mark.parametrize("n", slow_above(4, table2.DATA["n"]))
def test_qzp_is_at_the_hartree_fock_limit(n):
    mol = polarised(n, basis="qzp")
    assert mol.nao <= 20 * n
    error = millihartree(mol.UHF()) - column(COMPUTED["hf_limit"], n)
    assert -1e-5 < error < (2e-3 if n == 24 else 1e-3)


@pytest.mark.parametrize("n", slow_above(4, table2.DATA["n"]))
def test_the_default_guess_avoids_saddle_points_in_harmonics(n):
    for lmax, expected in column(COMPUTED["hf_harmonics_by_lmax"], n).items():
        mol = polarised(n, basis=sphere.harmonics(int(lmax)))
        mf = scf.UHF(mol) if n <= 8 else mol.UHF()
        assert millihartree(mf) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("n", slow_above(13, map(int, glome.DATA["n"])))
def test_glome_level_zero(n):
    energy = millihartree(scf.UHF(polarised(n, dim=3, rs=20, basis="sz"))) / n
    assert energy == pytest.approx(glome.DATA["n"][str(n)]["hf_rs20_by_level"][0], abs=5e-4)


@pytest.mark.parametrize("n", slow_above(2, [2, 3, 4, 5, 6]))
def test_glome_qzp_is_at_or_below_the_published_energy(n):
    energy = millihartree(polarised(n, dim=3, rs=20, basis="qzp").UHF()) / n
    assert -0.1 < energy - glome.DATA["n"][str(n)]["hf"][0] < 5e-4


@pytest.mark.slow
def test_the_published_glome_energy_of_eight_lies_below_the_hartree_fock_limit():
    """Harmonics converge to a stable minimum 1.3 µEh above it, and "qzp" reaches that."""
    bases = "qzp", *map(sphere.harmonics, (7, 10, 11))
    runs = [polarised(8, dim=3, rs=20, basis=basis).UHF() for basis in bases]
    qzp, _, nearly, limit = (millihartree(mf) / 8 for mf in runs)
    assert runs[1].stability(return_status=True)[2]
    assert 0 < nearly - limit < 1e-5
    assert 0 < qzp - limit < 2e-4
    assert limit - glome.DATA["n"]["8"]["hf"][0] > 1e-3


@pytest.mark.parametrize("level", slow_above(0, [0, 1, 2, 3]))
def test_glome_clusters(level):
    mol = sphere.optimize_basis(polarised(2, dim=3, rs=20, basis=sphere.cluster(1.5, 0.5, level)))
    assert mol.nao == 2 * [1, 7, 19, 27][level]
    excess = millihartree(mol.UHF()) / 2 - glome.DATA["n"]["2"]["hf_rs20_by_level"][level]
    assert -0.007 < excess < 5e-4


@pytest.mark.parametrize("row", slow_but(2, two_electrons.DATA["spherium"]["by_radius"]))
def test_spherium(row):
    mol = sphere.M(nelectron=2, radius=row["R"], basis=sphere.harmonics(8), verbose=0)
    digits = 5e-10 if row["R"] == 100 else 5e-7
    for classes in scf.RHF(mol), mol.RHF():
        assert classes.run().e_tot == pytest.approx(row["RHF"], abs=digits)
    for classes in scf.UHF(mol), mol.UHF():
        assert classes.run().e_tot == pytest.approx(row["UHF"], abs=digits)


def test_spherium_correlation_by_lmax():
    for lmax, expected in two_electrons.DATA["spherium"]["fci_correlation_at_R1_by_lmax"].items():
        mol = sphere.M(nelectron=2, radius=1, basis=sphere.harmonics(int(lmax)), verbose=0)
        mf = scf.RHF(mol).run()
        correlation = fci.FCI(mf).kernel()[0] - mf.e_tot
        # The source truncates, as the closed form for lmax = 1 (-0.1316656) shows.
        assert np.trunc(1e6 * correlation) == round(1e6 * expected)
        if lmax == "1":
            two_configurations = [[0, 3**-0.5], [3**-0.5, 2 + 2 / 5]]
            assert correlation == pytest.approx(np.linalg.eigvalsh(two_configurations)[0])


@pytest.mark.parametrize("extra", [0, 2])
@pytest.mark.parametrize("shell", range(4))
def test_filled_shells(shell, extra):
    data, n = two_electrons.DATA["filled_shells"], 2 * (shell + 1) ** 2
    for radius, expected in zip(data["R"], data["L"][str(shell)]):
        mol = sphere.M(nelectron=n, radius=radius, basis=sphere.harmonics(shell + extra), verbose=0)
        assert scf.RHF(mol).run().e_tot / n == pytest.approx(expected, abs=5e-7)


def on_ring(n, **keywords):
    return polarised(n, dim=1, boundary="periodic" if n % 2 else "antiperiodic", **keywords)


def uniform_ring(n, rs):
    exchange = (1 / 2 - 1 / (8 * n**2)) * (psi(n + 1 / 2) - psi(1 / 2)) - 3 / 4
    return (n**2 - 1) / n**2 * np.pi**2 / 24 / rs**2 + exchange / rs


@pytest.mark.parametrize("n", range(2, 11))
def test_uniform_ring(n):
    energy = scf.UHF(on_ring(n, rs=1, basis=sphere.harmonics(n // 2))).run().e_tot / n
    assert energy == pytest.approx(uniform_ring(n, 1), abs=1e-12)
    assert energy == pytest.approx(ring.DATA["uniform_hf"]["rs1"][str(n)], abs=5e-7)


def test_ring_full_ci():
    data = ring.DATA["fci"]
    mol = on_ring(4, radius=data["radius"], basis=sphere.harmonics(3.5))
    mf = scf.UHF(mol).run(init_guess="1e")
    assert mf.e_tot == pytest.approx(data["reference_determinant"], abs=5e-9)
    assert fci.FCI(mf).kernel()[0] == pytest.approx(data["ground_state"], abs=1e-11)


LOWERING = ring.DATA["hf_lowering_by_symmetry_breaking"]


@pytest.mark.parametrize("case", slow_but(6, zip(LOWERING["rs"], LOWERING["n"]["9"])))
def test_ring_lowering_by_symmetry_breaking(case):
    rs, expected = case
    bases = [sphere.harmonics(45), "qzp"][: 1 + (rs >= 5)]
    energies = [millihartree(on_ring(9, rs=rs, basis=basis).UHF()) / 9 for basis in bases]
    lowerings = 1e3 * uniform_ring(9, rs) - np.array(energies)
    if rs == 50:
        # Two unrelated bases agree on a variational energy 0.003 below the published one.
        assert lowerings[0] == pytest.approx(lowerings[1], abs=1e-4)
        assert 0.002 < lowerings[0] - expected < 0.004
    else:
        assert lowerings == pytest.approx(expected, abs=1e-3)


def test_antiperiodic_gaussians_reach_the_plane_wave_limit():
    energies = [
        millihartree(on_ring(4, rs=10, basis=b).UHF()) for b in ("qzp", sphere.harmonics(20))
    ]
    assert 0 < energies[0] - energies[1] < 1e-3
