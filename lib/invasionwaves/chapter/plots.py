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
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..plotting.canvas import BLUE, DASHES, GREEN, GREY, HEIGHT, ORANGE, PALETTE, PINK, RED, SKY, WIDTH
from ..plotting.runs import space_time

__all__ = ["curves", "histories", "legend_above", "log_ticks", "mark", "panels", "profile", "regression"]
__all__ += ["snapshots", "space_time"]
__all__ += ["BLUE", "GREEN", "GREY", "ORANGE", "PINK", "RED", "SKY"]

matplotlib.style.use(Path(__file__).with_name("book.mplstyle"))
matplotlib.rcParams["axes.prop_cycle"] = cycler(color=PALETTE)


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

    `x` and `y` label the outer axes, or each panel if they are lists. `titles` are those of the first
    panels. `height` is in inches, and `options` go to `Figure.subplots`.
    """
    if not height and rows == 1:
        height = HEIGHT if columns == 1 else 3.0
    elif not height:
        height = 0.6 + 1.7 * rows  # the labels' margin, and each row
    figure = Figure((WIDTH, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for index, ax in enumerate(axes):
        letter = f"({ascii_lowercase[index]}) " if len(axes) > 1 else ""
        ax.set_title(letter + (titles[index] if index < len(titles) else ""))
        if not isinstance(x, str):
            ax.set_xlabel(x[index])
        elif index >= len(axes) - columns:
            ax.set_xlabel(x)
        if not isinstance(y, str):
            ax.set_ylabel(y[index])
        elif index % columns == 0:
            ax.set_ylabel(y)
    return figure, axes if len(axes) > 1 else axes[0]


def curves(ax: Axes, x: Any, lines: Mapping[str, Any], **legend: Any) -> None:
    """Labelled curves that differ in dash as well as colour. `None` or infinity leaves a gap."""
    for (label, y), dash in zip(lines.items(), cycle(DASHES)):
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


def snapshots(
    runs: Sequence[Any], labels: Mapping[str, str], titles: Sequence[str] = (), **options: Any
) -> Figure:
    """The last densities of each run, in panels one above another. `options` go to `panels`."""
    figure, _ = panels(len(runs), x="$x$", y="density", titles=titles, **options)
    for ax, run in zip(figure.axes, runs, strict=True):
        profile(ax, run, labels)
    legend_above(figure)
    return figure


def histories(axes: Sequence[Axes], runs: Sequence[Any], values: Any, label: str, top: float = 1) -> None:
    """`space_time` for each run, on one scale from 0 to `top`, with one colour bar."""
    for ax, run in zip(axes, runs, strict=True):
        image = space_time(ax, run, values, vmin=0, vmax=top)
        ax.set_facecolor(image.cmap(0.0))  # for a shared axis that is longer than this run
    axes[0].figure.colorbar(image, ax=axes, label=label)


def log_ticks(ax: Axes, axis: str, values: Sequence[float]) -> None:
    """Make the `"x"` or `"y"` axis logarithmic, and mark only these values, as plain numbers."""
    ax.set(**{f"{axis}scale": "log"})
    getattr(ax, f"{axis}axis").set_ticks(values, [f"{value:g}" for value in values])
    ax.minorticks_off()


def legend_above(figure: Figure) -> None:
    """One legend above all panels, where it hides nothing. It replaces any earlier one."""
    figure.legends.clear()
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if own := ax.get_legend():
            own.remove()
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 4))


def regression(ax: Axes, x: Any, y: Any, errors: Any = None, label: str = "simulated") -> Any:
    """Points, with error bars if given, and their least-squares line. Returns SciPy's `linregress`."""
    from scipy.stats import linregress

    fit = linregress(x, y)
    ends = np.array([np.min(x), np.max(x)])
    ax.plot(ends, fit.intercept + fit.slope * ends, label=f"slope {fit.slope:.3g}, $r$ = {fit.rvalue:.4f}")
    ax.errorbar(x, y, errors, fmt="o", color=RED, capsize=2, label=label)
    ax.legend()
    return fit
