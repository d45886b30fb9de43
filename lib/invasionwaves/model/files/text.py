"""Names and values that remember where they were typed, so that a refusal can give the line."""

import re
from typing import Any, NoReturn

from ...errors import ModelError

MAX_ENTRIES = 20_000
MAX_DEPTH = 8

# Entries that describe a file to its reader, and are otherwise passed over.
DESCRIPTIVE = ("name", "title", "description", "author", "date", "reference", "notes", "remarks", "comment")

# A quotation opens only at the start of a word, so the prime of u' opens none.
QUOTED = r"""(?<![^\s,:=\[{])(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""


class Text(str):
    """A name or a value, with its `place`: the file and the line."""

    place: str
    unjoined: str  # only if the parser joined lines that hold comments, which hides where each one ends


class PlacedError(ModelError):
    """A refusal that already says where the slip is."""


def placed(text: str, place: str) -> Text:
    result = Text(text)
    result.place = place
    return result


def refusal(typed: Any, message: str) -> ModelError:
    """An error that opens with the place of `typed`, if that came from a file."""
    place = getattr(typed, "place", None)
    return PlacedError(f"{place}: {message}") if place else ModelError(message)


class Lines:
    """A file's lines as they were typed, for messages. They are counted from 0."""

    def __init__(self, lines: list[str], source: str) -> None:
        self.lines, self.source = lines, source

    def place(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if len(self.lines) > 1 else self.source

    def fail(self, line: int, problem: str) -> NoReturn:
        line = min(line, len(self.lines) - 1)
        raise ModelError(f"{self.place(line)} ({self.lines[line].strip()[:80]!r}): {problem}")


def split_comment(line: str, mark: str) -> tuple[str, str]:
    """The line before the pattern `mark` first comes outside quotes, and the rest."""
    for found in re.finditer(f"{QUOTED}|(?P<mark>{mark})", line):
        if found["mark"]:
            return line[: found.start()].rstrip(), line[found.start() :]
    return line, ""
