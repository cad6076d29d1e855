"""A formula of model.json 1 to 4, as a recipe.

Such a model kept its text, the names of its terms, and the knots and centres of each call. Its
terms were computed as Python, so they keep Python's meaning even where that was not R's: a sum of
conditions is "or", and %% binds as * does. Nothing here is evaluated.
"""

import ast
import json
import re
from typing import Any

from hetqr_r._errors import InputError
from hetqr_r._formula import tree
from hetqr_r._formula.tree import Call, Constant, Name, Node, call, number

Document = dict[str, Any]
_IN_PYTHON = {
    "%in%": " in ", "%/%": "//", "%%": "%", "^": "**", "&&": " and ", "||": " or ", "&": " and ",
    "|": " or ", "!=": "!=", "!": " not ", "as.factor(": "factor(", "as.numeric(": "as_numeric(",
    "Boundary.knots": "boundary_knots", "splines::": "", "stats::": "", "np.": "",
}  # fmt: skip
_TEXT = r""""[^"]*"|'[^']*'"""
_TOKEN = re.compile(rf"{_TEXT}|`[^`]+`|{'|'.join(map(re.escape, _IN_PYTHON))}|[\w.]+")
_OPERATORS = {
    ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "%%", ast.FloorDiv: "%/%", ast.Eq: "==",
    ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.In: "%in%",
    ast.And: "&", ast.Or: "|", ast.Not: "!", ast.Invert: "!", ast.USub: "-", ast.UAdd: "+",
}  # fmt: skip
_CONDITIONS = ("==", "!=", "<", "<=", ">", ">=", "%in%", "&", "|", "!", "xor")
_RENAMED = {"as_numeric": "as.numeric", "is_in": "%in%", "include_intercept": "intercept"}


def as_recipe(encoding: Document) -> Document:
    """In the form of `recipes.stored`."""
    stored = encoding["formula"]
    reader = _TermReader(json.loads(stored["state"]), [*map(str, encoding["columns"])])
    variables: list[Document] = []
    products, terms = {}, dict[tuple[str, ...], int]()
    for name, columns in stored["sources"].items():
        labels, parts = [], []
        for piece in [name] if columns == [name] else _factors_of(name, columns):
            label, expression = reader.column(piece, columns, encoding["categories"])
            labels.append(label)
            parts.append([len(variables), 0, False])
            variables.append(_variable(piece, expression))
        products[name] = [terms.setdefault(tuple(labels), len(terms)), parts]
    left = _left_side(stored["text"])
    return {
        "text": stored["text"],
        "response": _variable(left.strip("`"), reader.expression(left)) if left else None,
        "variables": variables,
        "products": products,
        "learnt": [[tree.to_json(node), kept] for node, kept in reader.learnt.items()],
        **{"offsets": [], "kinds": {}, "removed_columns": [], "removed_calls": []},
    }


def _variable(label: str, expression: Node) -> Document:
    return {"label": label, "expression": tree.to_json(expression)}


