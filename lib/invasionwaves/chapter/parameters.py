"""The check on a chapter's parameters. papermill only warns at a wrong name, and passes much as text."""

import ast
import json
import operator
import os
import re
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from ..errors import ModelError
from ..model.checks import DECIMAL, number, suggestion
from ..model.files import sections
from ..model.files.text import DESCRIPTIVE
from ..model.model import Model

_PASSABLE = (bool, int, float, str, list, dict, type(None))  # all that papermill can inject
_CHECKED = "_invasionwaves_checked"


@dataclass(frozen=True, kw_only=True)
class Number:
    """A number within bounds. `above` and `below` are strict, `least` and `most` are not."""

    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    whole: bool = False

    def __call__(self, value: Any, name: str) -> float:
        result = convert(value, int if self.whole else float, name)
        bounds = [
            ("above", self.above, operator.gt),
            ("at least", self.least, operator.ge),
            ("below", self.below, operator.lt),
            ("at most", self.most, operator.le),
        ]
        if not all(bound is None or holds(result, bound) for _, bound, holds in bounds):
            allowed = " and ".join(f"{words} {bound:g}" for words, bound, _ in bounds if bound is not None)
            raise ModelError(f"Parameter {name!r} must be {allowed}, not {result:g}.")
        return result


class Choice:
    """One of a few words, in any case."""

    def __init__(self, *words: str) -> None:
        self._words = {word.lower(): word for word in words}

    def __call__(self, value: Any, name: str) -> str:
        word = str(value).strip().lower()
        if word not in self._words:
            hint = suggestion(word, list(self._words.values()))
            raise ModelError(f"Parameter {name!r} cannot be {value!r}. {hint}")
        return self._words[word]


def convert(value: Any, kind: type, name: str) -> Any:
    """The value as a float, int, bool, str, list of numbers or dict, if it can mean only one."""
    what = f"Parameter {name!r}"
    if kind is float:
        return _number_or_fraction(value, what)
    if kind is int:
        if not number(value, what).is_integer():
            raise ModelError(f"{what} must be a whole number, not {value!r}.")
        exact = isinstance(value, int) or (isinstance(value, str) and value.strip().isdecimal())
        return int(value if exact else number(value, what))
    if kind is bool:
        word = str(value).strip().lower()
        if word not in ("true", "yes", "1", "false", "no", "0"):
            raise ModelError(f"{what} must be true or false, not {value!r}.")
        return word in ("true", "yes", "1")
    if kind is list:
        return [_number_or_fraction(item, f"Each item of parameter {name!r}") for item in _items(value, what)]
    if kind is dict:
        return _mapping(value, what)
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"{what} must be text, not {value!r}.")
    return os.fspath(value)


def _number_or_fraction(value: Any, what: str) -> float:
    if not isinstance(value, str) or not re.fullmatch(rf"\s*[-−+]?{DECIMAL}\s*/\s*{DECIMAL}\s*", value):
        return number(value, what)
    numerator, denominator = (number(part, what) for part in value.split("/"))
    if denominator == 0:
        raise ModelError(f"{what} divides by zero: {value!r}.")
    return number(numerator / denominator, what)


def _items(value: Any, what: str) -> list[Any]:
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    text = value.strip()
    if text.startswith("[") and text.endswith("]"):
        return text[1:-1].split(",") if text[1:-1].strip() else []
    if "," in text:
        raise ModelError(f"{what} is ambiguous: {value!r}. Write a list as [1, 2] and a decimal as 1.2.")
    return [text]


def _mapping(value: Any, what: str) -> dict[Any, Any]:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ModelError(f"{what} gives {twice[0]!r} twice. Keep one.")
        return dict(pairs)

    if isinstance(value, str):
        try:
            value = json.loads(value, object_pairs_hook=once)
        except (json.JSONDecodeError, RecursionError):
            value = str(value)
    if not isinstance(value, Mapping):
        raise ModelError(f'{what} must be a mapping, as in {{"u": 1, "v": 2}}, not {value!r}.')
    return dict(value)


def check(namespace: MutableMapping[str, Any], rules: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the parameters in a notebook's namespace in place, and return them."""
    # On a second run the namespace also holds the chapter's and the reader's own variables.
    if _CHECKED not in namespace:
        namespace[_CHECKED] = True
        _refuse_unknown(namespace, rules)
    values = {}
    for name, rule in rules.items():
        if name not in namespace:
            raise ModelError(f"Parameter {name!r} is not set. Run the cell of parameters first.")
        value = namespace[name]
        values[name] = convert(value, rule, name) if isinstance(rule, type) else rule(value, name)
    namespace.update(values)
    return values


def _refuse_unknown(namespace: Mapping[str, Any], rules: Mapping[str, Any]) -> None:
    for name, value in namespace.items():
        of_the_kernel = name in ("In", "Out") or name.startswith(("_", "PAPERMILL_"))
        describes = name.lower() in DESCRIPTIVE and not isinstance(value, dict)
        if isinstance(value, _PASSABLE) and not (name in rules or of_the_kernel or describes):
            raise ModelError(f"This chapter has no parameter {name!r}. {suggestion(name, rules)}")


def _model_section(value: Any, name: str) -> Any:
    """A mapping, or for dispersal and drift one entry that serves every species."""
    if value is None:
        return {}
    if name in sections.ONE_FOR_ALL and not isinstance(value, Mapping) and not str(value).startswith("{"):
        return value
    return convert(value, dict, name)


# For `Chapter`. Not a dict, which in a notebook's namespace would pass for an unknown parameter.
MODEL_RULES = MappingProxyType(dict.fromkeys(sections.SECTIONS, _model_section))


def own_model(namespace: Mapping[str, Any]) -> Model:
    """The model in a notebook's parameters, with a `ModelWarning` for any that it does not use.

    Kinetics that came through papermill take nothing from the notebook's example. A section that they
    need and that did not come with them is refused.
    """
    given = [name for name in sections.SECTIONS + sections.SETTINGS if name in namespace]
    injected = _injected(namespace)
    if "kinetics" in injected:
        given = [name for name in given if name in injected or name in sections.SETTINGS]
    content = sections.standard({name: namespace[name] for name in given})
    model = sections.build(content)
    sections.warn_of_unused(model, content)
    return model


def _injected(namespace: Mapping[str, Any]) -> set[str]:
    """The names that papermill set. Their values cannot tell, since a user's may equal the example's.

    papermill adds a cell that begins `# Parameters`, and IPython keeps each cell that it runs in `In`.
    The search goes back only as far as the notebook's own parameters, which a reader may have run again.
    """
    for cell in reversed(namespace.get("In", ())):
        if re.search(r"(?m)^kinetics *:", cell):
            break
        if cell.startswith("# Parameters\n"):
            assignments = [line for line in ast.parse(cell).body if isinstance(line, ast.Assign)]
            return {ast.unparse(line.targets[0]) for line in assignments}
    return set()
