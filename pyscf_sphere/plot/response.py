"""The picture of a linear response: oscillator strengths against the excitation energy."""

from collections.abc import Sequence

import numpy as np
from pyscf.data import nist

from ..analysis.response import Response
from ..system import checks
from . import canvas
from .canvas import Axes

# For each unit: how many of it make a hartree, and its label.
UNITS = {"hartree": (1.0, r"$E_\mathrm{h}$"), "ev": (nist.HARTREE2EV, "eV")}
RELATIVE_WIDTH = 0.012  # the default half width of a line, as a part of the highest energy
MARGIN = 1.15  # the end of the energy axis, over the highest energy
POINTS = 2000


def response(
    source: Response | Sequence[Response],
    ax: Axes | None = None,
    *,
    unit: str = "hartree",
    width: float | None = None,
) -> Axes:
    """Draw the spectrum of one or more multipoles, with a colour for each.

    Each excitation is a line as high as its share of the multipole's total strength, with a
    Lorentzian of that height around it.

    Args:
        source: The result of `sphere.response`, or a list of them.
        ax: The Axes to draw on. By default those of a new figure.
        unit: The unit of energy, "hartree" or "eV".
        width: The half width of the Lorentzians in that unit. By default it suits the axis.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        TypeError: If `source` is not a result of `sphere.response`, or a list of them.
        ValueError: If the unit is not known, or the width is not positive.
    """
    canvas.require_matplotlib(ax)
    spectra = [source] if isinstance(source, Response) else source
    if not (checks.is_list(spectra) and spectra and all(isinstance(x, Response) for x in spectra)):
        raise TypeError(f"Expected the result of sphere.response, got {checks.brief(source)}")
    per_hartree, label = UNITS[checks.choice("unit", unit, UNITS)]
    highest = per_hartree * max(spectrum.energies.max() for spectrum in spectra)
    width = RELATIVE_WIDTH * highest if width is None else checks.real("width", width, 1e-30, 1e30)
    ax = canvas.axes_or_new(ax, (6.4, 3.8))
    for spectrum in spectra:
        energies = per_hartree * spectrum.energies
        shares = spectrum.strengths / spectrum.strengths.sum()
        omega = np.union1d(np.linspace(0, MARGIN * highest, POINTS), energies)
        broadened = np.sum(shares / (1 + ((omega[:, None] - energies) / width) ** 2), axis=1)
        (curve,) = ax.plot(omega, broadened, lw=1, label=f"$l$ = {spectrum.l}")
        ax.vlines(energies, 0, shares, color=curve.get_color(), lw=1.5)
        ax.plot(energies, shares, "o", color=curve.get_color(), ms=3.5, clip_on=False)
    ax.set(xlabel=f"excitation energy / {label}", ylabel="share of the oscillator strength")
    ax.set(xlim=(0, MARGIN * highest), ylim=(0, 1.08))
    ax.legend(frameon=False, loc="upper left")
    return ax
