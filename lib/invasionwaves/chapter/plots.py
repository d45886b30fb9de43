"""The book's plot forms. Importing this module applies the book's style to Matplotlib."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

__all__ = ["curves", "legend_above", "mark", "panels", "profile", "regression", "space_time"]

# The palette of Okabe and Ito, which survives colour blindness.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#666666"

matplotlib.style.use(Path(__file__).with_name("book.mplstyle"))
matplotlib.rcParams["axes.prop_cycle"] = cycler(color=[BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY])


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    x: str | Sequence[str] = "",
    y: str | Sequence[str] = "",
    titles: Sequence[str] = (),
    height: float | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes: one, or a flat array of lettered panels.

    `x` and `y` label the outer axes, or each panel if they are lists. `height` is in inches, and
    `options` go to `Figure.subplots`.
    """
    height = height or (3.3 if rows * columns == 1 else 0.6 + rows * (2.4 if rows == 1 else 1.7))
    figure = Figure((7.2, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for index, ax in enumerate(axes):
        letter = f"({ascii_lowercase[index]}) " if len(axes) > 1 else ""
        ax.set_title(letter + (titles[index] if titles else ""))
        ax.set_xlabel(x * (index >= len(axes) - columns) if isinstance(x, str) else x[index])
        ax.set_ylabel(y * (index % columns == 0) if isinstance(y, str) else y[index])
    return figure, axes if len(axes) > 1 else axes[0]


def curves(ax: Axes, x: Any, lines: Mapping[str, Any], **legend: Any) -> None:
    """Labelled curves that differ in dash as well as colour. `None` or infinity leaves a gap."""
    for (label, y), dash in zip(lines.items(), cycle(["-", "--", "-.", ":"])):
        ax.plot(x, np.ma.masked_invalid(np.array(y, float)), linestyle=dash, label=label)
    ax.legend(**legend)


def mark(ax: Axes, x: float, label: str = "") -> None:
    """A dotted vertical line, labelled at its top."""
    ax.axvline(x, color=GREY, linestyle=":", linewidth=1)
    place = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
    ax.annotate(label, (x, 1), (3, -2), va="top", color=GREY, **place)  # type: ignore[arg-type]


def profile(ax: Axes, run: Any, labels: Mapping[str, str] | None = None, time: float | None = None) -> None:
    """Densities against x in the frame nearest to `time`, by default the last. `labels` picks species."""
    frame = -1 if time is None else np.abs(run.t - time).argmin()
    for name, label in (labels or {name: name for name in run.model.species}).items():
        ax.plot(run.x, run[name][frame], linewidth=0.9, label=label)
    ax.set_xlim(run.x[0], run.x[-1])


def legend_above(figure: Figure) -> None:
    """One legend above all panels, where it hides nothing."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if own := ax.get_legend():
            own.remove()
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 4))


def space_time(ax: Axes, run: Any, values: Any, label: str = "", levels: Any = None, **options: Any) -> Any:
    """A species, or any array of time by space, with time upwards. A `label` adds a colour bar.

    The frames must be evenly spaced. `levels` makes the colours discrete, and `options` go to `imshow`.
    """
    field = run[values] if isinstance(values, str) else values
    extent = run.x[0], run.x[-1], run.t[0], run.t[-1]
    if levels is not None:
        options["norm"] = BoundaryNorm(levels, 256, clip=True)
    image = ax.imshow(field, origin="lower", aspect="auto", extent=extent, **options)
    if label:
        ax.figure.colorbar(image, ax=ax, label=label)
    return image


def regression(ax: Axes, x: Any, y: Any, errors: Any = None, label: str = "simulated") -> Any:
    """Points, with error bars if given, and their least-squares line. Returns SciPy's `linregress`."""
    from scipy.stats import linregress

    fit = linregress(x, y)
    ends = np.array([np.min(x), np.max(x)])
    ax.plot(ends, fit.intercept + fit.slope * ends, label=f"slope {fit.slope:.3g}, $r$ = {fit.rvalue:.4f}")
    ax.errorbar(x, y, errors, fmt="o", color=RED, capsize=2, label=label)
    ax.legend()
    return fit
