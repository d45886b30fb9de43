"""The entries of a TOML file. Names and expressions may go without the quotes that TOML asks for."""

import json
import re
import tomllib
from typing import Any

from .text import MAX_DEPTH, MAX_ENTRIES, Lines, placed, split_comment

_FORM = "Write each heading as `[name]`, and each entry on one line as `name = value`."
_HEADING = re.compile(r"\s*\[([^\[\]=]+)\]")
_ENTRY = re.compile(r"\s*(?P<name>[^=\s{\[][^=]*?)\s*=\s*(?P<value>.*)")

_Path = tuple[str, ...]


def toml_entries(lines: list[str], typed: Lines) -> dict[str, Any]:
    """The entries in `lines`, which are those `typed` less their title and foreign comments."""
    strict, line_of = _strict(lines, typed)
    try:
        content = tomllib.loads("\n".join(strict))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = int(found[1]) - 1 if found else max(line_of.values(), default=0)
        if re.search("overwrite|twice|Duplicate|redefine", str(error)):
            typed.fail(line, "this is set twice. Keep one of the two.")
        typed.fail(line, f"this cannot be read. {_FORM} Close every quote and bracket.")
    except (RecursionError, ValueError):  # brackets without end, or an integer of thousands of digits
        typed.fail(0, f"the limits are {MAX_DEPTH} levels, and numbers in double precision.")

    def entries(value: Any, path: _Path, line: int) -> Any:
        line = line_of.get(path, line)
        if len(path) > MAX_DEPTH or len(line_of) > MAX_ENTRIES:
            typed.fail(line, f"the limits are {MAX_DEPTH} levels and {MAX_ENTRIES} entries.")
        if isinstance(value, dict):
            names = [placed(name, typed.place(line_of.get((*path, name), line))) for name in value]
            return {name: entries(value[name], (*path, name), line) for name in names}
        if isinstance(value, list):
            return [entries(item, (*path, ""), line) for item in value]
        return placed(str(value).strip(), typed.place(line))

    return entries(content, (), 0)


def _strict(lines: list[str], typed: Lines) -> tuple[list[str], dict[_Path, int]]:
    """The lines with quotes where TOML needs them, and the line of each heading and entry."""
    strict, line_of = list(lines), {}
    heading: _Path = ()
    in_long_text = False
    for index, whole in enumerate(lines):
        line = split_comment(whole, "#")[0]
        if in_long_text:
            pass
        elif found := _HEADING.fullmatch(line):
            heading = _path(found[1])
            strict[index], line_of[heading] = f"[{_quoted(heading)}]", index
        elif entry := _ENTRY.fullmatch(line):
            name, value = _path(entry["name"]), entry["value"]
            line_of[heading + name] = index
            if not value:
                typed.fail(index, f"{name[-1]!r} has no value. Give one, or remove it.")
            if value.startswith(('"""', "'''")):
                value = whole[entry.start("value") :]
            elif not _is_toml_value(value):
                value = json.dumps(value, ensure_ascii=False)
            strict[index] = f"{_quoted(name)} = {value}"
        if len(re.findall("\"\"\"|'''", whole if in_long_text else strict[index])) % 2:
            in_long_text = not in_long_text
    return strict, line_of


def _path(name: str) -> _Path:
    """The parts of a dotted name, out of their quotes."""
    parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]+))\s*""", name)
    return tuple("".join(part).strip() for part in parts) or (name,)


def _quoted(path: _Path) -> str:
    return ".".join(json.dumps(part, ensure_ascii=False) for part in path)


def _is_toml_value(value: str) -> bool:
    """Whether TOML should read it. Any other value, such as 1/3 or r*u, is text."""
    grouped_digits = re.fullmatch(r"[-+]?\d[\d.]*_[\d_.]*([eE][-+]?\d+)?", value)
    return value[0] in "\"'[{" or grouped_digits is not None
