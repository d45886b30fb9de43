"""What the notebooks need: parameter checks, claims, prose, figures and sliders.

The shared plot forms are in `invasionwaves.chapter.plots`.
"""

from ..errors import held_warnings
from .page import equation, literal, say, show, table
from .parameters import Choice, Number
from .record import Chapter
from .sliders import slider
from .threads import in_parallel

__all__ = [
    "Chapter",
    "Choice",
    "Number",
    "equation",
    "held_warnings",
    "in_parallel",
    "literal",
    "say",
    "show",
    "slider",
    "table",
]
