"""The values that `--vary NAME=...` spells."""

import re
from decimal import Decimal
from typing import Any

from ..errors import ModelError
from ..model.checks import comma_separated, number, whole
from .case import Case
from .grid import MAX_POINTS

_FORMS = "Write NAME=FIRST:LAST:COUNT, NAME=FIRST:LAST:COUNT:log or NAME=A,B,C."


def axes_of(options: tuple[str, ...], case: Case) -> dict[str, list[Any]]:
    """The values of each varied parameter, converted to its type."""
    axes: dict[str, list[Any]] = {}
    for option in options:
        given, _, text = (part.strip() for part in option.partition("="))
        try:
            if not given or not text:
                raise ModelError(_FORMS)
            name = case.resolve(given)
            if name in axes:
                raise ModelError(f"{name!r} is varied twice. Give all its values in one list.")
            spelt = _range(text) if ":" in text else _list(text)
            values = [case.convert(name, each) for each in spelt]
            if any(isinstance(value, list | dict) for value in values):
                raise ModelError(f"only single values can be varied. For a mapping's entry write {name}.KEY.")
            if len(set(values)) < len(values):
                raise ModelError("a value comes twice. Remove one, and use a point for decimals.")
        except ModelError as error:
            raise ModelError(f"--vary {option[:80]}: {error}") from None
        axes[name] = values
    return axes


def _list(text: str) -> list[str]:
    if re.search(r"\d,\d", text) and re.search(r"\d(,\s|\s*;)", text):
        raise ModelError("use a point for decimals and a comma between values, as in 1.2,3.")
    items = [item.strip() for item in comma_separated(text)]
    if not all(items):
        raise ModelError(f"a value is missing. {_FORMS}")
    return items


def _range(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ModelError(_FORMS)
    # In decimal, so that 7.8:8.8:11 holds 7.9 and not its neighbour in binary.
    first, last = (Decimal(repr(number(part, "each end"))) for part in parts[:2])
    count = whole(parts[2], "the third field counts the values, and", 2)
    if count > MAX_POINTS:
        raise ModelError(f"a sweep has at most {MAX_POINTS} points.")
    if not parts[3:]:
        return [float(first + (last - first) * step / (count - 1)) for step in range(count)]
    if first * last <= 0:
        raise ModelError("a logarithmic range cannot reach or cross 0.")
    return [float(first * (last / first) ** (Decimal(step) / (count - 1))) for step in range(count)]
