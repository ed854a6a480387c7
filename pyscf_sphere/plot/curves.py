"""Pictures of observables that depend on one variable."""

import numpy as np
from pyscf import lib

from ..analysis import observables
from ..analysis.states import molecule_of
from . import canvas
from .canvas import Axes


def pair_correlation(
    solver: lib.StreamObject, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw the pair correlation function g against the angle between two electrons.

    Args:
        solver: A finished solver. Monte Carlo gets a band of one standard error.
        ax: The Axes to draw on, which may hold other solvers. By default those of a new figure.
        label: The entry in the legend. By default the name of the solver.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    canvas.require_matplotlib(ax)
    mol = molecule_of(solver)
    angles = np.linspace(0, np.pi, 181 + 20 * int(mol.nelectron ** (1 / mol.dim)))
    g = observables.pair_correlation(solver, angles)
    ax = canvas.axes_or_new(ax, (5.6, 3.4))
    lines = ax.plot(np.degrees(angles), np.asarray(g).T, label=label or type(solver).__name__)
    if (error := getattr(g, "error", None)) is not None:
        ax.fill_between(
            np.degrees(angles), g - error, g + error, color=lines[0].get_color(), alpha=0.3, lw=0
        )
    ax.update_datalim([(0, 0)])
    ax.set(
        xlim=(0, 180), xticks=range(0, 181, 30), xlabel=r"$\theta$ / degrees", ylabel=r"$g(\theta)$"
    )
    ax.set_title(f"Pair correlation, $n$ = {mol.nelectron}, $r_s$ = {mol.rs:.3g}")
    ax.legend(frameon=False)
    return ax
