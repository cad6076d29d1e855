"""Make a formula's text safe before formulaic sees any of it.

formulaic evaluates terms as Python, some of them while it parses, and a saved model holds its
formula. So terms are held to arithmetic and a few functions, and quoted names become plain ones.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from hetqr_r._errors import InputError
from hetqr_r._formula.earlier.from_r import translated

_STATEFUL = ("center", "scale", "poly", "bs", "ns", "cr")
_CATEGORICAL = ("C", "factor", "relevel")
_SHOWN = (
    "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "pmin", "pmax", "ifelse",
    "I", *_CATEGORICAL, "Treatment", *_STATEFUL,
)  # fmt: skip
_FUNCTIONS = (
    *_SHOWN, "is_in", "as_numeric",
    "np.log", "np.log2", "np.log10", "np.log1p", "np.exp", "np.sqrt", "np.abs",
)  # fmt: skip
# A string; a name in backticks; a name with a dot that is no function's and no argument's.
_QUOTED = re.compile(
    r""""[^"]*"|'[^']*'|`([^`]+)`"""
    r"|(?<![\w.])((?:[^\W\d]\w*\.|\.[^\W\d])[\w.]*)(?![\w.]|\s*\(|\s*=[^=])"
)


@dataclass(frozen=True)
class SafeText:
    text: str
    aliases: dict[
        str, str
    ]  # for each name in backticks or with a dot, what stands for it in `text`
    spellings: dict[str, str]  # for each call in `text` that was written as in R, how

    def column(self, alias: str) -> str:
        return next((name for name, ours in self.aliases.items() if ours == alias), alias)

    def shown(self, expression: str) -> str:
        """A call or a sum, with its names as the user quoted them."""
        tree = ast.parse(expression, mode="eval")
        spelling = self.spellings.get(ast.unparse(tree))
        if spelling:
            return spelling
        for name, _ in names_in(tree.body):
            if name.id in self.aliases.values():
                name.id = f"`{self.column(name.id)}`"
        return ast.unparse(tree)


def make_safe(text: str, columns: Collection[str]) -> SafeText:
    from formulaic.parser.algos.tokenize import tokenize  # Slow to import, and seldom needed.

    aliases: dict[str, str] = {}
    typed: dict[str, str] = {}  # by alias
    taken = {*columns, *re.findall(r"\w+", _QUOTED.sub(" ", text))}

    def alias(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if name is None:
            return match[0]
        if name not in aliases:
            aliases[name] = plain_name(name)
            while aliases[name] in (taken - {name}) | {"TRUE", "FALSE", *typed}:
                aliases[name] += "_"
        typed.setdefault(aliases[name], match[0])
        return f" {aliases[name]} "

    rest = re.sub(r"\b(?:splines|stats)::(?=\w+\()", "", _QUOTED.sub(alias, text))
    try:
        terms = [token.token for token in tokenize(rest) if token.kind is token.Kind.PYTHON]
    except Exception as error:
        raise InputError(f"formula {text!r} cannot be read: {first_line(error)}") from None
    done, spellings = "", {}
    for term in terms:
        spelling = re.sub(r" (\w+) ", lambda match: typed.get(match[1], match[0]), term).strip()
        before, _, rest = rest.partition(term)
        python, is_r = _in_python(term, spelling)
        if is_r:
            spellings[python] = spelling
        done += before + python
    # The text that formulaic will read is checked as it will read it.
    for token in tokenize(done + rest):
        if token.kind is token.Kind.PYTHON:
            _require_allowed(token.token, token.token)
    return SafeText(done + rest, aliases, spellings)


def _in_python(term: str, spelling: str) -> tuple[str, bool]:
    """The term as formulaic is to read it, and whether the user wrote it in R's way."""
    try:
        python = ast.unparse(translated(term))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        python = term
    _require_allowed(python, spelling)
    try:
        same = ast.unparse(ast.parse(term.strip(), mode="eval")) == python
    except SyntaxError:
        same = False
    dotted = any(match[2] for match in _QUOTED.finditer(spelling))
    return python, dotted or not same


def _require_allowed(expression: str, spelling: str) -> None:
    try:
        if set(expression) & set("`\\"):
            raise ValueError
        list(names_in(ast.parse(expression.strip(), mode="eval").body))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"The formula's term {spelling!r} is not allowed. A term may use arithmetic, "
            f"comparisons and {', '.join(_SHOWN)}; factor() and C() take a column. Compute "
            "anything else as a column first."
        ) from None


def plain_name(name: str) -> str:
    """The name that formulaic itself would use, and so the one in saved knots and centres."""
    plain = re.sub(r"\W", "_", name)
    if not (f"_{plain}".isidentifier() and unicodedata.is_normalized("NFKC", plain)):
        return f"_{name.encode(errors='replace').hex()}"
    return plain if plain.isidentifier() and not keyword.iskeyword(plain) else f"_{plain}"


def names_in(node: ast.expr, stateful: bool = False) -> Iterator[tuple[ast.Name, bool]]:
    """Each column read, and whether as categories. Raises ValueError at anything not allowed."""
    parts: list[ast.expr] = []
    match node:
        case ast.Name():
            yield node, False
        case ast.Call(function, arguments, keywords) if ast.unparse(function) in _FUNCTIONS and all(
            k.arg and k.arg[0] != "_" for k in keywords
        ):
            parts = [*arguments, *(k.value for k in keywords)]
            stateful |= ast.unparse(function) in _STATEFUL
            if ast.unparse(function) in _CATEGORICAL:
                match arguments:
                    case [ast.Name() as column, *_]:
                        yield column, True
                        parts.pop(0)
                    case [ast.Call(ast.Name(inner)), *_] if inner in _CATEGORICAL[1:]:
                        pass
                    case _:
                        raise ValueError
        case ast.BinOp() | ast.UnaryOp() | ast.Compare() | ast.List():
            parts = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        case ast.Constant(str(text)):
            # formulaic pastes a stateful call, strings and all, between quotes in further code.
            if not text.isprintable() or set(text) & set('`\\"' + "'" * stateful):
                raise ValueError
        case ast.Constant(int() | float() | None):
            pass
        case _:
            raise ValueError
    for part in parts:
        yield from names_in(part, stateful)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
