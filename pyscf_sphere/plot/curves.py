"""Pictures of observables that depend on one variable: an angle, or the degree l."""

import numpy as np

from ..analysis import observables
from ..analysis.levels import Level
from ..analysis.sources import Solver, system_of
from ..basis import polynomials
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas
from .canvas import Axes

SIZE = 5.6, 3.4  # of a new figure, in inches


def pair_correlation(
    solver: Solver, ax: Axes | None = None, *, label: str | None = None, spins: str | None = None
) -> Axes:
    """Draw the pair correlation function g against the angle between two electrons.

    Args:
        solver: A finished solver or a level. Monte Carlo gets a band of one standard error.
        ax: The Axes to draw on, which may hold other solvers. By default those of a new figure.
        label: The entry in the legend. By default the name of the solver, or the level's term.
        spins: "parallel" or "antiparallel" draws only those pairs.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    canvas.require_matplotlib(ax)
    system = system_of(solver)
    degrees = np.linspace(0, 180, 181 + 20 * int(system.nelectron ** (1 / system.dim)))
    g = observables.pair_correlation(solver, np.radians(degrees), spins=spins)
    ax = canvas.axes_or_new(ax, SIZE)
    for name, row in _labelled_rows(g, label or _name(solver) + (f", {spins}" if spins else "")):
        canvas.curve_with_band(ax, degrees, row, name)
    ax.set(xlim=(0, 180), xticks=range(0, 181, 30))
    return _finished(ax, solver, "Pair correlation", r"$\theta$ / degrees", r"$g(\theta)$")


def structure_factor(
    solver: Solver, lmax: int | None = None, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw the static structure factor S_l against l, from l = 1 since S_0 is always n.

    Args:
        solver: A finished solver or a level. Monte Carlo gets bars of one standard error.
        lmax: The highest degree. By default well past the first peak of a crystal.
        ax: The Axes to draw on, which may hold other solvers. By default those of a new figure.
        label: The entry in the legend. By default the name of the solver, or the level's term.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If `lmax` is below 1.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    canvas.require_matplotlib(ax)
    lmax = 4 * _fermi_degree(solver) + 4 if lmax is None else lmax
    lmax = checks.integer("lmax", lmax, 1, observables.MAX_DEGREE)
    values = observables.structure_factor(solver, lmax)[..., 1:]
    ax = _points(ax, np.arange(1, lmax + 1), values, label or _name(solver))
    return _finished(ax, solver, "Structure factor", "degree $l$", "$S_l$")


def shell_occupations(
    solver: Solver, lmax: int | None = None, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw the number of electrons in each shell of harmonics against its degree l.

    Args:
        solver: A finished solver or a level. Monte Carlo gets bars of one standard error.
        lmax: The index of the last shell. By default well past the Fermi level.
        ax: The Axes to draw on, which may hold other solvers. By default those of a new figure.
        label: The entry in the legend. By default the name of the solver, or the level's term.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If `lmax` is negative.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    canvas.require_matplotlib(ax)
    system = system_of(solver)
    lmax = 2 * _fermi_degree(solver) + 2 if lmax is None else lmax
    values, is_molecule = (
        observables.shell_occupations(solver, lmax),
        isinstance(system, SphereMole),
    )
    first = 0.5 if is_molecule and system.boundary == "antiperiodic" else 0
    ax = _points(ax, first + np.arange(lmax + 1), values, label or _name(solver))
    xlabel = "shell $l$" if is_molecule else "Landau level"
    return _finished(ax, solver, "Shell occupations", xlabel, "electrons")


def _fermi_degree(solver: Solver) -> int:
    """Return the degree of the last shell that the electrons would fill if all had one spin."""
    system = system_of(solver)
    return polynomials.degree_for(system.dim, system.nelectron)


def _name(solver: Solver) -> str:
    """Return the default entry in a legend: a level's term, or the name of a solver's class."""
    return solver.term if isinstance(solver, Level) else type(solver).__name__


def _labelled_rows(values: np.ndarray, label: str) -> list[tuple[str, np.ndarray]]:
    """Return each root's label and values, from (count,) for one root or (roots, count)."""
    if values.ndim == 1:
        return [(label, values)]
    return [(f"{label}, root {k}", row) for k, row in enumerate(values)]


def _points(ax: Axes | None, degrees: np.ndarray, values: np.ndarray, label: str) -> Axes:
    """Plot values against the angular momenta `degrees` as joined points, and return the Axes.

    `values` is (count,), or (roots, count) for one curve each. Its `.error` gives error bars.
    """
    ax = canvas.axes_or_new(ax, SIZE)
    for name, row in _labelled_rows(values, label):
        (line,) = ax.plot(degrees, np.asarray(row), "o-", ms=4, lw=1, label=name)
        if (error := getattr(row, "error", None)) is not None:
            ax.errorbar(degrees, np.asarray(row), error, fmt="none", c=line.get_color(), capsize=3)
    ax.locator_params(axis="x", integer=True)
    return ax


def _finished(ax: Axes, solver: Solver, title: str, xlabel: str, ylabel: str) -> Axes:
    """Add the axis labels, legend and title to a plot, bring y = 0 into view, and return `ax`."""
    system = system_of(solver)
    size = f"$r_s$ = {system.rs:.3g}" if isinstance(system, SphereMole) else f"$2Q$ = {system.flux}"
    ax.update_datalim([(ax.dataLim.x0, 0)])
    ax.autoscale(axis="y")
    ax.set(xlabel=xlabel, ylabel=ylabel, title=f"{title}, $n$ = {system.nelectron}, {size}")
    ax.legend(frameon=False)
    return ax
