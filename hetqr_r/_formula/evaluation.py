"""The value of an expression. Only the functions that are listed here can be called."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hetqr_r import _labels, _text
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import arithmetic, constants, curves, factors, tree
from hetqr_r._formula.tree import Call, Constant, Name, Node
from hetqr_r._formula.values import Context, Value, looked_up

FUNCTIONS = arithmetic.FUNCTIONS | constants.FUNCTIONS | factors.FUNCTIONS | curves.FUNCTIONS

Learnt = dict[Call, dict[str, Any]]  # by call: the knots, centres or levels that it took


@dataclass(frozen=True)
class Evaluator:
    """`kinds` names the "logical" columns, and the categories that are "number"s or "ordered"."""

    table: TypedTable
    kinds: Mapping[str, str]
    learnt: Learnt
    may_learn: bool = False
    is_quiet: bool = False

    def variable(self, label: str, node: Node) -> Value:
        """A value for each row. `label` names it in messages."""
        try:
            with np.errstate(all="ignore"):
                value = self.value(node)
            if not value.per_row:
                raise InputError("it is a constant, and the same in every row")
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            cause = error if isinstance(error, InputError) else f"it has wrong arguments ({error})"
            raise InputError(f"The formula's term {label!r} cannot be computed: {cause}.") from None
        return value

    def value(self, node: Node) -> Value:
        if isinstance(node, Name):
            return self._column(node.name)
        if isinstance(node, Constant):
            if node.kind == "text":
                return Value("text", np.zeros(1), False, (node.value,))
            kind: Any = node.kind
            return Value(kind, np.array([float(node.value)]), False)
        if node.function == tree.SUM:
            return arithmetic.signed_sum(node.names, [self.value(part) for part in node.arguments])

        function = FUNCTIONS[node.function]
        further, named = matched(node)
        values: dict[str, Any] = {name: self.value(part) for name, part in named.items()}
        if "context" in _parameters(function):
            memory = self.learnt.setdefault(node, {})
            columns, index = tree.names_in(node), self.table.index
            values["context"] = Context(memory, self.may_learn, self.is_quiet, columns, index)
        leading = [values.pop(name) for name in _before_the_dots(function)] if further else []
        return function(*leading, *(self.value(part) for part in further), **values)

    def _column(self, name: str) -> Value:
        values, levels = self.table.values[name], self.table.categories.get(name)
        kind = self.kinds.get(name)
        if levels is not None and kind in (None, "ordered"):
            has_order = kind == "ordered"
            return Value(
                "factor", values, True, tuple(levels), is_text_column=True, has_order=has_order
            )
        if levels is not None and kind == "number":
            values = looked_up(values, [*map(float, levels)])
        elif levels is not None:
            values = looked_up(values, [level.upper() in ("TRUE", "1") for level in levels])
        if kind != "logical":
            return Value.of_rows(values)
        for row in np.flatnonzero((values != 0) & (values != 1) & ~np.isnan(values))[:1]:
            place = _labels.row_name(self.table.index, row)
            raise InputError(
                f"{name!r} was TRUE or FALSE at the fit, but is {values[row]:g} in {place}"
            )
        return Value("logical", values, True)


def require_listed(node: Node, label: str) -> None:
    for part in tree.walk(node):
        if not isinstance(part, Call) or part.function in (*FUNCTIONS, tree.SUM):
            continue
        named = [name for name in FUNCTIONS if name[0].isalpha() and " " not in name]
        near = _text.suggestion(part.function, named)
        raise InputError(
            f"The formula's term {label!r} uses {part.function!r}, which is not allowed. "
            f"{near + ' ' if near.startswith('Did') else ''}Compute the term as a column first. "
            f"The functions are {', '.join(sorted(named, key=str.casefold))}."
        )


def matched(node: Call) -> tuple[list[Node], dict[str, Node]]:
    """A call's arguments as R matches them: by name, by the start of a name, and by position.

    Returns those that fall to `...`, and the others by parameter. NULL is an argument left out.
    """
    function = FUNCTIONS[node.function]
    parameters = _parameters(function)
    takes_dots = any(p.kind is p.VAR_POSITIONAL for p in parameters.values())
    free = [n for n, p in parameters.items() if p.kind is not p.VAR_POSITIONAL and n != "context"]
    named, unnamed = {}, []
    for name, argument in zip(node.names, node.arguments, strict=True):
        spelling = name.replace(".", "_").lower()
        fitting = [n for n in free if n == spelling] or [n for n in free if n.startswith(spelling)]
        if not name or (not free and takes_dots):
            unnamed.append(argument)
        elif len(fitting) == 1 and fitting[0] not in named:
            named[fitting[0]] = argument
        else:
            raise InputError(f"{node.function}() has no argument {name!r} here, or has it twice")
    positions = [
        n
        for n in free
        if n not in named and parameters[n].kind is not inspect.Parameter.KEYWORD_ONLY
    ]
    named |= dict(zip(positions, unnamed, strict=False))
    further = unnamed[len(positions) :]
    if further and not takes_dots:
        raise InputError(f"{node.function}() has too many arguments")
    return further, {name: part for name, part in named.items() if part != tree.NULL}


@functools.cache
def _parameters(function: Callable[..., Value]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def _before_the_dots(function: Callable[..., Value]) -> list[str]:
    return [name for name, p in _parameters(function).items() if p.kind is p.POSITIONAL_OR_KEYWORD]
