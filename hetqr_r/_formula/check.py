"""R builds the model matrix too, so that no term can differ from R's in silence."""

import numpy as np

from hetqr_r import _text
from hetqr_r._errors import InputError, SolverError
from hetqr_r._formula import evaluation, tree
from hetqr_r._formula.evaluation import Evaluator
from hetqr_r._formula.reading import Parsed
from hetqr_r._formula.tree import Call, Name, Node
from hetqr_r._formula.values import Value
from hetqr_r._r import formulas as r
from hetqr_r._types import Floats, Mask

_CELLS = 2**18  # come back from R. A larger matrix comes as sums over bins of rows.
_DEEPEST_SUM = 16  # R adds a chain by recursion, and its stack holds only a few hundred calls.
_GAP = -0.123456789
_TOLERANCE = 1e-6  # R's polynomials of a high degree have no more digits.
_ONLY_FORMULAICS = {"ddof", "lower_bound", "upper_bound", "extrapolation"}


def against_r(
    parsed: Parsed,
    evaluator: Evaluator,
    of_response: Evaluator,
    x: Floats,
    names: list[str],
    kept: Mask,
) -> None:
    """`x` has the terms in R's order, then the offsets and the left side."""
    columns: list[r.Column] = []
    terms, response = _Translation(evaluator, columns), _Translation(of_response, columns)
    variables = {f"v{k}": terms.translated(parsed.variables[k].expression) for k in parsed.in_use}
    for k, offset in enumerate(parsed.offsets):
        variables[f"offset{k}"] = tree.call("as.double", terms.translated(offset.expression))
    for k, expression in enumerate(parsed.left_expressions):
        variables[f"response{k}"] = tree.call("as.double", response.translated(expression))
    listed = tree.call("list", **variables)
    called = {node.function for node in tree.walk(listed) if isinstance(node, Call)}
    functions = sorted(called.intersection(evaluation.FUNCTIONS) | {"+", "-"})

    n = len(x)
    starts = np.arange(0, n, -(-n * max(x.shape[1], 1) // _CELLS))
    of_row = np.searchsorted(starts, np.arange(n), "right").astype(float) - 1
    bins = r.Bins(of_row, np.random.RandomState(0).uniform(1, 2, n), _GAP)
    model, expressions = tree.to_tokens(parsed.model), tree.to_tokens(listed)
    try:
        theirs = r.model_matrix(model, expressions, functions, columns, kept.astype(float), bins)
    except SolverError as error:
        cause = str(error).removeprefix("R: ")
        raise InputError(f"R refuses the formula {_text.shown(parsed.text)}: {cause}.") from None

    for j, name in enumerate(names):
        column = np.where(np.isfinite(x[:, j]), x[:, j], _GAP) * bins.probe
        sizes = np.abs(column)
        allowed = _TOLERANCE * np.add.reduceat(sizes + np.median(sizes[:: 1 + n // 999]), starts)
        allowed += 1e-12 * sizes.max()
        is_alike = (
            theirs.shape[1] == len(names)
            and (np.abs(np.add.reduceat(column, starts) - theirs[:, j]) <= allowed).all()
        )
        if not is_alike:
            culprit = f"term {name!r}" if theirs.shape[1] == len(names) else "model matrix"
            raise InputError(
                f"The formula's {culprit} comes out otherwise here than in R, so it is refused. "
                "Compute it as a column first."
            )


class _Translation:
    """Expressions for R, whose data are added to `columns` and named by their places there."""

    def __init__(self, evaluator: Evaluator, columns: list[r.Column]) -> None:
        self._evaluator, self._columns = evaluator, columns
        self._names: dict[Node, Node] = {}

    def translated(self, node: Node) -> Node:
        if isinstance(node, tree.Constant):
            return node
        if isinstance(node, Name) or node.function == "cr" or _ONLY_FORMULAICS & set(node.names):
            if (
                node not in self._names
            ):  # R has no counterpart of such a call, and takes it as data.
                self._names[node] = self._as_data(self._evaluator.value(node))
            return self._names[node]
        arguments, names = [self.translated(part) for part in node.arguments], list(node.names)
        if node.function in ("<", "<=", ">", ">="):
            for k, part in enumerate(node.arguments):
                if self._evaluator.value(part).has_order:
                    arguments[k] = tree.call("as.ordered", arguments[k])
        if len(arguments) > _DEEPEST_SUM and node.function == tree.SUM:
            return _in_halves(arguments, names)
        memory = self._evaluator.learnt.get(node, {})
        if memory.get("moved"):  # R before 4.4 leaves such knots on the boundary.
            arguments.append(tree.call("c", *map(tree.number, memory["knots"])))
            names.append("knots")
        return Call(node.function, tuple(arguments), tuple(names))

    def _as_data(self, value: Value) -> Node:
        names = []
        for column in np.atleast_2d(value.data):
            names.append(Name(f"c{len(self._columns)}"))
            self._columns.append(r.Column(column, value.levels, value.kind == "logical"))
        return names[0] if len(names) == 1 else tree.call("cbind", *names)


def _in_halves(operands: list[Node], signs: list[str]) -> Node:
    if len(operands) <= _DEEPEST_SUM:
        return Call(tree.SUM, (tree.number(0), *operands), ("+", *signs))
    half = len(operands) // 2
    halves = _in_halves(operands[:half], signs[:half]), _in_halves(operands[half:], signs[half:])
    return Call(tree.SUM, halves, ("+", "+"))
