"""What all pictures share: the Axes, the outline of the sphere, and the colour bar."""

import importlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .views import FROM_ABOVE, Globe, Map, View, hammer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.patches import Patch
else:  # matplotlib is optional, so annotations must not import it
    Axes = ScalarMappable = Colormap = Patch = object

GREY = "0.55"
LIGHT = np.array([-0.4, 0.45, 0.8])  # to the right, up, and towards the reader
SHADOW = 0.5  # its opacity at the darkest


def require_matplotlib(ax: object) -> None:
    """Raise unless matplotlib is installed and `ax` is None or one 2-D Axes."""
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


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return `ax`, or if it is None the Axes of a new figure of this size in inches."""
    from matplotlib import pyplot

    return ax or pyplot.subplots(figsize=size, layout="compressed")[1]


def frame(ax: Axes | None, view: View, radius: float, unit: str) -> tuple[Axes, Patch]:
    """Set up Axes for a globe or a map of the sphere, and return them with its outline patch.

    `radius` is in the unit of length named `unit`. If `ax` is None, a new figure is made.
    """
    from matplotlib.patches import Ellipse

    ax = axes_or_new(ax, (6.8, 3.4) if isinstance(view, Map) else (4.8, 3.9))
    width, height = radius * view.half_size
    outline = ax.add_patch(Ellipse((0, 0), 2 * width, 2 * height, fill=False, lw=0.8, ec="0.2"))
    right, top = np.array([width, height]) + 0.1 * height
    ax.set(xlim=(-right, right), ylim=(-top, top), aspect="equal")
    ax.spines[:].set_visible(False)
    if isinstance(view, Map):
        _graticule(ax, radius)
    else:
        ax.set(
            xticks=[],
            yticks=[],
            xlabel="$R$ = 1" if unit == "$R$" else f"$R$ = {radius:.4g} {unit}",
        )
    return ax, outline


def shade(ax: Axes, radius: float, outline: Patch) -> None:
    """Darken the globe inside its outline, as if it were lit from the upper left."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)
    normals = np.stack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))], axis=-1)
    shadow = np.zeros((*x.shape, 4))
    shadow[..., 3] = SHADOW * np.clip((1 - normals @ LIGHT) / 1.3, 0, 1) ** 1.3
    limits, extent = ax.axis(), (-radius, radius, -radius, radius)
    ax.imshow(
        shadow,
        origin="lower",
        extent=extent,
        interpolation="bilinear",
        zorder=0.2,
        clip_path=outline,
    )
    ax.axis(limits)


def meridians_and_parallels(ax: Axes, view: Globe, radius: float) -> None:
    """Draw the near halves of the meridians and parallels of the z axis on a globe.

    A slice of a higher sphere has no such axis, so it gets a tilted one that only shows its shape.
    """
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


def _graticule(ax: Axes, radius: float) -> None:
    """Draw the meridians and parallels of a Hammer map, with ticks of longitude and latitude."""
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
    ax.tick_params(length=0)


def _degrees(angles: np.ndarray) -> list[str]:
    """Return tick labels for angles in degrees, with a true minus sign."""
    return [f"{angle}°".replace("-", "−") for angle in angles]


def curve_with_band(ax: Axes, x: np.ndarray, y: np.ndarray, label: str | None = None) -> None:
    """Draw the real part of y, with a band of one standard error if y has `.error`."""
    (line,) = ax.plot(x, np.asarray(y).real, label=label)
    if (error := getattr(y, "error", None)) is not None:
        ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.3, lw=0)


def light_to_red() -> Colormap:
    """Return the colour map of densities: yellow to red, but not so dark as to hide the shading."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["YlOrRd"](np.linspace(0, 0.8, 256)))


def colour_bar(ax: Axes, artist: ScalarMappable, label: str, **options: Any) -> None:
    """Add a labelled colour bar for an image or for dots, with matplotlib's `options`."""
    bar = ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.85, pad=0.03, **options)
    compact_numbers(bar.ax)
    bar.ax.yaxis.set_offset_position("left")


def compact_numbers(ax: Axes) -> None:
    """Write very large or small numbers on the y axis with one common power of ten."""
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True, useOffset=False)
