"""A formula in model.json."""

from typing import Any

from hetqr_r._errors import InputError
from hetqr_r._formula import evaluation, factors, tree
from hetqr_r._formula.recipe import Coded, Product, Recipe, TermPart
from hetqr_r._store import schema

Document = dict[str, Any]


def stored(formula: Recipe) -> Document:

    return schema.values_of(formula, schema.RECIPE) | {
        "response": formula.response and variable(formula.response),
        "offsets": [*map(variable, formula.offsets)],
        "variables": [*map(variable, formula.variables)],
        "removed_calls": [*map(variable, formula.removed_calls)],
        "learnt": [[tree.to_json(call), kept] for call, kept in formula.learnt.items() if kept],
    }


def variable(coded: Coded) -> Document:
    expression = tree.to_json(coded.expression)
    return schema.values_of(coded, schema.VARIABLE) | {"expression": expression}


def restored(document: Document, columns: list[str]) -> Recipe:
    """Raises unless every part is in its place, and every function is a listed one."""
    variables = [*map(restored_variable, document["variables"])]
    products = {
        name: Product(
            int(term), tuple(TermPart(int(k), int(j), bool(full)) for k, j, full in parts)
        )
        for name, (term, parts) in document["products"].items()
    }
    for k, j, in_full in (part for product in products.values() for part in product.parts):
        levels = variables[k].levels
        width = variables[k].width if levels is None else len(levels) - (not in_full)
        if not (k >= 0 and 0 <= j < width):
            raise InputError("A stored term has no such column.")
    learnt: Any = {tree.from_json(call): dict(kept) for call, kept in document["learnt"]}
    recipe = Recipe(
        text=document["text"],
        response=document["response"] and restored_variable(document["response"]),
        offsets=[*map(restored_variable, document["offsets"])],
        variables=variables,
        products=products,
        kinds=dict(document["kinds"]),
        learnt=learnt,
        removed_columns=list(document["removed_columns"]),
        removed_calls=[*map(restored_variable, document["removed_calls"])],
    )
    read = {name for names in recipe.sources.values() for name in names}
    if not read.union(recipe.offset_columns) <= set(columns):
        raise InputError("A stored term reads a column that the model does not have.")
    return recipe


def restored_variable(document: Document) -> Coded:
    fields: Document = {"expression": tree.from_json(document["expression"])}
    coded = Coded(**document | fields)
    evaluation.require_listed(coded.expression, coded.label)
    if coded.contrast not in factors.CONTRASTS:
        raise InputError("A stored factor has unknown contrasts.")
    return coded
