"""The entries of a YAML or JSON file. JSON is a part of YAML, so one parser reads both."""

import json
import re
import unicodedata
from itertools import takewhile
from typing import Any

import yaml

from .text import DESCRIPTIVE, MAX_DEPTH, MAX_ENTRIES, Lines, Text, placed, split_comment

FORM = "Write each entry as `name: value`, with a space after the colon."
_QUOTE = "Put quotes round a value that holds a comma or a colon, or begins with a sign or a bracket."
_NULLS = ("null", "Null", "NULL", "~")
_ENTRY = re.compile(r"(?P<indent> *)(?P<name>[^\s:#{}\[\],-][^:#{}\[\],]*):(?: +(?P<value>.*))?")
_COMMENT = r"(?<!\S)#|(?<=[\d)])#(?= )"
_RUNS_ON = re.compile(r""": +([|>][-+\d]*|"[^"]*|'[^']*)$""")  # text that goes on below
_YAML_OPENERS = tuple("\"'[{|>&*!")  # a value that begins with one of these is more than plain text


def yaml_entries(lines: list[str], typed: Lines) -> Any:
    """The entries in `lines`, which are those `typed` less their title and foreign comments."""
    text = "\n".join(_with_rates_quoted(lines))
    try:
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.reader.ReaderError as error:
        typed.fail(text.count("\n", 0, error.position), "this is not text. Save the file as plain UTF-8.")
    except yaml.MarkedYAMLError as error:
        typed.fail(*_diagnosis(error, text.split("\n")))
    except RecursionError:
        typed.fail(0, f"the nesting is too deep; the limit is {MAX_DEPTH} levels.")
    if len(documents) > 1:
        typed.fail(documents[1].start_mark.line, "a second document begins. Remove the `---` above it.")
    return _Tree(text, typed).value(documents[0], 0) if documents else None


def _with_rates_quoted(lines: list[str]) -> list[str]:
    """Put on one line, in quotes, each value that people write and YAML does not allow.

    These are a value that begins with a minus sign, one that runs over lines with comments,
    and a description with a colon in it.
    """
    lines, index, open_brackets = list(lines), 0, 0
    while index < len(lines):
        line = split_comment(lines[index], _COMMENT)[0]
        entry = _ENTRY.fullmatch(line)
        if entry is None or open_brackets > 0 or (entry["value"] or "").startswith(_YAML_OPENERS):
            open_brackets += _brackets_opened(line)
            end = _end_of_block(lines, index) if _RUNS_ON.search(line) else index + 1
            quote = re.search(r""": +(["'])""", line)
            if quote and "".join(lines[index:end]).count(quote[1]) == 1:
                break  # our quotes would close this one, and hide the slip
            index = end
            continue
        parts, end = _value_lines(lines, index, entry)
        value = " ".join(part.removesuffix("\\").strip() for part in parts)
        is_prose = entry["name"].strip().lower() in DESCRIPTIVE
        if value and value not in _NULLS and (is_prose or not re.search(r":( |$)", value)):
            quoted = json.dumps(value, ensure_ascii=False) if value.isprintable() else value
            lines[index:end] = [f"{entry['indent']}{entry['name']}: {quoted}"] + [""] * (end - index - 1)
        index = end
    return lines


def _brackets_opened(text: str) -> int:
    return sum(map(text.count, "[{")) - sum(map(text.count, "]}"))


def _end_of_block(lines: list[str], start: int) -> int:
    """The first line after `start` that is indented no further than it."""
    deeper = " " * (len(lines[start]) - len(lines[start].lstrip()) + 1)
    rest = range(start + 1, len(lines))
    return next((index for index in rest if lines[index] and not lines[index].startswith(deeper)), len(lines))


def _value_lines(lines: list[str], start: int, entry: re.Match[str]) -> tuple[list[str], int]:
    """The parts of the value of the entry on line `start`, and the line after its last."""
    parts, end = [entry["value"]] if entry["value"] else [], start + 1
    for index in range(start + 1, len(lines)):
        line = split_comment(lines[index], _COMMENT)[0]
        part = line.strip()
        if not part:
            continue
        depth = len(line) - len(part) - len(entry["indent"])
        if not parts:
            continues = depth > 0 and not part.startswith((*_YAML_OPENERS, "- "))
        else:
            has_operator = part[0] in "+-−*/" or parts[-1][-1] in "+-−*/\\"
            continues = depth > 0 or (depth == 0 and has_operator and not part.startswith("---"))
        if not continues or re.search("[:=]", part):
            break
        parts.append(part)
        end = index + 1
    if end < len(lines) and _is_deeper(lines, end, entry) and parts:
        return [], start + 1  # more follows than we can join, so YAML reads it or refuses it
    return parts, end


