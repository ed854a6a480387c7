"""The picture of an orbital entanglement spectrum on Haldane's sphere."""

import numpy as np

from ..analysis.haldane import HaldaneSphere
from ..analysis.levels import Level
from ..solvers.exact.entanglement import EntanglementSpectrum
from ..system import checks
from . import canvas
from .canvas import Axes

COUNTED = 6  # values of Lz, from the highest, whose number of levels is written


def entanglement_spectrum(
    source: EntanglementSpectrum | Level, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw entanglement energies against the Lz of the northern part.

    The first spectrum on an Axes is drawn as bars, with the number of levels under the highest Lz.
    Further ones are drawn as dots, for comparison.

    Args:
        source: The result of `HaldaneSphere.entanglement_spectrum`, or a level or model state of
            a `HaldaneSphere`, which is then cut at the equator.
        ax: The Axes to draw on. By default those of a new figure.
        label: The entry in the legend.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        TypeError: If `source` is not of Haldane's sphere.
    """
    canvas.require_matplotlib(ax)
    system = source.state.system if isinstance(source, Level) and source.state else None
    if isinstance(source, Level) and isinstance(system, HaldaneSphere):
        source = system.entanglement_spectrum(source)
    if not isinstance(source, EntanglementSpectrum):
        raise TypeError(
            "Expected an entanglement spectrum, or a level of a HaldaneSphere, "
            f"got {checks.brief(source)}"
        )
    ax = canvas.axes_or_new(ax, (5.6, 3.8))
    if ax.lines:
        ax.plot(source.Lz, source.xi, ".", markersize=4, label=label)
    else:
        ax.plot(source.Lz, source.xi, "_", markersize=9, markeredgewidth=1.4, label=label)
        values, firsts, counts = np.unique(-source.Lz, return_index=True, return_counts=True)
        for lz, first, count in zip(-values[:COUNTED], firsts, counts):
            ax.annotate(
                str(count),
                (lz, source.xi[first]),
                (0, -13),
                textcoords="offset points",
                ha="center",
                color="C0",
            )
    ax.margins(y=0.1)
    ax.set(xlabel="$L_z$ of the northern part", ylabel=r"entanglement energy $\xi$")
    ax.set_title(f"Entanglement, {source.electrons} electrons in {source.orbitals} orbitals")
    if label:
        ax.legend(frameon=False, loc="lower left")
    return ax
