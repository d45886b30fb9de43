"""Checks on the names and numbers that users pass."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?"
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
PASTED = str.maketrans("−–×·⋅∗÷⁻" + RAISED, "--****/-0123456789")

_LIKENESS = 0.75  # one wrong letter in four, by difflib's measure
_ABBREVIATION = 4  # so many first letters identify a name


def _spelt_out(name: str) -> str:
    """The name in lower case, with `δ` as `delta`, and without underscores or doubled letters."""
    words = (unicodedata.name(letter, "") for letter in name)
    letters = (w.split()[-1] if w.startswith("GREEK") else c for c, w in zip(name, words, strict=True))
    plain = "".join(letters).lower().replace("lamda", "lambda").replace("_", "")
    return re.sub(r"([a-z])\1", r"\1", plain)


def find(name: str, names: Collection[str]) -> str | None:
    """The declared spelling of a name. Lookalikes such as the micro sign and mu are one name."""
    if name in names:
        return name
    wanted = unicodedata.normalize("NFKC", name)
    return next((known for known in names if unicodedata.normalize("NFKC", known) == wanted), None)


def _likeness(typed: str, known: str) -> float:
    if len(typed) >= _ABBREVIATION and known.startswith(typed) and typed != known:
        return _LIKENESS
    return difflib.SequenceMatcher(None, typed, known).ratio()


def suggestion(name: str, names: Collection[str]) -> str:
    """A sentence or two that list the names, and offer one that differs only by a slip."""
    if not names:
        return "None is declared."
    likeness = {known: _likeness(_spelt_out(name), _spelt_out(known)) for known in names}
    nearest = max(likeness, key=likeness.__getitem__)
    guess = f"Did you mean {nearest!r}? " if likeness[nearest] >= _LIKENESS else ""
    return f"{guess}The choices are: {', '.join(names)}."


def lookup(name: Any, names: Collection[str], kind: str, within: str = "") -> str:
    """The declared spelling of a name, or an error that suggests one."""
    known = find(str(name), names)
    if known is None:
        place = f" in {within}" if within else ""
        raise ModelError(f"Unknown {kind} {str(name)!r}{place}. {suggestion(str(name), names)}")
    return known


def per_species(values: Any, species: Collection[str], what: str) -> dict[str, Any]:
    """A mapping with exactly one entry for each species, in the model's order."""
    if not isinstance(values, Mapping):
        raise ModelError(f"{what} must map each species ({', '.join(species)}) to its entry.")
    given = {lookup(name, species, "species", what): value for name, value in values.items()}
    if len(given) < len(values):
        raise ModelError(f"{what} names a species twice. Give one entry for each.")
    if missing := [name for name in species if name not in given]:
        raise ModelError(
            f"{what} has no entry for {', '.join(map(repr, missing))}. Give one for each species."
        )
    return {name: given[name] for name in species}


def comma_separated(text: str) -> list[str]:
    """The parts between commas. A comma in brackets, as in max(u, v), parts nothing."""
    parts, depth = [""], 0
    for letter in text:
        if letter == "(":
            depth += 1
        elif letter == ")":
            depth -= 1
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _plain(text: str) -> str:
    """A number as pasted from a paper, such as −2.5 × 10⁻³, in the form -2.5e-3."""
    text = re.sub(f"⁻?[{RAISED}]+", lambda raised: "^" + raised[0], text.strip()).translate(PASTED)
    power = re.fullmatch(r"([-+]?)(?:([0-9.]+)\s*\*\s*)?10(?:\^|\*\*)([-+]?[0-9]+)", text)
    if power is None:
        return text
    sign, digits, decade = power.groups(default="1")
    return f"{sign}{digits}e{decade}"


def is_number(text: str) -> bool:
    """Whether the text is one number, and not arithmetic."""
    return bool(re.fullmatch(f"[-+]?{DECIMAL}", _plain(text)))


def number(value: Any, what: str) -> float:
    """A finite real number, from a number or from text that can mean only one."""
    if isinstance(value, str):
        if not is_number(value):
            comma = " Use a point for decimals, and no commas." if "," in value else ""
            raise ModelError(f"{what} must be a number, not {value!r}.{comma}")
        value = _plain(value)
    elif isinstance(value, bool | np.bool_ | bytes | np.complexfloating) or getattr(value, "ndim", 0) > 0:
        raise ModelError(f"{what} must be one real number, not {value!r}.")
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be one real number, not {value!r}.") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ModelError(f"{what} must be finite, not {result}.")
    return result


def positive(value: Any, what: str) -> float:
    """A finite number above zero."""
    result = number(value, what)
    if result <= 0:
        raise ModelError(f"{what} must be positive, not {result:g}.")
    return result


def interval(value: Any, what: str) -> tuple[float, float]:
    """Two different numbers, in the order given."""
    if np.shape(np.asarray(value, object)) != (2,):
        raise ModelError(f"{what} must be two numbers, as in (7, 12), not {value!r}.")
    first, second = (number(end, f"Each end of {what}") for end in value)
    if first == second:
        raise ModelError(f"{what} is empty: both ends are {first:g}. Move them apart.")
    return first, second


def whole(value: Any, what: str, least: int) -> int:
    """An integer, `least` or more."""
    result = number(value, what)
    if not result.is_integer() or result < least:
        raise ModelError(f"{what} must be a whole number, {least} or more, not {value!r}.")
    return int(result)
