"""The picture of a Monte Carlo run: its trace, its time-step fit, and the decay of its sign."""

import functools
from collections.abc import Sequence

import numpy as np

from ..adapters.qmc.driver import MonteCarlo
from ..solvers.qmc import estimates
from ..solvers.qmc.estimates import ENERGY, GAP
from ..solvers.qmc.population import BLOCKS_PER_LAG, LAGS
from ..solvers.qmc.sampling import Sampling
from ..system import checks
from . import canvas
from .canvas import Axes

MILLI = r"m$E_\mathrm{h}$"


def monte_carlo(solver: MonteCarlo, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw how a Monte Carlo run reached its energy, in one to three panels.

    The first has the energy of each batch of each population. DMC adds the extrapolation to zero
    time step. Released nodes add the gap above the nodeless state against the projection time.

    Args:
        solver: A finished VMC or DMC.
        axes: One Axes for each panel. By default those of a new figure.

    Returns:
        The list of the Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        RuntimeError: If the solver has no samples yet.
        ValueError: If `axes` has the wrong length.
    """
    canvas.require_matplotlib(None)
    if not isinstance(solver, MonteCarlo):
        raise TypeError(f"Expected a finished VMC or DMC, got {checks.brief(solver)}")
    sampling = solver._finished()
    panels = [_trace, _fit, _gap][: 1 + (len(sampling.steps) > 1) + bool(sampling.projector)]
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(0.6 + 4.2 * len(panels), 3.5), layout="constrained")
        axes = list(figure.subplots(1, len(panels), squeeze=False)[0])
    if not checks.is_list(axes) or len(axes) != len(panels):
        raise ValueError(f"axes must be a list of {len(panels)} Axes, got {checks.brief(axes)}")
    for draw, ax in zip(panels, axes):
        canvas.require_matplotlib(ax)
        draw(ax, sampling)
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.locator_params(axis="x", nbins=5)
    return list(axes)


def _trace(ax: Axes, sampling: Sampling) -> None:
    """Plot a Monte Carlo run's energy, averaged in batches, against imaginary time.

    Each population of walkers has a line, and each time step a colour.
    """
    for k, step in enumerate(sampling.steps):
        lines = []
        for population in sampling.at(step):
            batches = estimates.complete_batches([population])
            blocks = np.cumsum([b["counts"][0] for b in batches]) / len(population.walkers)
            energies = np.array([estimates.mixed_energy(batch, step) for batch in batches])
            heights = 1e3 * (energies + sampling.trial.model.constant)
            lines += ax.plot(
                blocks * step.steps_per_block * step.time_step,
                heights,
                ".-",
                c=f"C{k}",
                lw=0.6,
                ms=3,
            )
        lines[0].set_label(rf"$\tau$ = {step.time_step:.3g}")
    ax.set(xlabel="imaginary time / a.u.", ylabel=f"$E$ / {MILLI}")
    ax.set_title("Batches of the nodeless walk" if sampling.projector else "Batches")
    ax.margins(y=0.2)
    ax.legend(frameon=False, ncols=3, loc="upper center", columnspacing=0.8, handlelength=1)


def _fit(ax: Axes, sampling: Sampling) -> None:
    """Draw the energy at each time step, with the straight line that extrapolates it to zero."""
    sector, result = sampling.ranking()[0]
    values, errors = (1e3 * part[:, ENERGY] for part in sampling.by_step(sector))
    values += 1e3 * sampling.trial.model.constant
    steps = np.array([step.time_step for step in sampling.steps])
    (intercept, slope), error = sampling.linear_fit() @ values, 1e3 * result.error[ENERGY]
    ax.axline((0, intercept), slope=slope, color=canvas.GREY, lw=1)
    for k, point in enumerate(zip(steps, values, errors)):
        ax.errorbar(*point, fmt="o", color=f"C{k}", capsize=3)
    ax.errorbar(0, intercept, error, fmt="s", color="black", capsize=3)
    digits = int(np.clip(1 - np.floor(np.log10(error + 1e-12)), 0, 9))
    ax.set(xlabel=r"time step $\tau$ / a.u.", ylabel=f"$E$ / {MILLI}")
    ax.set_title(f"{intercept:.{digits}f} ± {error:.{digits}f} {MILLI}, {sampling.bound}")


def _gap(ax: Axes, sampling: Sampling) -> None:
    """Plot a release-node run's energy gap above the nodeless state against projection time.

    Each point is the decay rate of the fermionic signal over one interval. A band shows the
    reported gap with its error, over the times that it was taken from.
    """
    assert sampling.projector is not None
    (sector, result), step = sampling.ranking()[0], sampling.steps[0]
    lag_time = BLOCKS_PER_LAG * step.steps_per_block * step.time_step
    lags = np.arange(min(LAGS - 1, sampling.window[1] + 2))
    measure = functools.partial(estimates.energies, sector=sector)
    found = [sampling.extrapolated(functools.partial(measure, window=(k, k + 1))) for k in lags]
    gaps, errors = 1e3 * np.array(found)[..., GAP].T
    ax.errorbar((lags + 0.5) * lag_time, gaps, errors, fmt="o", color="black", capsize=3, ms=4)
    band = 1e3 * (result.value[GAP] + result.error[GAP] * np.array([-1, 1]))
    window = lag_time * np.array(sampling.window)
    ax.fill_between(window, *band, color="C3", alpha=0.3, lw=0, label="the value taken")
    ax.legend(frameon=False, loc="upper left")
    ax.set(xlabel="time since the ancestor / a.u.", ylabel=f"gap / {MILLI}", xlim=(0, None))
    ax.set_title(f"Decay of the sign, {sampling.projector.sectors[sector]}")
