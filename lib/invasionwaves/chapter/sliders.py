"""A slider that recomputes in Jupyter and plays stored frames on a static page, from one output."""

import base64
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from IPython.display import display

from ..errors import ConvergenceError, ModelError
from ..model.checks import lookup
from .page import png

_DENSITY = 100
_TURN = (
    "const box = this.closest('.iw-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, index) => { frame.hidden = index != this.value; });"
    "box.querySelector('output').value = frames[this.value].dataset.value;"
    "this.setAttribute('aria-valuetext', frames[this.value].dataset.value);"
)


class Painter:
    """Draws a slider's pictures. Layout is half the work, so a redraw reuses margins that fit all frames."""

    def __init__(self, draw: Callable[..., Any]) -> None:
        self._draw = draw
        self._boxes: list[Any] = []

    def frame(self, *values: Any) -> bytes:
        figure = self._draw(*values)
        picture = png(figure, _DENSITY)
        boxes = [ax.get_position(original=True) for ax in figure.axes]
        if len(boxes) == len(self._boxes):
            boxes = [new.intersection(new, old) or new for new, old in zip(boxes, self._boxes, strict=True)]
        self._boxes = boxes
        return picture

    def redraw(self, *values: Any) -> bytes:
        figure = self._draw(*values)
        if len(figure.axes) == len(self._boxes):
            figure.set_layout_engine("none")
            for ax, box in zip(figure.axes, self._boxes, strict=True):
                ax.set_position(box)
        return png(figure, _DENSITY)


def slider(
    draw: Callable[..., Any],
    controls: Mapping[str, Sequence[Any]],
    *,
    alt: str,
    start: Mapping[str, Any] | None = None,
) -> None:
    """Show the figure `draw(*values)` under sliders.

    Args:
        draw: Takes one value for each control, in order, and returns a Matplotlib figure.
        controls: The values of each slider, by its label. A static page offers the first slider only,
            with a frame drawn now for each of its values.
        alt: What the picture shows, for a reader who cannot see it.
        start: Where sliders start, by label; the nearest value is taken. The default is the middle.
    """
    import ipywidgets as widgets

    scales = {label: list(values) for label, values in controls.items()}
    if not scales or not all(scales.values()):
        raise ModelError("A slider needs at least one control, and each control needs values.")
    places = {label: len(values) // 2 for label, values in scales.items()}
    for label, wanted in (start or {}).items():
        values = scales[lookup(label, scales, "slider")]
        gaps = [value != wanted if isinstance(value, str) else abs(value - wanted) for value in values]
        places[label] = gaps.index(min(gaps))
    first, *others = scales
    held = [scales[label][places[label]] for label in others]
    painter = Painter(draw)
    frames = [painter.frame(value, *held) for value in scales[first]]

    # `interact` and `Output` can stall under papermill and hide exceptions; a bare `Image` does neither.
    picture = widgets.Image(value=frames[places[first]], format="png", layout={"max_width": "100%"})
    problem = widgets.Label()
    handles = [
        widgets.SelectionSlider(
            options=[(_shown(value), value) for value in values],
            index=places[label],
            description=label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "28em", "max_width": "100%"},
        )
        for label, values in scales.items()
    ]

    def redraw(_: Any) -> None:
        try:
            picture.value = painter.redraw(*(handle.value for handle in handles))
            problem.value, picture.layout.visibility = "", "visible"
        except Exception as error:  # a callback has nowhere else to report
            plain = isinstance(error, ModelError | ConvergenceError)
            problem.value, picture.layout.visibility = str(error) if plain else repr(error), "hidden"

    for handle in handles:
        handle.observe(redraw, "value")
    box = widgets.VBox([*handles, problem, picture], layout={"align_items": "flex-start"})
    player = _player(first, scales[first], frames, places[first], " ".join(alt.split()))
    display({**box._repr_mimebundle_(), "text/html": player, "text/plain": alt}, raw=True)


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.4g}"


def _player(label: str, values: Sequence[Any], frames: Sequence[bytes], start: int, alt: str) -> str:
    shown = [escape(_shown(value)) for value in values]
    pictures = "".join(
        f'<img src="data:image/png;base64,{base64.b64encode(frame).decode()}" data-value="{text}" '
        f'alt="{escape(f"{alt} ({label} =")} {text})"{"" if index == start else " hidden"}>'
        for index, (text, frame) in enumerate(zip(shown, frames, strict=True))
    )
    handle = (
        f'<input type="range" min="0" max="{len(frames) - 1}" value="{start}" autocomplete="off" '
        f'aria-valuetext="{shown[start]}" oninput="{escape(_TURN)}">'
    )
    control = f"<label>{escape(label)} {handle} <output>{shown[start]}</output></label>"
    return f'<div class="iw-slider">{control}<div>{pictures}</div></div>'
