"""A chapter as batch work sees it: a notebook, the parameters that it declares, and values for them."""

import ast
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..chapter.parameters import convert
from ..errors import ModelError
from ..model.checks import lookup, number, suggestion
from . import book, reading

_KINDS = {kind.__name__: kind for kind in (float, int, bool, str, list, dict)}


@dataclass(frozen=True)
class Parameter:
    kind: type
    default: Any
    meaning: str


def paths() -> dict[str, Path]:
    """The book's chapters by name: the papers in order of date, then the rest."""
    folder = book.root() / "book"
    papers = sorted(folder.glob("papers/*.ipynb"), key=lambda path: path.stem[-4:])
    return {path.stem: path for path in papers + sorted(folder.glob("beyond/*.ipynb"))}


class Source:
    """A chapter by name, or by the path of any notebook that has a chapter's form."""

    def __init__(self, given: str) -> None:
        known = paths()
        if given.endswith(".ipynb") and (Path(given).exists() or given[:-6] not in known):
            self.path = Path(given)
        elif (name := given.removesuffix(".ipynb").rpartition("/")[2]) in known:
            self.path = known[name]
        else:
            raise ModelError(f"There is no chapter {given!r}. {suggestion(given, known)}")
        self.name = self.path.stem
        content = self.path.read_bytes()
        try:  # not by nbformat, whose import can take seconds
            self._notebook = json.loads(content)
            for cell in self._notebook["cells"]:
                cell["source"] = "".join(cell["source"])
            cells = [cell for cell in self._notebook["cells"] if "parameters" in _tags(cell)]
        except (ValueError, LookupError, TypeError):
            raise ModelError(
                f"{given} is not a notebook. Give a chapter's name or a notebook's path."
            ) from None
        self.parameters = _declared(cells[0]["source"], given) if cells else {}
        if self.parameters.pop("results", None) is None:
            raise ModelError(f'{given} needs a cell tagged `parameters` that holds `results: str = ""`.')

    @property
    def title(self) -> str:
        prose = "\n".join(cell["source"] for cell in self._cells(()) if cell["cell_type"] == "markdown")
        return heading[1] if (heading := re.search(r"(?m)^# (.+)", prose)) else ""

    def _cells(self, without: Iterable[str]) -> list[Any]:
        return [cell for cell in self._notebook["cells"] if _tags(cell).isdisjoint(without)]

    def text(self, without: Iterable[str]) -> str:
        """The notebook, less the cells that have any of these tags."""
        return json.dumps({**self._notebook, "cells": self._cells(without)})

    def fingerprint(self, without: Iterable[str]) -> str:
        """A digest of the code that `text` holds."""
        code = [cell["source"] for cell in self._cells(without) if cell["cell_type"] == "code"]
        return hashlib.sha256(json.dumps(code).encode()).hexdigest()

    def values(self, file: Mapping[str, Any], pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
        """The values that a file gives, overridden by `pairs`, each checked and in the chapter's order."""
        values: dict[str, Any] = {}
        for entries in (file.items(), pairs):
            seen = set()
            for given, value in entries:
                try:
                    name = self.resolve(given, values)
                    if name in seen:
                        raise ModelError(f"Parameter {name!r} is given twice. Keep one.")
                    seen.add(name)
                    values = self.changed(values, {name: self.convert(name, value)})
                except ModelError as error:
                    place = getattr(error, "place", None) or getattr(given, "place", None)
                    raise ModelError(f"{place}: {error}" if place else str(error)) from None
        return {name: values[name] for name in self.parameters if name in values}

    def resolve(self, given: str, values: Mapping[str, Any]) -> str:
        """The declared spelling of a parameter, or of one entry of a mapping, such as `parameters.k`."""
        if given == "results":
            raise ModelError("The command sets `results` itself. Choose the folder with -o.")
        entries = [
            f"{name}.{key}"
            for name, parameter in self.parameters.items()
            if parameter.kind is dict
            for key in values.get(name, parameter.default)
        ]
        if meant := [
            entry for entry in entries if entry.endswith(f".{given}") and given not in self.parameters
        ]:
            raise ModelError(f"Unknown parameter {str(given)!r}. Write {' or '.join(meant)}.")
        return str(lookup(given, entries if "." in given and entries else self.parameters, "parameter"))

    def convert(self, name: str, value: Any) -> Any:
        """The value in the type that the parameter declares."""
        if "." in name:
            return _plain(value)
        kind = self.parameters[name].kind
        if kind in (dict, list) and isinstance(value, str) and value.lstrip().startswith(("{", "[")):
            value = reading.parse(value, name) or kind()
        value = convert(value, kind, name)
        return _plain(value) if kind is dict else str(value) if kind is str else value

    def changed(self, values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """`values` with some parameters, or entries of them, replaced."""
        result = dict(values)
        for name, value in changes.items():
            name, _, key = name.partition(".")
            result[name] = {**result.get(name, self.parameters[name].default), key: value} if key else value
        return result


def _tags(cell: Any) -> set[str]:
    return set(cell["metadata"].get("tags", ()))


def _plain(value: Any) -> Any:
    """A mapping's contents as numbers where they spell one, and otherwise as text."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    try:
        return number(value, "This value")
    except ModelError as error:
        if re.fullmatch(r"[-−+]?[\d.]*\d,\d[\d.,]*([eE][-+]?\d+)?", str(value)):
            error.place = getattr(value, "place", None)  # type: ignore[attr-defined]
            raise
        return str(value)


def _declared(cell: str, chapter: str) -> dict[str, Parameter]:
    """Lines of the form `name: type = default  # meaning`. The cell is read, never run."""
    parameters, lines = {}, cell.encode().splitlines()
    try:
        statements: list[Any] = ast.parse(cell).body
        for line in statements:
            meaning = lines[line.end_lineno - 1][line.end_col_offset :].decode().strip("# ")
            kind = _KINDS[ast.unparse(line.annotation).partition("[")[0]]
            parameters[line.target.id] = Parameter(kind, ast.literal_eval(line.value), meaning)
    except (SyntaxError, AttributeError, KeyError, ValueError):
        raise ModelError(
            f"Each parameter of {chapter} must read `name: type = default  # meaning`, "
            f"with a literal default and one of the types {', '.join(_KINDS)}."
        ) from None
    return parameters
