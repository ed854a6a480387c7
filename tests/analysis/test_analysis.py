import numpy as np
import pytest
from scipy.integrate import quad
from systems import polarised

import pyscf_sphere as sphere


@pytest.mark.parametrize("name", ["RHF", "UHF", "GHF"])
def test_the_uniform_singlet_by_term(name):
    """Two electrons in the constant orbital: J = 1/R for each ordered pair."""
    mol = sphere.M(nelectron=2, radius=0.5, basis=sphere.harmonics(1), verbose=0)
    result = getattr(mol, name)().run().analyze()
    energies = result.kinetic, result.coulomb, result.exchange, result.total, result.with_background
    assert energies == pytest.approx((0, 4, -2, 2, -2), abs=1e-6)
    assert result.gap == pytest.approx(4 + 2 - 2 / 3, abs=1e-6)
    assert result.populations == pytest.approx([1, 1], abs=1e-3)
    assert name == "GHF" or result.spreads == pytest.approx([0.5, 0.5])


def test_the_text_says_what_its_terms_are():
    mol = sphere.M(nelectron=8, rs=2, basis=sphere.harmonics(1), verbose=0)
    text = str(mol.RKS().run().analyze())
    assert "exchange-corr." in text and text.count(" 1.00 ") == 8
    assert "exchange " in (text := str(polarised(2).UHF().run().analyze())) and "Mulliken" in text


@pytest.mark.parametrize("basis", ["tz", sphere.harmonics(8)])
def test_a_wigner_molecule(basis):
    mf = polarised(4, spin=0, basis=basis).UHF().run()
    result = mf.analyze()
    assert result.populations == pytest.approx(np.ones(4), abs=2e-3)
    assert sorted(result.spin_populations) == pytest.approx([-1, -1, 1, 1], abs=0.01)
    # In a gaussian of exponent α, ⟨cos θ⟩ is 1 − 1/2α; reference/table2.py has α = 8.37.
    assert result.spreads == pytest.approx(100 * np.sqrt(1 - (1 - 1 / 16.73) ** 2), rel=0.02)
    assert "with background" in str(result) and "per electron" in str(result)


def test_the_ring_has_no_coulomb_energy_or_background():
    result = polarised(3, dim=1, basis="sz").UHF().run().analyze()
    assert result.coulomb is result.exchange is result.with_background is result.gap is None
    assert "coulomb" not in str(result)


@pytest.mark.parametrize(
    "dim, interaction, pair_energy",
    [
        (1, sphere.interactions.softened(0.7), lambda r: 1 / np.hypot(r, 0.7)),
        (2, sphere.interactions.yukawa(1.5), lambda r: np.exp(-r / 1.5) / r),
        (3, lambda r: np.exp(-(r**2)), lambda r: np.exp(-(r**2))),
    ],
)
def test_the_background_has_the_electrons_own_interaction(dim, interaction, pair_energy):
    """A uniform background adds −n²/2 times the mean of v over the sphere."""
    radius, basis = 1.3, sphere.harmonics(1)
    mol = sphere.M(
        nelectron=2, dim=dim, radius=radius, basis=basis, interaction=interaction, verbose=0
    )

    def integral(function):
        return quad(
            lambda t: function(2 * radius * np.sin(t / 2)) * np.sin(t) ** (dim - 1), 0, np.pi
        )

    mean = integral(pair_energy)[0] / integral(np.ones_like)[0]
    result = mol.RHF().run().analyze()
    assert result.with_background - result.total == pytest.approx(-(2**2) / 2 * mean, rel=1e-8)


def test_analysis_needs_orbitals():
    with pytest.raises(RuntimeError, match="run"):
        polarised(2).UHF().analyze()


def liquid():
    return sphere.M(nelectron=2, radius=2, basis=sphere.harmonics(2), verbose=0)


@pytest.mark.parametrize("name", ["RHF", "UHF", "GHF"])
def test_what_assumes_the_molecules_hamiltonian_is_left_out(name):
    mol, blocks = liquid(), np.eye(2 if name == "GHF" else 1)
    kinetic, z = mol.intor("int1e_kin"), mol.intor("int1e_r")[2]
    make = getattr(mol, name)

    weaker = make().set(_eri=mol.intor("int2e", aosym="s8") / 2).run().analyze()
    assert weaker.with_background is None and weaker.repulsion == pytest.approx(0.25)
    assert "background" not in str(weaker)

    heavier = make().run(get_hcore=lambda *_: np.kron(blocks, kinetic / 2 + 0.1 * z)).analyze()
    assert heavier.kinetic is heavier.external is None and "your hcore" in str(heavier)

    in_field = make().run(get_hcore=lambda *_: np.kron(blocks, kinetic + 0.1 * z)).analyze()
    expected = getattr(mol.build(field=[0, 0, 0.1]), name)().run().analyze()
    assert in_field.kinetic == pytest.approx(expected.kinetic, rel=1e-4)


def test_a_model_with_its_own_overlap_has_no_place_on_the_sphere():
    mf = liquid().RHF().run(get_ovlp=lambda *_: 2 * np.eye(9), init_guess="1e")
    for solver in mf, mf.MP2().run():
        with pytest.raises(NotImplementedError, match="get_ovlp"):
            sphere.structure_factor(solver, 2)
    with pytest.raises(NotImplementedError, match="get_ovlp"):
        mf.analyze()


def test_complex_orbitals_give_the_same_analysis():
    mf = polarised(4).UHF().run()
    real, orbitals = mf.analyze(), np.array(mf.mo_coeff, complex)
    orbitals[0, :, :4] = orbitals[0, :, :4] @ np.fft.fft(np.eye(4), norm="ortho")
    mixed = mf.set(mo_coeff=orbitals).analyze()
    for name in "kinetic", "coulomb", "exchange", "populations", "spreads":
        assert getattr(mixed, name) == pytest.approx(getattr(real, name), rel=1e-5)
