"""Bytes to text."""

import codecs
import re
from itertools import islice

import charset_normalizer

from hetqr_r._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_FOREIGN_CELL = re.compile(rb"[ -+.-:<-~]{0,20}[\x80-\xff][^,;\t\r\n]*")


def decode(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _unicode_form(content)
    if not encoding and b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{name} is not a table: it holds binary data. Save it as CSV or xlsx.")
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"There is no encoding {encoding!r}. Try utf-8, cp1252 or utf-16."
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding}. Name its encoding with --encoding."
            ) from None
        text = _legacy(content, name, notes)
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 3 > head[1 - offset :: 2].count(0):
            return encoding
    return None


def _legacy(content: bytes, name: str, notes: list[str]) -> str:
    """Only a few accents among ASCII letters make a code page safe to guess, and it is said."""
    foreign = [match[0] for match in islice(_FOREIGN_CELL.finditer(content), 500)]
    if any(
        not re.search("[\udc80-\udcff]", cell.decode(errors="surrogateescape")) for cell in foreign
    ):
        escaped = content.decode(errors="surrogateescape")
        line = re.split("[\udc80-\udcff]", escaped, maxsplit=1)[0].count("\n") + 1
        raise InputError(
            f"Line {line} of {name} is not valid UTF-8, though other lines are. Retype any "
            "accented letters in it, or name the file's encoding with --encoding."
        )
    words = b" ".join(foreign)
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", words):
        likely = [match.encoding for match in charset_normalizer.from_bytes(words)][:3]
        hint = f": perhaps {' or '.join(likely)}" if likely else ""
        raise InputError(
            f"{name} is not UTF-8, and its encoding cannot be told for sure. Save it as UTF-8, or "
            f"name the encoding with --encoding{hint}."
        )
    example = foreign[0].decode(_WESTERN, errors="replace")
    notes.append(
        f"{name} is not UTF-8, and was read as {_WESTERN} (as in {example!r}). "
        "If that is wrong, pass --encoding."
    )
    return content.decode(_WESTERN, errors="replace")
