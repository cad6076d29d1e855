"""From a parsed formula and the training rows to a recipe that R has confirmed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hetqr_r import _text
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import check, coding, constants, curves, factors, reading, recipe, tree
from hetqr_r._formula.evaluation import Evaluator, Learnt
from hetqr_r._formula.reading import Parsed, Variable
from hetqr_r._formula.recipe import Coded, Product, Recipe, TermPart
from hetqr_r._formula.values import Value
from hetqr_r._runtime import memory
from hetqr_r._types import Mask

_MOST_COLUMNS = 20_000  # that the terms make, besides plain columns


def learn(
    parsed: Parsed,
    table: TypedTable,
    kinds: dict[str, str],
    left: TypedTable,
    removed_gaps: dict[str, Mask],
    kept: Mask,
    drops: bool,
) -> Recipe:
    """As in R, knots and centres come from all the rows, and levels from those that are fitted.

    Those are the `kept` ones, less those with gaps if the fit `drops` them.
    """
    learnt: Learnt = {}
    evaluator = Evaluator(table, kinds, learnt, may_learn=True, is_quiet=True)
    of_response = replace(evaluator, table=left, kinds={})
    offsets = [Coded(offset.label, offset.expression) for offset in parsed.offsets]
    further = [_numbers(offset, evaluator) for offset in parsed.offsets]
    response = None
    if parsed.response:
        response = Coded(parsed.response.label, parsed.response.expression)
    left_parts = [part for part in (parsed.response, parsed.computed_status) if part]
    for part in left_parts:
        further.append(_numbers(part, of_response))
        _require_comparable(part, of_response, must_occur=True)

    values, is_complete = {}, np.isfinite(further).all(axis=0) & kept
    for k in parsed.in_use:
        variable = parsed.variables[k]
        value = evaluator.variable(variable.label, variable.expression)
        _require_comparable(variable, evaluator)
        is_complete &= ~np.isnan(np.atleast_2d(value.data)).any(axis=0) & ~table.lacks(variable.run)
        # Only a factor's rows are needed again, and a spline's could fill the memory.
        values[k] = (
            replace(value, data=value.data[..., :0].copy()) if value.kind == "number" else value
        )
    removed = [Coded(call.label, call.expression) for call in parsed.removed_calls]
    for call in removed:
        is_complete &= ~np.isnan(call.values(evaluator)).any(axis=0)
    if drops:
        kept = is_complete & ~np.any([*removed_gaps.values()], axis=0)
    variables = {k: _coded(parsed.variables[k], value, kept) for k, value in values.items()}
    shapes = {k: coding.Shape(variables[k], value) for k, value in values.items()}

    terms = [coding.as_in_r(term, shapes) for term in parsed.terms]
    _require_room(parsed, sum(coding.width(term, shapes) for term in terms), len(kept))
    products = [
        p for number, term in enumerate(terms) for p in coding.products(number, term, shapes)
    ]
    x = recipe.product_matrix(variables, products, evaluator, spare=len(further))
    x[:, len(products) :] = np.transpose(further) if further else 0
    names = [coding.name(product, variables, shapes) for product in products]
    names += [variable.label for variable in [*parsed.offsets, *left_parts]]
    check.against_r(parsed, evaluator, of_response, x, names, kept)

    coded, named = _named(parsed, variables, shapes)
    learnt = {call: kept for call, kept in learnt.items() if kept}
    return Recipe(
        parsed.text, response, offsets, coded, named, kinds, learnt, parsed.removed_columns, removed
    )


def _numbers(variable: Variable, evaluator: Evaluator) -> np.ndarray:
    value = evaluator.variable(variable.label, variable.expression)
    if value.kind not in ("number", "logical") or value.data.size != len(evaluator.table.index):
        raise InputError(f"In the formula, {variable.label!r} must be one number for each row.")
    return value.data.ravel()


def _require_comparable(variable: Variable, evaluator: Evaluator, must_occur: bool = False) -> None:
    """A category that is compared with a number, or a number with text, is seldom what is meant.

    In a status, a misspelt category would make every row an event: there it `must_occur`.
    """
    for name, constant in reading.comparisons(variable.expression):
        column, wanted = evaluator.value(name), evaluator.value(constant)
        is_category, is_text = column.kind == "factor", wanted.kind == "text"
        if is_category != is_text or (is_text and must_occur):
            labels = column.labelled()[0]
            if set(labels).isdisjoint(wanted.texts):
                held = "categories" if column.kind == "factor" else "numbers, as dates are too,"
                raise InputError(
                    f"In the formula's term {variable.label!r}, no row has "
                    f"{_text.listed(wanted.texts)}: {name.name} holds {held} such as "
                    f"{_text.listed(labels)}. Compare it with one of those."
                )


def _coded(variable: Variable, value: Value, kept: Mask) -> Coded:
    if value.kind == "number":
        return Coded(variable.label, variable.expression, width=len(np.atleast_2d(value.data)))
    if value.kind == "logical":
        return Coded(variable.label, variable.expression, list(value.labelled()[0]))
    levels = factors.levels_found(replace(value, data=value.data[kept]))
    if not levels:
        raise InputError(
            f"No row has a value of the formula's term {variable.label!r} and of all the others."
        )
    dropped = [level for level in factors.levels_found(value) if level not in levels]
    contrast = value.contrast or ("poly" if value.is_ordered else "treatment")
    return Coded(variable.label, variable.expression, levels, contrast, dropped)


def _require_room(parsed: Parsed, columns: int, rows: int) -> None:
    if columns > _MOST_COLUMNS:
        raise InputError(
            f"formula {_text.shown(parsed.text)} makes over {_MOST_COLUMNS:,} columns, which is "
            "the limit. Cross fewer factors or splines."
        )
    remedy = "Cross fewer columns, or use fewer rows."
    memory.require(24.0 * rows * columns, f"The formula's {columns:,} columns", remedy)


def _named(
    parsed: Parsed, variables: dict[int, Coded], shapes: dict[int, coding.Shape]
) -> tuple[list[Coded], dict[str, Product]]:
    """The variables in use, numbered afresh, and the model's columns. A run is spelled out."""
    coded, place = list(variables.values()), {k: j for j, k in enumerate(variables)}
    terms = [coding.as_in_r(term, shapes) for term in coding.as_typed(parsed)]
    products: list[tuple[str, Product]] = []
    for number, term in coding.without_overlap(terms, shapes):
        for product in coding.products(number, term, shapes):
            parts = tuple(TermPart(place[k], j, in_full) for k, j, in_full in product.parts)
            products.append((coding.name(product, variables, shapes), Product(number, parts)))
        for column in parsed.variables[term[0][0]].run[1:]:
            products.append(
                (column, Product(len(terms) + len(coded), (TermPart(len(coded), 0, False),)))
            )
            coded.append(Coded(column, tree.Name(column)))
    if len(dict(products)) < len(products):
        raise InputError(
            f"Two terms of formula {_text.shown(parsed.text)} have one name. Rename a column."
        )
    return coded, dict(products)


def remarks(fitted: Recipe) -> Iterator[str]:
    """Where the model departs from rq's on purpose."""
    if fitted.offsets:
        yield "The offset is taken from y, and added to every prediction. rq ignores an offset."
    for variable in fitted.variables:
        name = variable.label
        if fitted.kinds.get(name) == "ordered" and len(variable.levels or ()) > 2:
            yield (
                f"{name} is ordered, and has a slope for each level. For R's polynomial contrasts "
                f"of the same model, write ordered({name})."
            )
    whole = [variable.expression for variable in fitted.variables]
    inner = {part for node in whole for part in list(tree.walk(node))[1:]}
    of_terms = inner | set(whole)
    frozen = [
        tree.text_of(call)
        for call, kept in fitted.learnt.items()
        if (call in of_terms and (call.function in constants.SUMMARIES or "breaks" in kept))
        or (call in inner and call.function in curves.FUNCTIONS)
    ]
    if frozen:
        yield (
            f"For new rows, {_text.listed(frozen)} keeps the constants of the training rows. R's "
            "predict would take them from the new rows."
        )
