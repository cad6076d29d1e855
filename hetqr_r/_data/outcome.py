"""The outcome: y, through the left side of any formula, and which of its values are censored."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import coding, columns
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.rows import Given
from hetqr_r._data.table import CODES, InputTable
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import reading, tree
from hetqr_r._formula.evaluation import Evaluator
from hetqr_r._formula.recipe import Coded
from hetqr_r._formula.tree import Node
from hetqr_r._rows.censored import events
from hetqr_r._rows.censored.events import Event, Limits
from hetqr_r._types import Floats, Mask


@dataclass(frozen=True, eq=False)
class Measured:
    """The trait in every row of a table."""

    y: pd.Series | None
    left: TypedTable | None  # None if the table lacks the response's columns, and y stands in
    sources: dict[str, Floats]  # the columns that it is made from
    limits: Limits | None
    seen: Floats | None = None  # as `events.seen` has it

    @classmethod
    def of(
        cls, given: Given, left: TypedTable | None, names: list[str], where: str = ""
    ) -> "Measured":
        """`names` are the columns of a formula's response."""
        y = numbers(given.y, f"{where}y")
        sources = {name: left.values[name] for name in names} if left else {}
        if y is not None and not sources:
            sources = {"y" if y.name is None else str(y.name): y.to_numpy()}
        return cls(y, left, sources, _limits(given.table, names, given.y))

    def values(self, encoding: Encoding) -> Floats:
        return response(encoding, self.left, self.y, "drop").to_numpy()

    def unknown(self, rows: int) -> Mask:
        """The rows that lack y or its event."""
        parts = [part for part in (np.zeros(rows), self.y, self.seen) if part is not None]
        return np.asarray(np.isnan(np.sum(parts, axis=0)))


def left_side(frame: pd.DataFrame, expressions: list[Node]) -> TypedTable:
    """The columns of a response or a status, typed by the rules of the covariates.

    Only here, a labelled column is its codes unless it is compared with text, and a cell such as
    "<0.05" is its limit.
    """
    names = list(dict.fromkeys(name for node in expressions for name in tree.names_in(node)))
    named, as_text = frame.rename(columns=str) if names else frame, reading.textual(expressions)
    cells, categories = [], {}
    for name in names:
        if name not in named:
            raise InputError(
                f"formula names {name!r}, which is not a column. {_text.suggestion(name, named)}"
            )
        column = named[name] if name in as_text else _plain(named[name])
        if columns.is_logical(column):
            column = pd.Series(events.codes_of(column), column.index, name=name)
        is_number = tree.Name(name) in expressions
        kind = coding.Number() if is_number else coding.learnt_type(column, name in as_text)
        cells.append(kind.coded(column))
        if isinstance(kind, coding.Category):
            categories[name] = kind.levels
    return TypedTable(np.reshape(cells, (len(names), len(frame))).T, names, frame.index, categories)


def left_side_of(encoding: Encoding, table: InputTable, y: pd.Series | None) -> TypedTable | None:
    """The columns of a model's response. They may be absent if y is given."""
    response = encoding.formula and encoding.formula.response
    expressions = [response.expression] if response else []
    if y is not None and response and set(tree.names_in(response.expression)) - set(table.places):
        return None
    return left_side(table.frame, expressions)


def numbers(y: pd.Series | None, name: str) -> pd.Series | None:
    return None if y is None else coding.numeric(_plain(y), name)


def _plain(column: pd.Series) -> pd.Series:
    column = _as_codes(column)
    limits = events.limits_in(column)
    return limits.values if limits else column


def _as_codes(column: pd.Series) -> pd.Series:
    """A column with value labels, as the numbers that its file has."""
    codes = column.attrs.get(CODES, {}).get(column.name)
    is_labelled = codes and column.dtype == "category" and set(column.cat.categories) <= set(codes)
    return column.astype(object).map(codes).astype(float) if is_labelled else column


def _limits(table: InputTable, sources: list[str], y: pd.Series | None) -> Limits | None:
    """Those in the cells of y, or of the columns that a formula makes it from."""
    present = [table.frame.iloc[:, table.places[name]] for name in sources if name in table.places]
    for column in present + ([] if y is None else [y]):
        if found := events.limits_in(_as_codes(column)):
            if len(sources) > 1:
                raise InputError(
                    f"{column.name!r} has cells that give only a limit, and y is made of several "
                    "columns. Compute y and its event as columns first, and use Surv()."
                )
            return found
    return None


