"""The adiabatic connection of two electrons on a sphere, from no interaction to Coulomb's.

The singlet's density is uniform at every coupling strength λ, so no potential is needed to hold it
fixed. The correlation energy is then the area under W_c(λ) = ⟨1/r12⟩_λ − ⟨1/r12⟩_0. Its slope at
λ = 0 follows from MP2 for a weak interaction. Switching on erf(μ r12) / r12 instead gives range
separation.

Writes adiabatic_connection.png. Takes about ten seconds.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import mp, scf

import pyscf_sphere as sphere
from pyscf_sphere.interactions import coulomb, erf

WEAK = 1e-5  # a strength at which second-order perturbation theory is exact


def molecule(radius, interaction):
    basis = sphere.harmonics(6)
    return sphere.M(nelectron=2, radius=radius, basis=basis, interaction=interaction, verbose=0)


def correlation_energy(radius, interaction):
    mol = molecule(radius, interaction)
    singlet = sphere.spectrum(mol, nlevels=1, L=0, S=0)[0]
    return singlet.energy - scf.RHF(mol).kernel()


def integrand(radius, strength, step=1e-3):
    """W_c is dE_c/dλ, by the Hellmann-Feynman theorem."""
    above, below = (correlation_energy(radius, coulomb(strength + h)) for h in (step, -step))
    return (above - below) / (2 * step)


nodes, weights = np.polynomial.legendre.leggauss(8)
strengths, ranges = (nodes + 1) / 2, np.geomspace(0.2, 10, 12)
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.7), layout="constrained")
for radius in 1, 5, 20:
    curve = np.array([integrand(radius, strength) for strength in strengths])
    area, direct = weights @ curve / 2, correlation_energy(radius, coulomb())
    print(f"R = {radius}: the area is {1e3 * area:.3f} mEh, and E_c is {1e3 * direct:.3f} mEh")
    (line,) = left.plot([0, *strengths], [0, *radius * curve], "o-", ms=3)
    slope = 2 * mp.MP2(scf.RHF(molecule(radius, coulomb(WEAK))).run()).run().e_corr / WEAK**2
    left.plot([0, 1], [0, radius * slope], ":", color=line.get_color())
    shares = [correlation_energy(radius, erf(x / radius)) / direct for x in ranges]
    right.semilogx(ranges, shares, "o-", ms=3, label=f"R = {radius} bohr")

left.set(xlabel="coupling strength λ", ylabel="R W$_c$(λ) / (Eh bohr)", xlim=(0, 1), ylim=(-0.5, 0))
left.set_title("Scaled Coulomb (dotted: second order)")
right.set(xlabel="μ R", ylabel="share of the correlation energy", title="Long range: erf(μ r) / r")
right.legend(frameon=False)
figure.savefig("adiabatic_connection.png", dpi=110)
