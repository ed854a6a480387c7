"""The guess, the minimiser, the saddle test and the derivatives follow the interaction."""

import io

import numpy as np
import pytest
from pyscf import scf
from systems import polarised, shells, slow

import pyscf_sphere as sphere
from pyscf_sphere.adapters.scf.placement import relaxed_sites
from pyscf_sphere.interactions import coulomb, erf, softened, yukawa

INTERACTIONS = {
    "yukawa": yukawa(150),
    "softened": softened(40),
    "erf": erf(0.02),
    "function": lambda r: 0.02 * np.exp(-((r / 150) ** 2)),
}
each_interaction = pytest.mark.parametrize("interaction", INTERACTIONS.values(), ids=INTERACTIONS)


@each_interaction
@pytest.mark.parametrize("basis", ["dz", "dzp"])
def test_both_algorithms_end_on_one_minimum(interaction, basis):
    mol = polarised(3, basis=basis, interaction=interaction)
    localised, diis = (scf.UHF(mol).run(algorithm=name) for name in ("localised", "diis"))
    assert localised.converged and localised.e_tot == pytest.approx(diis.e_tot, rel=1e-9)
    assert localised.e_tot == pytest.approx(diis.energy_tot(localised.make_rdm1()), rel=1e-11)
    assert localised.stability(return_status=True, nroots=1)[2]
    if basis == "dzp":
        log = scf.UHF(mol).run(on_saddle="warn", algorithm="diis", verbose=2, stdout=io.StringIO())
        assert "is a saddle point" in log.stdout.getvalue() and log.e_tot > diis.e_tot


@pytest.mark.parametrize("strength", [1e-6, 1e3])
@pytest.mark.parametrize(
    ("n", "basis", "algorithm"),
    [(6, "dzp", "auto"), (3, "dzp", "diis"), (12, "dz", "localised"), (3, "dz", "diis")],
)
def test_a_scaled_interaction_is_a_change_of_density(strength, n, basis, algorithm):
    """E(λ, r_s) = λ² E(1, λ r_s), and the thresholds and the saddle point must follow."""
    plain = polarised(n, basis=basis)
    scaled = polarised(n, basis=plain.basis, rs=100 / strength, interaction=coulomb(strength))
    usual, mf = (scf.UHF(mol).run(algorithm=algorithm) for mol in (plain, scaled))
    assert mf.converged and mf.e_tot == pytest.approx(strength**2 * usual.e_tot, rel=1e-10, abs=0)
    assert mf.cycles <= usual.cycles + 5
    assert np.linalg.norm(mf.get_grad(mf.mo_coeff, mf.mo_occ)) < 2e-7 * strength**2 * usual._unit


@pytest.mark.parametrize("interaction", [coulomb(1e-8), yukawa(1e-2), softened(1e5)], ids=repr)
def test_thresholds_stay_tight_for_a_weak_interaction(interaction):
    mol = polarised(3, basis=sphere.harmonics(2), interaction=interaction, field=[0, 0, 1e-6])
    mf = scf.UHF(mol).run()
    kinetic = mol.rs**-2
    assert mf.converged and np.linalg.norm(mf.get_grad(mf.mo_coeff, mf.mo_occ)) < 2e-7 * kinetic


def test_the_guess_weighs_a_potential_against_the_interaction():
    """A field that barely tilts a Coulomb pair crowds a screened one, here at rs = 100."""
    common = {"sites": 20, "basis": shells((0, 12.0)), "field": [0, 0, 2e-5]}
    heights = []
    for interaction in coulomb(), yukawa(10):
        mol = polarised(2, interaction=interaction, **common)
        guess = scf.UHF(mol).get_init_guess()[0]
        heights.append(np.vdot(guess, mol.intor("int1e_r")[2]) / 2 / mol.radius)
    assert heights[1] < -0.6 and heights[0] > -0.4


def test_classical_sites_in_a_field_balance_the_force_of_the_interaction():
    """Two electrons at a polar angle θ from the lowest point: F sin θ + v′(2R sin θ) cos θ = 0."""
    mol, field = polarised(2, basis="sz", interaction=yukawa(50)), 1e-4
    sites = relaxed_sites(mol, mol.sites, lambda points: field * mol.radius * points[:, 2])
    cosine = -sites[:, 2].mean()
    sine = np.sqrt(1 - cosine**2)
    r = 2 * mol.radius * sine
    assert field * sine == pytest.approx(
        np.exp(-r / 50) * (1 / r**2 + 1 / (50 * r)) * cosine, rel=1e-4
    )


@each_interaction
@pytest.mark.parametrize("l", [0, slow(1)])
def test_derivatives_by_the_basis_match_differences(interaction, l):
    sites = np.array([[0.1, 0.2, 1], [1, 0, -0.5], [-1, 0.3, -0.4]])
    shift = np.zeros((3, 3))
    shift[0, 0] = 1

    def solved(exponent=0.0, move=0.0):
        basis = shells((0, 5 + exponent), (l, 3.0))
        mol = polarised(3, sites=sites + move * shift, basis=basis, interaction=interaction)
        return scf.UHF(mol).run()

    by_exponent, by_site = solved().basis_gradient()
    step = 1e-4
    difference = (solved(exponent=step).e_tot - solved(exponent=-step).e_tot) / (2 * step)
    assert by_exponent[::2].sum() == pytest.approx(difference, rel=1e-4)
    difference = (solved(move=step).e_tot - solved(move=-step).e_tot) / (2 * step)
    assert by_site[0, 0] / np.linalg.norm(sites[0]) == pytest.approx(difference, rel=1e-4)
