"""Any pair energy as a short series, which jastrow.c sums without a table or an exponential.

    v(R r) = Σ_k c_k T_k(x) / (R r),    x = r (2 + b) / (r + b) − 1,

where r is the chord on the unit sphere, T_k are Chebyshev polynomials, and x runs from −1 to 1.
A small range b resolves an interaction that changes within a short distance.
"""

import functools

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from ....integrals.interaction import Interaction

TOLERANCE = 1e-9  # of the largest |r v(r)|
NODES = 1024  # of the interpolation, and so the most terms
RANGES = 2.0 ** np.arange(6, -40, -1)  # the values of b that are tried
TEST_CHORDS = np.r_[np.geomspace(1e-13, 2, 400), np.linspace(0.01, 2, 200)]


@functools.lru_cache(maxsize=16)
def pair_series(interaction: Interaction, radius: float) -> np.ndarray:
    """Return the shortest Chebyshev fit (b, c_0, c_1, …) of a pair energy v, for the C kernels.

    R r v(R r) = Σ_k c_k T_k(x), where R is the `radius`, r the chord on the unit sphere, and x = r
    (2 + b) / (r + b) − 1. Raise NotImplementedError if no fit reaches TOLERANCE.
    """

    def effective_charge(chords: np.ndarray) -> np.ndarray:
        """Return distance times pair energy in atomic units, for chords on the unit sphere."""
        return radius * chords * interaction.pair_energy(radius * chords)

    expected, x = effective_charge(TEST_CHORDS), np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)
    allowed, fits = TOLERANCE * np.abs(expected).max(), []
    for b in RANGES:
        c = scipy.fft.dct(effective_charge(b * (1 + x) / (1 + b - x))) / NODES
        c[0] /= 2
        tails = np.cumsum(np.abs(c[::-1]))
        fits.append(np.r_[b, c[: max(1, np.count_nonzero(tails > allowed / 2))]])
    for fit in sorted(fits, key=len):  # one whose nodes miss a narrow feature fails this test
        x = TEST_CHORDS * (2 + fit[0]) / (TEST_CHORDS + fit[0]) - 1
        if np.abs(chebyshev.chebval(x, fit[1:]) - expected).max() <= allowed:
            return fit
    raise NotImplementedError(
        f"Monte Carlo needs a pair energy that {NODES} Chebyshev terms give to {TOLERANCE:g}, but "
        f"{interaction!r} varies too fast on this sphere. Use a smoother interaction."
    )