def _is_deeper(lines: list[str], start: int, entry: re.Match[str]) -> bool:
    filled = (lines[index] for index in range(start, len(lines)) if lines[index].strip()[:1] not in ("", "#"))
    return next(filled, "").startswith(entry["indent"] + " ")


def _diagnosis(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line at fault and the fix, in place of the parser's account of its tokens."""
    context, problem = str(error.context), str(error.problem)
    noticed = error.problem_mark.line if error.problem_mark else 0
    began = error.context_mark.line if error.context_mark else noticed
    if "quoted scalar" in context:
        if "escape" in problem:
            return noticed, "a backslash is not allowed inside double quotes. Remove it."
        return began, "a quotation is not closed. Add the closing quote."
    if "flow" in context:
        if "end>" in problem or _brackets_opened("".join(lines)) > 0:
            return began, "a bracket is not closed. Add the closing bracket."
        where = f"in the bracket that opens on line {began + 1}"
        return noticed, f"a comma, a quote or a closing bracket is missing here or just above, {where}."
    if "simple key" in context:
        return began, f"this is not an entry. {FORM} Begin a comment with #."
    if "mapping values" in problem:
        # Lines without a colon run on into the next entry, so the slip is the first of them.
        above = [index for index in range(noticed) if split_comment(lines[index], _COMMENT)[0]]
        strays = list(takewhile(lambda index: not re.search(r":( |$)", lines[index]), reversed(above)))
        if strays:
            return strays[
                -1
            ], f"this is not an entry. {FORM} A heading ends in a colon, and # opens a comment."
        return noticed, f"Give each entry a line of its own, and indent a group's entries alike. {_QUOTE}"
    if "block" in context and "start>" in problem:
        return noticed, "this is out of line. Indent a group's entries alike, and further than its heading."
    return noticed, f"this cannot be read. {FORM} {_QUOTE}"


class _Tree:
    """Turns the parser's nodes into entries. It counts them, since an alias can repeat a part without end."""

    def __init__(self, text: str, typed: Lines) -> None:
        self.text, self.typed, self.entries = text, typed, 0

    def value(self, node: Any, depth: int) -> Any:
        line = node.start_mark.line
        self.entries += 1
        if depth > MAX_DEPTH or self.entries > MAX_ENTRIES:
            self.typed.fail(line, f"the limits are {MAX_DEPTH} levels and {MAX_ENTRIES} entries.")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            self.typed.fail(line, "tags are not read. Remove the word that begins with `!`.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return self.sequence(node, depth)
        return self.scalar(node)

    def scalar(self, node: Any) -> Text:
        runs_on = node.end_mark.line > node.start_mark.line
        if runs_on and not node.style and re.search("[:=]", node.value):
            self.typed.fail(node.start_mark.line, FORM)
        text = placed(node.value.strip(), self.typed.place(node.start_mark.line))
        if runs_on and node.style in (">", '"', "'") and "#" in text:
            source = self.text[node.start_mark.index : node.end_mark.index]
            text.unjoined = source.partition("\n")[2] if node.style == ">" else source[1:-1]
        return text

    def sequence(self, node: Any, depth: int) -> list[Any]:
        neighbours = zip(node.value, node.value[1:], strict=False)
        gaps = [after.start_mark.index - before.end_mark.index for before, after in neighbours]
        if node.flow_style and 1 in gaps and max(gaps) > 1:
            problem = "use a point for decimals, and space all the commas of a list alike."
            self.typed.fail(node.start_mark.line, problem)
        return [self.value(item, depth + 1) for item in node.value]

    def mapping(self, node: Any, depth: int) -> dict[str, Any]:
        content: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for key, value in node.value:
            name, line = self.value(key, depth + 1), key.start_mark.line
            if not isinstance(name, str):
                self.typed.fail(line, f"a name is needed here. {FORM}")
            is_bare = isinstance(value, yaml.ScalarNode) and not value.style
            if is_bare and value.value == "" and not (depth == 0 and name.lower() in DESCRIPTIVE):
                self.typed.fail(line, _no_value(name, in_brackets=node.flow_style))
            # The micro sign and mu, for one, are the same name.
            same = unicodedata.normalize("NFKC", name)
            if same in seen:
                problem = f"{str(name)!r} is also set on line {seen[same] + 1}. Keep one of the two."
                self.typed.fail(line, problem)
            seen[same] = line
            content[name] = None if is_bare and value.value in _NULLS else self.value(value, depth + 1)
        return content


def _no_value(name: str, in_brackets: bool) -> str:
    if re.search("[:=]", name):
        return FORM
    if in_brackets:
        return f"{str(name)!r} has no value. Use a point for decimals. {_QUOTE}"
    return f"{str(name)!r} has no value. Give one, or remove it. Entries are indented under their heading."
