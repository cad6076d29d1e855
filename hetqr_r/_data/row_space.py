"""Whether the fitted rows can answer for a new one.

A quantile xᵀβ is estimable only if x lies in the row space of the design (Searle 1971, §5.4). A
category or a cell without fitted rows lies outside it. With more covariates than rows every new x
would, so each factor and each of its interactions is checked apart, with its marginal terms.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._data.encoding import Encoding
from hetqr_r._design import Name, TypedTable
from hetqr_r._formula.recipe import Recipe
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Mask

_ROUNDING = 1e-6


def with_constraints(encoding: Encoding, sample: Sample) -> Encoding:
    """With the linear relations among a factor's terms that hold in all of these rows."""
    if not (encoding.categories or encoding.formula):
        return encoding
    from hetqr_r._penalised import projection  # Predicting does without SciPy.

    terms = pd.Index([*map(str, encoding.terms)])
    by_sources: dict[frozenset[Name], list[int]] = {}
    for j, columns in enumerate(encoding.sources(encoding.terms)):
        by_sources.setdefault(frozenset(columns), []).append(j)
    found = []
    for sources, own in by_sources.items():
        if isinstance(encoding.formula, Recipe):
            has_factor = any(map(encoding.formula.has_factor, terms[own]))
        else:
            has_factor = any(str(column) in encoding.categories for column in sources)
        if not has_factor:
            continue
        margins = (
            [j for s, js in by_sources.items() if s < sources for j in js]
            if len(sources) > 1
            else []
        )
        block = np.array(margins + own)
        x = sample.x(block)
        for constant, weights in projection.relations(x[:, ~np.isnan(x).any(axis=0)]):
            kept = np.flatnonzero(weights)
            found.append(
                (constant, dict(zip(terms[block[kept]], weights[kept].tolist(), strict=True)))
            )
    return replace(encoding, constraints=found)


def columns_checked(encoding: Encoding) -> list[Name]:
    """Those in which some category or cell had no fitted rows."""
    terms: list[Name] = [term for _, weights in encoding.constraints for term in weights]
    dropped = encoding.formula.columns_with_dropped_levels if encoding.formula else []
    return [*(column for sources in encoding.sources(terms) for column in sources), *dropped]


def departures(encoding: Encoding, table: TypedTable) -> Floats:
    """Rows × the constraints that can be checked on these columns; all zero in the row space."""
    found, present = [np.zeros(len(table.index))], set(table.columns)
    for constant, weights in encoding.constraints:
        terms: list[Name] = [*weights]
        if all(map(present.issuperset, encoding.sources(terms))):
            parts = encoding.design.terms(table, terms) * [*weights.values()]
            total, size = constant + parts.sum(axis=1), abs(constant) + np.abs(parts).sum(axis=1)
            found.append(np.where(np.abs(total) > _ROUNDING * (size + _ROUNDING), total, 0))
    return np.transpose(found + encoding.design.in_dropped_levels(table))


def outside(encoding: Encoding, table: TypedTable) -> Mask:
    """The rows that cannot be answered for, with a warning if there are any."""
    rows = np.asarray(departures(encoding, table).any(axis=1))
    if rows.any():
        warn_outside(
            encoding, f"{_labels.row_name(table.index, rows.argmax())} ({rows.sum():,} in all)"
        )
    return rows


def warn_outside(encoding: Encoding, what: str) -> None:
    columns = _text.listed(dict.fromkeys(columns_checked(encoding)))
    warnings.warn(
        f"The result is NaN for {what}: no rows of the fit had its category, or its combination, "
        f"of {columns}. Merge such categories, or leave their interaction out.",
        stacklevel=5,
    )
