"""Delimited text: find the separator and the header, and let pandas parse the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._read import cells, header, limits, plink
from hetqr_r._read.file import File, Raw

_SEPARATORS = ("\t", ";", ",", "|", " ")  # On equal evidence the earlier wins.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400_000
_SUMMARY = re.compile(
    r"""[\s,;|"]*(?:(?:grand )?totals?|sum|mean|average):?"?(?:[\s,;|]|$)""", re.IGNORECASE
)
_FILLED = re.compile(r"""[^\s,;|"\ufeff]""")


def parse(text: str, file: File, has_header: bool | None = None) -> Raw:
    """`has_header` is for a format that is sure of it."""
    name, notes, options = file.name, file.notes, file.options
    lines, numbers = _filled_lines(text, name)
    separator = None
    declared = lines and re.fullmatch(r'"?sep=(.)"?', lines[0])
    if declared:  # Excel's hint
        separator, lines, numbers = declared[1], lines[1:], numbers[1:]
    if not lines:
        raise InputError(f"{name} is empty.")

    sample = _sample(lines, name)
    separator = separator or _separator(sample)
    rows, ends = zip(*_records(sample, separator, name), strict=True)
    starts, top = (0, *ends), _header_row(rows)
    if top:
        notes.append(
            f"Skipped the text above the header of {name}, which is on line {numbers[starts[top]]}."
        )
    supplied = None if has_header else header.supplied(rows[top], rows[top + 1 :], file)
    first = top if supplied else top + 1
    if questions := header.rows_of_questions(rows[top : top + 3]):
        notes.append(f"Skipped Qualtrics' text of the questions, under the header of {name}.")
        first += questions
    examples, lines, numbers = rows[first:], lines[starts[first] :], numbers[starts[first] :]
    _check_ends(lines, numbers, name)
    names = _fitted_header(
        supplied or rows[top], examples, _widths(lines, separator, name), numbers, name
    )
    limits.check_shape(len(lines), len(names), name)

    seen = {cell for row in examples for cell in row}
    decimal = options.decimal or _decimal(seen, separator)
    padded = set(filter(cells.is_zero_padded, seen))
    texts = {
        label.casefold()
        for label in (options.id or "", *options.text, *options.codes, *plink.NAMES)
    }
    verbatim = {0} | {j for j, label in enumerate(names) if label.casefold() in texts}
    verbatim |= {j for row in examples for j, cell in enumerate(row) if cell in padded}
    if verbatim == {0} and (counts := _whole_numbers(lines, separator)) is not None:
        return Raw(names, counts, decimal, not supplied)
    try:
        body = pd.read_csv(
            io.BytesIO("\n".join(lines).encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(len(names)),
            index_col=False,
            converters=dict.fromkeys(verbatim & set(range(len(names))), str),
            decimal=decimal or ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values=["", "NA"],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(
            f"{name} cannot be parsed: {error}. Look for a stray quotation mark."
        ) from None
    return Raw(names, body, decimal, not supplied)


def _whole_numbers(lines: list[str], separator: str) -> pd.DataFrame | None:
    """A first column followed by whole numbers only, as genotypes are; or else None.

    pandas converts a column at a time, which on a very wide table is slow and takes far
    more memory.
    """
    between = None if separator == " " else separator
    parts = [line.split(between, 1) for line in lines]
    if any(len(part) < 2 or not part[1].strip() or '"' in part[0] for part in parts):
        return None
    firsts, rests = zip(*parts, strict=True)
    try:
        counts = np.loadtxt(rests, np.int64, comments=None, delimiter=between, ndmin=2)
    except ValueError:
        return None
    body = pd.DataFrame(counts, columns=range(1, counts.shape[1] + 1), copy=False)
    body.insert(0, 0, firsts)
    return body


def _filled_lines(text: str, name: str) -> tuple[list[str], list[int]]:
    """The lines that hold more than separators, and their numbers."""
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    limits.check_shape(text.count("\n"), 1, name)
    lines = text.split("\n")
    numbers = [number for number, line in enumerate(lines, 1) if _FILLED.search(line)]
    return [lines[number - 1] for number in numbers], numbers


def _check_ends(lines: list[str], numbers: list[int], name: str) -> None:
    if not lines:
        raise InputError(f"{name} has a header but no rows.")
    if len(lines) > 1 and _SUMMARY.match(lines[-1]) and not _SUMMARY.match(lines[-2]):
        raise InputError(
            f"Line {numbers[-1]} of {name} is a summary of the rows above it. Remove it."
        )


def _decimal(seen: set[str], separator: str) -> str | None:
    """The decimal mark, if these cells show it."""
    marks = cells.decimal_marks(seen)
    if marks:
        return "." if "." in marks else ","
    # Semicolons are chosen to set the comma free for decimals.
    if separator == ";" and any("," in cell and cells.is_number(cell) for cell in seen):
        return ","
    return None


def _sample(lines: list[str], name: str) -> list[str]:
    sample, size = [], 0
    for line in islice(lines, _SAMPLE_LINES):
        limits.check_shape(1, max(map(line.count, _SEPARATORS[:-1])) + line.count(" ") // 20, name)
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) > 4:
            break
    return sample


def _split(lines: list[str], separator: str, name: str) -> Iterator[tuple[list[str], int]]:
    """Each record, with the number of lines read so far: a quoted cell may span several."""
    if separator == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be parsed: {error}. Look for a stray quotation mark."
        ) from None


def _records(lines: list[str], separator: str, name: str) -> list[tuple[list[str], int]]:
    return [
        ([cells.tidy(cell) for cell in row], end) for row, end in _split(lines, separator, name)
    ]


def _separator(sample: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""

    def agreement(separator: str) -> float:
        if not any(separator in line for line in sample):
            return 0.0
        try:
            widths = [len(row) for row, _ in _split(sample, separator, "")]
        except ValueError:
            return 0.0
        width = _usual(widths)
        if width < 2:
            return 0.0
        first = widths.index(width)
        row_names = first > 0 and widths[first - 1] == width - 1  # R leaves them unnamed.
        return (widths.count(width) + 0.9 * row_names) / len(widths)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _usual(widths: list[int]) -> int:
    return Counter(reversed(widths)).most_common(1)[0][0]


def _header_row(rows: tuple[list[str], ...]) -> int:
    """The first row that is as full as the table. Titles and comments above it are not."""
    filled = [sum(map(bool, row)) for row in rows]
    numeric = [any(cell == "NA" or cells.is_number(cell) for cell in row) for row in rows]
    width, fullest = _usual([len(row) for row in rows]), max(filled[len(rows) // 2 :])
    for index, row in enumerate(rows[:-1]):
        # A header may be one cell short: that is how R leaves room for row names.
        sparse = (
            len(row) < width - 1 or 2 * filled[index] < fullest or filled[index] == 1 < fullest - 1
        )
        words_follow = not numeric[index + 1] and any(numeric[index + 2 :])
        displaced = words_follow and (filled[index + 1] > filled[index] or row[0].startswith("#"))
        if not (sparse or displaced):
            return index
    return 0


def _widths(lines: list[str], separator: str, name: str) -> list[tuple[int, int]]:
    """The number of cells in each record, with the index of its last line."""
    if any('"' in line for line in lines):
        return [(len(row), end - 1) for row, end in _split(lines, separator, name)]
    if separator == " ":
        return [(len(re.findall(r"[^ \t]+", line)), index) for index, line in enumerate(lines)]
    return [(line.count(separator) + 1, index) for index, line in enumerate(lines)]


def _fitted_header(
    names: list[str],
    examples: tuple[list[str], ...],
    widths: list[tuple[int, int]],
    numbers: list[int],
    name: str,
) -> list[str]:
    """A name, perhaps empty, for each cell of a row. pandas would pad a short row silently."""
    width = _usual([count for count, _ in widths])
    if width > len(names) and not any(cell for row in examples for cell in row[len(names) :]):
        names = names + [""] * (width - len(names))  # Rows end in a separator.
    elif width == len(names) + 1:
        names = ["", *names]
    elif width < len(names) and not any(names[width:]):
        names = names[:width]
    for count, index in widths:
        if count != len(names):
            raise InputError(
                f"Line {numbers[index]} of {name} has {_text.counted(count, 'cell')}, but the "
                f"header has {len(names):,}. Complete or remove that line, and quote any text "
                "that holds the separator."
            )
    return names
