"""The functions of r_scripts/formulas.R. Expressions are lists of tokens, as it describes."""

import re
from typing import NamedTuple

import numpy as np

from hetqr_r._r import session
from hetqr_r._types import Floats

Tokens = list[str]


class Column(NamedTuple):
    values: Floats
    levels: tuple[str, ...] = ()  # If it has any, the values number them from 0.
    is_logical: bool = False


class Bins(NamedTuple):
    """How a matrix is summed over its rows. `gap` stands for what is not finite."""

    of_row: Floats
    probe: Floats
    gap: float


def escaped(text: str) -> str:
    """In ASCII and in the same order, so that R's locale plays no part."""
    return re.sub("[^\t\n -}]", lambda match: f"~{ord(match[0]):06x}", text)


def unescaped(text: str) -> str:
    return re.sub("~(0[0-9a-f]{5}|10[0-9a-f]{4})", lambda match: chr(int(match[1], 16)), text)


def parse(texts: list[str], deepest: int) -> Tokens:
    """Each text's tokens in turn. Raises if the first cannot be parsed; another is then NULL."""
    return session.strings("parse_formulas", texts, str(deepest))


def expand_terms(model: Tokens) -> tuple[bool, list[list[tuple[int, bool]]]]:
    """Whether there is an intercept; and each term's variables, with whether all levels count."""
    intercept, *cells = session.numbers("expand_terms", model).astype(int).tolist()
    terms: dict[int, list[tuple[int, bool]]] = {}
    for term, variable, coding in zip(cells[::3], cells[1::3], cells[2::3], strict=True):
        terms.setdefault(term, []).append((variable, coding == 2))
    return bool(intercept), list(terms.values())


def model_matrix(
    model: Tokens,
    variables: Tokens,
    functions: list[str],
    columns: list[Column],
    kept: Floats,
    bins: Bins,
) -> Floats:
    """Bins × columns."""
    levels = [escaped(level) for column in columns for level in column.levels]
    counts = np.array([-1.0 if c.is_logical else len(c.levels) for c in columns], dtype=float)
    data = (np.ascontiguousarray(column.values) for column in columns)
    sums = session.numbers(
        "model_matrix",
        *(model, variables, functions, levels, counts, kept),
        *(bins.probe, bins.of_row, np.array([bins.gap]), *data),
    )
    return sums.reshape(int(bins.of_row[-1]) + 1, -1)
