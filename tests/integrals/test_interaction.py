"""The harmonic weights of an interaction are the projections of its pair energy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_gegenbauer

from pyscf_sphere.geometry.sphere import area
from pyscf_sphere.integrals.interaction import Coulomb


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_coulomb_weights_agree_with_the_funk_hecke_integral(dim):
    interaction, radius, order = Coulomb(0.7), 2.5, (dim - 1) / 2

    def integrand(angle, l):
        zonal = eval_gegenbauer(l, order, np.cos(angle)) / eval_gegenbauer(l, order, 1)
        energy = interaction.pair_energy(2 * radius * np.sin(angle / 2))
        return area(dim - 1) * np.sin(angle) ** (dim - 1) * zonal * energy

    expected = [quad(integrand, 0, np.pi, args=l)[0] for l in range(6)]
    assert interaction.weights(dim, 5, radius) == pytest.approx(expected, rel=1e-9)
