"""The picture of an invasion: its last frame with the layers named, above its whole history."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import ModelError
from ..model.checks import lookup
from .canvas import GREY, axes_or_new, draw_densities, new_figure
from .runs import space_time

_SHADES = "#F2F2F2", "#E0E0E0"  # alternate layers
_HEADROOM = 0.3  # of the densities' range, for the layers' names
_LETTER = 0.6  # the width of a letter, in units of the font's size


def draw_invasion(found: Any, species: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
    """Two panels, or with `ax`, the last frame alone.

    Args:
        found: From `invasion`.
        species: The one whose history is drawn. By default the first to arrive.
        ax: Where to draw the last frame.
    """
    if found.run is None:
        raise ModelError(
            "Nothing was simulated, so there is no picture. See .summary, or give an effort above 0."
        )
    if ax is not None:
        return _last_frame(axes_or_new(ax), found)
    names = found.run.model.species
    name = next(iter(found.speeds), names[0]) if species is None else lookup(species, names, "species")
    figure = new_figure(height=5.2)
    above, below = figure.subplots(2, sharex=True)
    _last_frame(above, found).set_xlabel("")
    space_time(below, found.run, name, name)
    below.set(xlabel="x", ylabel="t")
    return figure


def _last_frame(ax: Axes, found: Any) -> Axes:
    run = found.run
    draw_densities(ax, run.x, {name: run[name][-1] for name in run.model.species}, linewidth=1)
    ax.set_title(f"t = {run.t[-1]:.4g}", loc="left")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _HEADROOM * (high - low))
    layers = [layer for layer in found.layers if layer.start is not None]
    for index, layer in enumerate(layers):
        ax.axvspan(layer.start, layer.end, color=_SHADES[index % 2], linewidth=0, zorder=0)
        _name(ax, layer.start, layer.end, layer.label)
    if found.front is not None:
        ax.axvline(found.front, color=GREY, linestyle=":", linewidth=1)
        _name(ax, found.front, run.x[-1], "ahead")
    return ax


def _name(ax: Axes, start: float, end: float, label: str) -> None:
    """The label over this stretch of x: on one line if it fits, else on two, else upright."""
    size = 8
    points = 72 * ax.bbox.width / ax.figure.dpi * (end - start) / np.ptp(ax.get_xlim())
    letters = max(1, int(points / (_LETTER * size)))
    lines = textwrap.wrap(label, letters, break_long_words=False)
    fits = len(lines) <= 2 and max(map(len, lines)) <= letters
    text = ax.text((start + end) / 2, 0.98, "\n".join(lines) if fits else label, fontsize=size)
    text.set(transform=ax.get_xaxis_transform(), ha="center", va="top", in_layout=False)
    if not fits:
        text.set(rotation=90, bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1})