def event_of(
    given: object,
    status: pd.Series | None,
    parsed: reading.Parsed | None,
    found: Limits | None,
    side: str,
) -> Event | None:
    """Where the events come from: the formula's Surv(), a named column, values, or y's cells."""
    if parsed and parsed.status:
        if status is not None:
            raise InputError("The formula's Surv() names the event already. Leave out event=.")
        if side == "left" and parsed.side == "right":
            raise InputError("censoring='left' contradicts the type of Surv(). Leave one out.")
        coded = Coded(parsed.status.label, parsed.status.expression)
        return Event(coded.label, parsed.side or side, coded)
    if status is not None:
        column = Coded(given, tree.Name(given)) if isinstance(given, str) else None
        return Event(None if status.name is None else str(status.name), side, column)
    if found:
        return Event(None, "left" if side == "left" else found.side, in_cells=True)
    if side != "right":
        raise InputError("censoring='left' needs event=, which says where y was seen.")
    return None


def status_of(
    encoding: Encoding, table: InputTable, given: pd.Series | None, found: Limits | None
) -> pd.Series | None:
    """None if nothing says which of these rows are censored."""
    event, frame = encoding.event, table.frame
    if given is not None or event is None:
        return given if given is None else _by_labels_or_codes(given)
    if event.in_cells:
        return found.status if found else pd.Series(True, frame.index)
    if event.status is None or not set(event.columns) <= set(table.places):
        return None
    if isinstance(event.status.expression, tree.Name):
        return _by_labels_or_codes(frame.iloc[:, table.places[event.columns[0]]])
    learnt = copy.deepcopy(encoding.formula.learnt) if encoding.formula else {}
    evaluator = Evaluator(left_side(frame, [event.status.expression]), {}, learnt, may_learn=True)
    value = evaluator.variable(event.status.label, event.status.expression)
    status = pd.Series(value.data.ravel(), frame.index)
    return status.astype("boolean") if value.kind == "logical" else status


def _by_labels_or_codes(status: pd.Series) -> pd.Series:
    """Labels such as "Dead" outrank their codes. Unknown ones leave it to codes that agree."""
    codes = _as_codes(status)
    if codes is status:
        return status
    meant = events.codes_of(status)
    is_known = ~np.isnan(meant)
    agree = (meant == codes - codes.min())[is_known].all()
    return codes if agree and not is_known[status.notna()].all() else status


def require_agreement(found: Limits, event: Event | None, seen: Floats | None, y: Floats) -> None:
    """A cell that gives a limit must be fitted as censored, and on its own side."""
    if event is None or seen is None or event.side != found.side or seen[~found.status].any():
        raise InputError(
            f"Some of y's cells give only a limit, and so are {found.side}-censored, but the model "
            "or its event says otherwise. Fit it without Surv(), event= and censoring=."
        )
    in_order = y[np.argsort(coding.numbers(found.values), kind="stable")]
    if (np.diff(in_order[~np.isnan(in_order)]) < 0).any():
        raise InputError(
            "Some of y's cells give only a limit, and the formula's left side does not keep their "
            "order. Use an increasing function, such as log()."
        )


def response(
    encoding: Encoding, left: TypedTable | None, y: pd.Series | None, missing: str
) -> pd.Series:
    """The numbers of y, through the left side of any formula."""
    formula, gaps_allowed = encoding.formula, missing == "drop"
    if formula is None or formula.target is None:
        if y is None:
            raise InputError(
                "y is missing. Unless a formula such as 'y ~ a + b' names it, y should be a 1d "
                "array or a Series."
            )
        return y
    if y is not None and y.name == formula.target:
        return y
    if left is not None:
        own = formula.response_of(left, gaps_allowed)
        if y is None:
            return own
        # In order of size, since permutation importance shuffles the columns of X.
        if np.allclose(np.sort(own), np.sort(y), rtol=1e-12, atol=0, equal_nan=True):
            return y.rename(formula.target)  # The user has transformed y already.
    if y is None or len(formula.response_columns) != 1:
        raise InputError("The formula makes the response from columns of X. Leave out y.")
    raw = TypedTable(y.to_numpy()[:, None], formula.response_columns, y.index)
    return formula.response_of(raw, gaps_allowed)
