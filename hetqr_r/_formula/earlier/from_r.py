"""R's spelling of a formula's term, as the Python expression that formulaic evaluates."""

import ast
import re

_OPERATORS = {
    "%in%": " in ", "%/%": "//", "%%": "%", "^": "**", "&&": " and ", "||": " or ", "&": " and ",
    "|": " or ", "!=": "!=", "!": " not ", "as.factor(": "factor(",
    "as.numeric(": "as_numeric(", "Boundary.knots": "boundary_knots",
}  # fmt: skip
_OPERATOR = re.compile("|".join([r'"[^"]*"', r"'[^']*'", *map(re.escape, _OPERATORS)]))
_TRUTH = {"TRUE": True, "FALSE": False}


def translated(term: str) -> ast.AST:
    """Raises SyntaxError if the term is neither R's nor Python's. Nothing is evaluated."""
    text = _OPERATOR.sub(lambda match: _OPERATORS.get(match[0], match[0]), term)
    return _FromR().visit(ast.parse(text.strip(), mode="eval").body)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function), list(arguments), [])


class _FromR(ast.NodeTransformer):
    """`&`, `|` and `!` are parsed as words, which have R's precedence, and put back here."""

    def visit(self, node: ast.AST) -> ast.AST:
        match node := self.generic_visit(node):
            case ast.BoolOp(operator, [first, *rest]):
                bitwise = ast.BitAnd() if isinstance(operator, ast.And) else ast.BitOr()
                for value in rest:
                    first = ast.BinOp(first, bitwise, value)
                return first
            case ast.UnaryOp(ast.Not(), operand):
                return ast.Compare(operand, [ast.Eq()], [ast.Constant(0)])
            case ast.BinOp(ast.Compare() as left, ast.Pow(), ast.Compare() as right):
                return ast.BinOp(left, ast.BitXor(), right)  # Python's "either, but not both"
            case ast.Compare(left, [ast.In()], [right]):
                return _call("is_in", left, right)
            case ast.Call(ast.Name("c"), values, []):
                return ast.List(values)
            case ast.Call(ast.Name("factor"), [ast.Compare() as condition], []):
                return _call("I", condition)
            case ast.keyword(name, ast.Name("T" | "F" as letter)):
                return ast.keyword(name, ast.Constant(letter == "T"))
            case ast.Name(name) if name in _TRUTH:
                return ast.Constant(_TRUTH[name])
        return node
