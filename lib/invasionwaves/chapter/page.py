"""Computed prose, equations, tables and figures, in forms that both Jupyter and the book render."""

import base64
import inspect
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from IPython.display import display

from ..result import short

_DENSITY = 160  # dots per inch; a figure is laid out for 100, so it stays sharp on a fine screen


def publish(markdown: str, **notes: Any) -> None:
    """Display Markdown. `notes` travel in the output's metadata, where the scorecard finds them."""
    metadata = {"invasionwaves": notes} if notes else {}
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True, metadata=metadata)


def say(text: str) -> None:
    """Show prose that depends on the results. It is Markdown, so pass a user's text through `literal`."""
    publish(inspect.cleandoc(text))


def literal(text: Any) -> str:
    """Markdown that shows `text` as typed, on one line, whatever it contains."""
    line = " ".join(str(text).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"


def equation(*sides: Any) -> None:
    """Show the sides joined by equals signs. Each is SymPy, a number, or TeX as text."""
    parts = (side if isinstance(side, str) else sp.latex(side) for side in sides)
    publish(f"$$\n{' = '.join(parts)}\n$$")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        if value is None:
            return "–"
        if isinstance(value, float) and math.isinf(value):
            return "∞" if value > 0 else "−∞"
        if isinstance(value, float | complex):
            return re.sub("(?<!e)-", "−", short(value))
        return f"${sp.latex(value)}$" if isinstance(value, sp.Basic) else short(value)

    lines = [[cell(value).replace("|", r"\|") for value in row] for row in (header, *rows)]
    lines.insert(1, [":--"] * len(header))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Show a table. Numbers get six figures, `None` a dash, SymPy is typeset, and text is Markdown."""
    publish(markdown_table(header, rows))


def png(figure: Any, density: int, description: str = "") -> bytes:
    """The figure as a picture. `savefig` would draw it twice, which a slider can feel."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.image import imsave

    if figure.canvas.manager:  # pyplot made it, and would show it again at the end of the cell
        import matplotlib.pyplot as plt

        plt.close(figure)
    figure.set_dpi(density)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    imsave(buffer, canvas.buffer_rgba(), format="png", metadata={"Description": description})
    return buffer.getvalue()


def show(figure: Any, caption: str, *, alt: str, paper: int | str = "") -> None:
    """Show a figure with its caption.

    Args:
        figure: A Matplotlib figure, or the axes that `.plot()` returned.
        caption: In Markdown.
        alt: What the picture shows, for a reader who cannot see it.
        paper: The number of the paper's figure that this one reproduces. The scorecard links to it.
    """
    figure, alt = figure.figure, " ".join(alt.split())
    picture = {"image/png": base64.b64encode(png(figure, _DENSITY, alt)).decode(), "text/plain": alt}
    options = {"alt": alt, "width": round(100 * figure.get_figwidth())}
    display(picture, raw=True, metadata={"image/png": options})
    anchor = f' id="fig-{str(paper).replace(".", "-")}"' if paper else ""
    label = f"**Fig. {paper} of the paper.** " if paper else ""
    text = f'<span class="iw-caption"{anchor}></span>{label}{" ".join(caption.split())}'
    publish(text, figure=str(paper))
