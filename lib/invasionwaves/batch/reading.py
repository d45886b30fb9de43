"""Parameter files, as editors save them and as people type them.

Only YAML's structure is used. Its guesses at types are not: they make `no` false, `010` eight
and `1:30` ninety, and leave `1e-3` as text. Each value stays text until its parameter's type is known.
"""

import codecs
import contextlib
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any, NoReturn

import yaml

from ..errors import ModelError, ModelWarning

MAX_BYTES = 1_000_000
MAX_ENTRIES = 20_000
MAX_DEPTH = 8

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8",
}  # fmt: skip
_TYPESET = str.maketrans("“”„‘’\u00a0\u2007\u2009\u202f\u3000", '"""\'\'     ', "\ufeff\u200b\x1a")
_FORM = "Write each entry as `name: value`, with a space after the colon."
_QUOTE = "Put quotes round a value that holds a comma or a colon, or begins with a sign or a bracket."


class Text(str):
    """A name or a value that knows where it was typed."""

    place: str


def read(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The mapping in a YAML or JSON file, with every name and value as `Text`."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ModelError(f"{path} is larger than the limit for a parameter file, {MAX_BYTES} bytes.")
    content = parse(decode(data, str(path), encoding), str(path))
    if not isinstance(content, dict):
        raise ModelError(f"{path} holds no parameters. {_FORM}")
    return content


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text of a file, by its byte-order mark if it has one."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ModelError(f"{encoding!r} is not an encoding. Try utf-8, cp1252 or cp1253.") from None
    except UnicodeError as error:
        if encoding:
            raise ModelError(f"{source} is not text in {encoding} ({error}). Save it as UTF-8.") from None
    return _legacy(data, source)


def _legacy(data: bytes, source: str) -> str:
    """No code page marks itself. All agree on ASCII, so a wrong guess can misspell a name but no digit."""
    content = re.sub(rb"(?m)(?:^|(?<=\s))#[^\r\n]*", b"", data)
    with contextlib.suppress(UnicodeError):  # only a comment was at fault
        return content.decode()
    letter = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
    # An accented letter comes inside a Latin word, and a Greek name stands alone.
    greek = re.search(letter, content) and not re.search(rb"[A-Za-z]%b|%b[a-z]" % (letter, letter), content)
    encoding = "cp1253" if greek else "cp1252"
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii():
            warnings.warn(
                f"{source} is not UTF-8. As {encoding}, line {number} reads "
                f"{line.decode(encoding, 'replace').strip()!r}. If that is wrong, give --encoding.",
                ModelWarning,
                stacklevel=2,
            )
            break
    return data.decode(encoding, "replace")


def parse(text: str, source: str) -> Any:
    """YAML as dictionaries, lists and `Text`."""
    text = re.sub(r"\r*\n|\r", "\n", unicodedata.normalize("NFC", text).translate(_TYPESET))
    text = re.sub(r"(?m)^(```|[ \t]*//).*", "", text)  # a code fence copied with the file, or JSON's comments
    level = min(map(len, re.findall(r"(?m)^ +(?=[^\s#])", text)), default=2)  # a tab is one level
    return _Reader([line.expandtabs(level).rstrip() for line in text.split("\n")], source).read()


class _Reader:
    def __init__(self, lines: list[str], source: str) -> None:
        self.lines, self.source, self.entries = lines, source, 0

    def place(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if len(self.lines) > 1 else self.source

    def fail(self, line: int, problem: str) -> NoReturn:
        line = min(line, len(self.lines) - 1)
        raise ModelError(f"{self.place(line)} ({self.lines[line].strip()[:80]!r}): {problem}")

    def read(self) -> Any:
        text = "\n".join(self.lines)
        try:
            documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
        except yaml.reader.ReaderError as error:
            self.fail(text.count("\n", 0, error.position), "this is not text. Save the file as plain UTF-8.")
        except yaml.MarkedYAMLError as error:
            # An unclosed bracket or a missing colon is noticed late, so name the line where it began.
            early = error.context_mark and "block" not in str(error.context)
            mark: Any = error.context_mark if early else error.problem_mark
            self.fail(mark.line, f"{error.problem}. {_FORM} Indent a group's entries alike. {_QUOTE}")
        except RecursionError:
            self.fail(0, f"the nesting is too deep; the limit is {MAX_DEPTH} levels.")
        if len(documents) > 1:
            self.fail(documents[1].start_mark.line, "a second document begins. Remove the `---` above it.")
        return self.value(documents[0], 0) if documents else None

    def value(self, node: Any, depth: int) -> Any:
        line = node.start_mark.line
        self.entries += 1
        if depth > MAX_DEPTH or self.entries > MAX_ENTRIES:
            self.fail(line, f"the limits are {MAX_DEPTH} levels and {MAX_ENTRIES} entries.")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            self.fail(line, "YAML tags are not read. Remove the word that begins with `!`.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            gaps = [
                b.start_mark.index - a.end_mark.index
                for a, b in zip(node.value, node.value[1:], strict=False)
            ]
            if node.flow_style and 1 in gaps and max(gaps) > 1:
                self.fail(line, "use a point for decimals, and space all the commas of a list alike.")
            return [self.value(item, depth + 1) for item in node.value]
        if not node.style and node.end_mark.line > line and re.search("[:=]", node.value):
            self.fail(line, _FORM)
        text = Text(node.value.strip())
        text.place = self.place(line)
        return text

    def mapping(self, node: Any, depth: int) -> dict[str, Any]:
        content: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for key, value in node.value:
            name, line = self.value(key, depth + 1), key.start_mark.line
            if not isinstance(name, str):
                self.fail(line, f"a name is needed here. {_FORM}")
            if value.value == "" and not value.style:
                hint = f"Use a point for decimals. {_QUOTE}" if node.flow_style else "Give one, or remove it."
                self.fail(line, _FORM if ":" in name else f"{str(name)!r} has no value. {hint}")
            # The micro sign and mu, for one, are the same name.
            if (same := unicodedata.normalize("NFKC", name)) in seen:
                self.fail(line, f"{str(name)!r} is also set on line {seen[same] + 1}. Keep one of the two.")
            seen[same] = line
            content[name] = self.value(value, depth + 1)
        return content
