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

_STATEFUL = ("center", "scale", "poly", "bs", "cr")
_FUNCTIONS = (
    "log", "log2", "log10", "exp", "I", "C", "Treatment", *_STATEFUL,
    "np.log", "np.log2", "np.log10", "np.log1p", "np.exp", "np.sqrt", "np.abs",
)  # fmt: skip
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`([^`]+)`""")


@dataclass(frozen=True)
class SafeText:
    text: str
    aliases: dict[str, str]  # for each name in backticks, what stands for it in `text`

    def column(self, alias: str) -> str:
        return next((name for name, ours in self.aliases.items() if ours == alias), alias)

    def shown(self, expression: str) -> str:
        """A call or a sum, with its names as the user quoted them."""
        tree = ast.parse(expression, mode="eval")
        for name, _ in names_in(tree.body):
            if name.id in self.aliases.values():
                name.id = f"`{self.column(name.id)}`"
        return ast.unparse(tree)


def make_safe(text: str, columns: Collection[str]) -> SafeText:
    from formulaic.parser.algos.tokenize import tokenize  # Slow to import, and seldom needed.

    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if (name := match[1]) is None:
            return match[0]
        if name not in aliases:
            aliases[name] = plain_name(name)
            while aliases[name] != name and (
                aliases[name] in columns or list(aliases.values()).count(aliases[name]) > 1
            ):
                aliases[name] += "_"
        return f" {aliases[name]} "

    safe = SafeText(_QUOTED.sub(alias, text), aliases)
    try:
        tokens = list(tokenize(safe.text))
    except Exception as error:
        raise ValueError(f"formula {text!r} cannot be read: {first_line(error)}") from None
    for token in tokens:
        try:
            if token.kind is token.Kind.PYTHON:
                _check(token.token.strip())
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(
                f"The formula's term {token.token!r} is not allowed. A term may use arithmetic and "
                f"{', '.join(_FUNCTIONS)}; C() takes a column, and a name like y.net needs "
                "backticks inside a call. Compute anything else as a column first."
            ) from None
    return safe


def plain_name(name: str) -> str:
    """The name that formulaic itself would use, and so the one in saved knots and centres."""
    plain = re.sub(r"\W", "_", name)
    if not (f"_{plain}".isidentifier() and unicodedata.is_normalized("NFKC", plain)):
        return f"_{name.encode(errors='replace').hex()}"
    return plain if plain.isidentifier() and not keyword.iskeyword(plain) else f"_{plain}"


def names_in(node: ast.expr, stateful: bool = False) -> Iterator[tuple[ast.Name, bool]]:
    """Each column read, and whether by C(). Raises ValueError at anything not allowed."""
    parts: list[ast.expr] = []
    match node:
        case ast.Name():
            yield node, False
        case ast.Call(function, arguments, keywords) if ast.unparse(function) in _FUNCTIONS and all(
            k.arg and k.arg[0] != "_" for k in keywords
        ):
            parts = [*arguments, *(k.value for k in keywords)]
            stateful |= ast.unparse(function) in _STATEFUL
            if ast.unparse(function) == "C":
                if not (arguments and isinstance(column := parts.pop(0), ast.Name)):
                    raise ValueError
                yield column, True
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


def _check(expression: str) -> None:
    if set(expression) & set("`\\"):
        raise ValueError
    list(names_in(ast.parse(expression, mode="eval").body))
