"""A file's bytes as text, however the editor saved them."""

import codecs
import contextlib
import re

from ...errors import ModelError, warn

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8",
}  # fmt: skip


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
    return _decode_code_page(data, source)


def _decode_code_page(data: bytes, source: str) -> str:
    """No code page marks itself. All agree on ASCII, so a wrong guess can misspell a name but no digit."""
    content = re.sub(rb"(?m)(?:^|(?<=\s))#[^\r\n]*", b"", data)
    with contextlib.suppress(UnicodeError):  # only a comment was at fault
        return content.decode()
    letter = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
    # An accented letter comes inside a Latin word, and a Greek name stands alone.
    inside_word = rb"[A-Za-z]%b|%b[a-z]" % (letter, letter)
    encoding = "cp1253" if re.search(letter, content) and not re.search(inside_word, content) else "cp1252"
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii():
            warn(
                f"{source} is not UTF-8. As {encoding}, line {number} reads "
                f"{line.decode(encoding, 'replace').strip()!r}. "
                "If that is wrong, save it as UTF-8 or give --encoding.",
                stacklevel=2,
            )
            break
    return data.decode(encoding, "replace")
