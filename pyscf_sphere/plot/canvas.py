"""What all pictures share: the Axes, the outline of the sphere, and the colour bar."""

import importlib
from typing import Any

import numpy as np

from .views import FROM_ABOVE, Globe, Map, View, hammer

GREY = "0.55"
LIGHT = np.array([-0.4, 0.45, 0.8])  # to the right, up, and towards the reader
SHADOW = 0.5  # its opacity at the darkest


def require_matplotlib(ax: Any) -> None:
    """Fail before any work is done."""
    try:
        axes = importlib.import_module("matplotlib.axes")
    except ImportError as error:
        raise ImportError(
            "Drawing needs matplotlib, which comes with the `plot` extra: "
            "pip install 'pyscf_sphere[plot]'. The array functions work without it."
        ) from error
    if ax is not None and not (isinstance(ax, axes.Axes) and ax.name == "rectilinear"):
        raise TypeError(
            f"ax must be one ordinary 2-D Axes, as from plt.subplots(), got {type(ax).__name__}"
        )


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="compressed")[1]


def frame(ax: Any, view: View, radius: float, unit: str) -> tuple[Any, Any]:
    """The labelled Axes, and the outline of the sphere on it."""
    from matplotlib.patches import Ellipse

    ax = axes_or_new(ax, (6.8, 3.4) if isinstance(view, Map) else (4.8, 3.9))
    width, height = radius * view.half_size
    outline = ax.add_patch(Ellipse((0, 0), 2 * width, 2 * height, fill=False, lw=0.8, ec="0.2"))
    margin = 0.1 * height
    ax.set(xlim=(-width - margin, width + margin), ylim=(-height - margin, height + margin))
    ax.set_aspect("equal")
    if isinstance(view, Map):
        _graticule(ax, radius)
    else:
        ax.set(
            xticks=[], yticks=[], xlabel=f"$R$ = {radius:.4g} bohr" if unit == "bohr" else "$R$ = 1"
        )
        ax.spines[:].set_visible(False)
    return ax, outline


def shade(ax: Any, radius: float, outline: Any) -> None:
    """As if the globe were lit from the upper left."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)
    normals = np.stack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))], axis=-1)
    shadow = np.zeros((*x.shape, 4))
    shadow[..., 3] = SHADOW * np.clip((1 - normals @ LIGHT) / 1.3, 0, 1) ** 1.3
    limits, extent = ax.axis(), (-radius, radius, -radius, radius)
    image = ax.imshow(shadow, origin="lower", extent=extent, interpolation="bilinear", zorder=0.2)
    image.set_clip_path(outline)
    ax.axis(limits)


def meridians_and_parallels(ax: Any, view: Globe, radius: float) -> None:
    """Round the molecule's own poles. A slice of a higher sphere has none, so they are tilted."""
    axes = view.axes if view.axes.shape[1] == 3 else FROM_ABOVE
    sweep = np.linspace(-np.pi, np.pi, 181)
    lines = [(np.full(181, angle), sweep) for angle in np.radians(range(0, 180, 30))]
    lines += [(sweep, np.full(181, angle)) for angle in np.radians(range(-60, 61, 30))]
    for lon, lat in lines:
        front, *page = axes @ [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        ax.plot(
            *np.where(front > 0, radius * np.array(page), np.nan),
            color="0.3",
            lw=0.4,
            alpha=0.45,
            zorder=0.5,
        )


def _graticule(ax: Any, radius: float) -> None:
    """The ticks stand for longitudes on the equator and for latitudes on the rim."""
    # Labels at ±180° would touch their neighbours in a small panel.
    longitudes, latitudes = np.arange(-120, 121, 60), np.arange(-60, 61, 30)
    sweep = np.linspace(-np.pi, np.pi, 91)
    lines = [hammer(angle, sweep / 2) for angle in np.radians(longitudes)]
    lines += [hammer(sweep, angle) for angle in np.radians(latitudes)]
    for line in lines:
        ax.plot(*radius * line.T, color=GREY, lw=0.4, alpha=0.5, zorder=0.5)
    ax.set_xticks(radius * hammer(np.radians(longitudes), 0)[:, 0], _degrees(longitudes))
    ax.set_yticks(radius * hammer(np.pi, np.radians(latitudes))[:, 1], _degrees(latitudes))
    ax.set(xlabel="longitude", ylabel="latitude")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _degrees(angles: np.ndarray) -> list[str]:
    return [f"{angle}°".replace("-", "−") for angle in angles]


def light_to_red() -> Any:
    """Without the darkest reds, on which the shading of a uniform density would not show."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["YlOrRd"](np.linspace(0, 0.8, 256)))


def colour_bar(ax: Any, artist: Any, label: str, **options: Any) -> None:
    bar = ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.85, pad=0.03, **options)
    compact_numbers(bar.ax)
    bar.ax.yaxis.set_offset_position("left")


def compact_numbers(ax: Any) -> None:
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True, useOffset=False)