def _outside_brackets(text: str, sign: str) -> list[str]:
    """The text, cut at each such sign that is in no bracket and no quotation."""
    pieces, depth = [""], 0
    for token in re.findall(rf"{_TEXT}|`[^`]+`|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == sign and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return pieces


def _factors_of(name: str, columns: list[str]) -> list[str]:
    """An interaction's name, cut at its colons. A column's own name may have some too."""
    pieces: list[str] = []
    for piece in _outside_brackets(name, ":"):
        if pieces and any(column.startswith(f"{pieces[-1]}:") for column in columns):
            pieces[-1] += f":{piece}"
        else:
            pieces.append(piece)
    return pieces


def _left_side(text: str) -> str:
    """Outside any call, a minus sign removed a term, and was no arithmetic."""
    sides = _outside_brackets(text, "~")
    return _outside_brackets(sides[0], "-")[0].strip() if len(sides) > 1 else ""


class _TermReader:
    def __init__(self, state: Document, columns: list[str]) -> None:
        self._columns = columns
        self._state = {_plain(ast.parse(text, mode="eval").body): s for text, s in state.items()}
        self._names: dict[str, str] = {}  # by the name that stands for it in Python
        self.learnt: dict[Call, Document] = {}

    def column(self, piece: str, columns: list[str], categories: Document) -> tuple[str, Node]:
        """The label of a variable, and the expression for one of its columns."""
        named = [c for c in columns if piece == c or piece.startswith(f"{c}[")]
        if named:
            label = max(named, key=len)
            variable: Node = Name(label)
        else:
            label = next(iter(re.findall(r"^.*?\)(?=\[|$)", piece)), piece)
            variable = self.expression(label)
        if label == piece:
            return label, call("as.numeric", variable) if _is_condition(variable) else variable
        which = piece[len(label) + 1 : -1]
        if isinstance(variable, Call) and variable.function in ("poly", "bs", "ns", "cr"):
            place = int(which) + _counts_from_zero(variable)
            return label, call("column of", variable, number(place))
        if not set(tree.names_in(variable)) & set(categories):
            raise InputError(f"The stored term {piece!r} is not allowed.")
        level = Constant("text", which.removeprefix("T."))
        return label, call("as.numeric", call("==", variable, level))

    def expression(self, text: str) -> Node:
        def in_python(token: re.Match[str]) -> str:
            name = token[0].strip("`")
            is_called = text[token.end() :].lstrip().startswith("(")
            is_quoted = token[0].startswith("`") or re.fullmatch(r"\.?[^\W\d][\w.]*", name)
            if token[0] in _IN_PYTHON or is_called or not is_quoted:
                return _IN_PYTHON.get(token[0], token[0])
            if name.isidentifier() and name not in self._columns and token[0] == name:
                return name
            if re.match(r"\s*=[^=]", text[token.end() :]):
                return name
            self._names[alias := f"column{len(self._names)}"] = name
            return f" {alias} "

        python = _TOKEN.sub(in_python, re.sub(r"^\{(.*)\}$", r"I(\1)", text.strip()))
        try:
            return self._node(ast.parse(python.strip(), mode="eval").body)
        except SyntaxError:
            raise InputError(f"The stored term {text!r} is not allowed.") from None

    def _node(self, node: ast.expr) -> Node:
        match node:
            case ast.Name(name) if name in self._names:
                return Name(self._names[name])
            case ast.Name("TRUE" | "T" | "FALSE" | "F" as word):
                return number(word[0] == "T", "logical")
            case ast.Name(name):
                return Name(name)
            case ast.Constant(str(text)):
                return Constant("text", text)
            case ast.Constant(int(value) | float(value)):
                return number(value, "logical" if isinstance(value, bool) else "number")
            case ast.Constant(None):
                return tree.NULL
            case ast.List(values):
                return call("c", *map(self._node, values))
            case ast.BoolOp(operator, [first, *rest]):
                right = rest[0] if len(rest) == 1 else ast.BoolOp(operator, rest)
                return call(_OPERATORS[type(operator)], self._node(first), self._node(right))
            case ast.UnaryOp(operator, operand):
                inner = self._node(operand)
                return call("!" if _is_condition(inner) else _OPERATORS[type(operator)], inner)
            case ast.Compare(left, [operator], [right]):
                return call(_OPERATORS[type(operator)], self._node(left), self._node(right))
            case ast.BinOp(left, operator, right):
                return _arithmetic(operator, self._node(left), self._node(right))
            case ast.Call(ast.Name(function)):
                return self._call(function, node)
        raise InputError(f"The stored term {ast.unparse(node)!r} is not allowed.")

    def _call(self, function: str, node: ast.Call) -> Node:
        if function in ("C", "relevel", "I"):  # The names of the terms already have the levels.
            return self._node(node.args[0])
        given = [self._node(argument) for argument in node.args]
        named = {_RENAMED.get(str(k.arg), str(k.arg)): self._node(k.value) for k in node.keywords}
        if function == "factor":
            has_labels = "labels" in named or len(given) > 2
            return call("factor", *given, **named) if has_labels else given[0]
        if function == "poly" and len(given) == 3:
            named["raw"] = given.pop()
        if function not in ("center", "scale", "poly", "bs", "ns", "cr"):
            return call(_RENAMED.get(function, function), *given, **named)
        state = self._state[_plain(node, self._names)]
        if function in ("center", "scale"):
            centre, spread = number(state["center"] or 0), number(state["scale"] or 1)
            return call("scale", given[0], centre, spread)
        if function == "bs":  # formulaic's further arguments by position are not R's.
            named |= dict(zip(("degree", "intercept"), given[3:], strict=False))
            given = given[:1]
        if function in ("bs", "cr"):
            named = {k: v for k, v in named.items() if k in _NOT_LEARNT}
        curve = call(function, *(given if function in ("poly", "ns") else given[:1]), **named)
        self.learnt[curve] = _constants(function, state)
        return curve


_NOT_LEARNT = ("df", "degree", "intercept", "extrapolation")


def _constants(function: str, state: Document) -> Document:
    if function == "poly":
        norms = {f"norm {k}": norm for k, norm in state.get("norms2", {}).items()}
        return norms | {f"centre {k}": state["alpha"].get(str(k), 0) for k in range(len(norms))}
    knots = state["knots"]
    if function == "cr":
        return {"knots": knots, "centring": state["constraints"]}
    repeats = 1 if function == "ns" else min(map(knots.count, (knots[0], knots[-1])))
    return {"boundary": [knots[0], knots[-1]], "knots": knots[repeats:-repeats]}


def _arithmetic(operator: ast.operator, left: Node, right: Node) -> Node:
    on_conditions = {ast.Add: "|", ast.Mult: "&", ast.Pow: "xor"}
    if _is_condition(left) and _is_condition(right) and type(operator) in on_conditions:
        return call(on_conditions[type(operator)], left, right)
    if isinstance(operator, ast.Add | ast.Sub):
        return Call(tree.SUM, (left, right), ("+", "+" if isinstance(operator, ast.Add) else "-"))
    return call(_OPERATORS[type(operator)], left, right)


def _is_condition(node: Node) -> bool:
    return isinstance(node, Call) and node.function in _CONDITIONS


def _counts_from_zero(curve: Call) -> bool:
    option = {"poly": "raw", "bs": "intercept"}.get(curve.function)
    return dict(zip(curve.names, curve.arguments, strict=True)).get(option or "-") in _TRUE


_TRUE = number(1, "logical"), number(1)


def _plain(node: ast.expr, names: dict[str, str] | None = None) -> str:
    """A call's letters and digits, by which its state is found under any spelling."""
    text = re.sub(r"column\d+", lambda alias: (names or {}).get(alias[0], ""), ast.unparse(node))
    text = re.sub(r"\bT(RUE)?\b", "True", re.sub(r"\bF(ALSE)?\b", "False", text))
    return re.sub(r"\bc\(|\bnp\.|[^\w+*/<>-]|_", "", text)
