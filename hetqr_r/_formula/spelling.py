"""What R's parser does not know: formulaic's spellings, and the names that terms are shown by."""

import ast
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from hetqr_r._errors import InputError
from hetqr_r._formula import tree
from hetqr_r._formula.tree import Call, Constant, Name, Node, call
from hetqr_r._r.formulas import escaped

_WORD = re.compile(
    r"""(?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)"""
    r"|(?P<number>\.?\d[\w.]*)|(?P<name>[\w.]+)|\#[^\n]*|%[/%]?%|%(?:[a-z]+|\*)%|//|::|<-|[!<>=]=|\s+|.",
    re.DOTALL,
)
_PACKAGE = re.compile(r"\b(?:base|stats|splines)::")
# Python's % and // bind as * does, and R's more tightly. So each is a product with a marker.
_AS_PRODUCTS = {"%": "%%", "//": "%/%"}
_PYTHON_WORDS = {"and": "&", "or": "|", "not": "!", "in": "== `%in%` *"}
_CONSTANTS = {
    **dict.fromkeys(("T", "True"), tree.number(1, "logical")),
    **dict.fromkeys(("F", "False"), tree.number(0, "logical")),
    **{"None": tree.NULL, "pi": tree.number(math.pi)},
}
_SYNONYMS = {"&&": "&", "||": "|", "{": "I", "as_numeric": "as.numeric", "is_in": "%in%"}
_ARGUMENTS = {"include_intercept": "intercept", "boundary_knots": "Boundary.knots"}
_ONLY_IN_R = re.compile(
    r"\^|%\S*%|!|<-|and|or|not|in|TRUE|FALSE|[TFc]|(?!np\.)[\w.]*\.[^\W\d][\w.]*"
)


def for_r(text: str, columns: Collection[str]) -> str:
    """The same formula on one line of ASCII, with Python's lists and operators as R has them."""
    words, is_list, before = [], [], "("
    for match in _WORD.finditer(text):
        word = match[0]
        if word.isspace() or word[0] == "#":
            words.append(" ")
            continue
        if match["quoted"]:
            word = escaped(word.replace("\\", "\\\\") if word[0] == "`" else word)
        elif word in _PYTHON_WORDS and word not in columns:
            word = _PYTHON_WORDS[word]
        elif match["name"] and (word[0] == "_" or not word.isascii() or word in _reserved(columns)):
            word = f"`{escaped(word)}`"
        elif word in _AS_PRODUCTS:
            word = f" * `{_AS_PRODUCTS[word]}` * "
        elif word == "[":
            is_list.append(before in ("(", ",", "=", "%in%", "in"))
            word = "c(" if is_list[-1] else word
        elif word == "]" and is_list and is_list.pop():
            word = ")"
        elif not (word.isascii() and word.isprintable()):
            raise InputError(
                f"formula cannot be read: it has {word!r} ({word!a}). Use plain signs and "
                "quotes, and put `backticks` around an unusual name."
            )
        words.append(word)
        before = match[0]
    return "".join(words)


def _reserved(columns: Collection[str]) -> list[str]:
    """R's reserved words that can only mean a column here."""
    return [
        word for word in ("next", "break", "repeat", "function", "in", "for") if word in columns
    ]


def pieces(text: str) -> Iterator[str]:
    """The text of the left side, and of each call among the terms."""
    depth, start, inside, before = 0, 0, None, None
    for match in _WORD.finditer(text):
        word = match[0]
        if word == "~" and depth == 0:
            yield text[: match.start()]
        elif match["name"] and inside is None and not (before and before[0] == "::"):
            start = match.start()
        elif word in "({":
            if inside is None and (word == "{" or (before and before["name"])):
                inside, start = depth, match.start() if word == "{" else start
            depth += 1
        elif word in ")}":
            depth -= 1
            if inside == depth:
                inside = None
                yield text[start : match.end()]
        before = before if word.isspace() else match


def label(text: str) -> str:
    """A term in R's spelling is shown as it was typed, and one in Python's as Python prints it."""
    text = _PACKAGE.sub("", text.strip())
    text = text[1:-1].strip() if text.startswith("{") else text
    words = list(_WORD.finditer(text))
    plain = "".join(f"_{k}_" if word[0][0] == "`" else word[0] for k, word in enumerate(words))
    if _is_only_r(words):
        return text
    try:
        parsed = ast.parse(plain, mode="eval")  # Nothing is run.
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return text
    for node in ast.walk(parsed):
        match node:
            case ast.Name(name) if re.fullmatch(r"_\d+_", name) and name not in text:
                node.id = words[int(name[1:-1])][0]
            case ast.Compare(left, _, rights) if any(map(_is_bitwise, [left, *rights])):
                return text  # Python would bind & and | first.
            case ast.Call(ast.Name("factor"), [ast.Compare()]):
                return text
    with suppress(RecursionError):  # Python nests a sum of hundreds of columns too deeply.
        text = ast.unparse(parsed)
    return text


def _is_only_r(words: list[re.Match[str]]) -> bool:
    solid = [word for word in words if not word[0].isspace()]
    for k, word in enumerate(solid):
        is_call = k + 1 < len(solid) and solid[k + 1][0] == "("
        is_option = k > 0 and solid[k - 1][0] == "="
        is_a_column = (word[0] == "c" and not is_call) or (word[0] in "TF" and not is_option)
        if not (word["number"] or is_a_column) and _ONLY_IN_R.fullmatch(word[0]):
            return True
    return False


def _is_bitwise(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def in_r(node: Node, columns: Collection[str]) -> Node:
    """A variable with R's constants, and with R's functions in place of formulaic's."""
    if isinstance(node, Name) and node.name not in columns:
        return _CONSTANTS.get(node.name, node)
    if not isinstance(node, Call):
        return node
    function = _PACKAGE.sub("", node.function)
    function = re.sub(r"^np\.(?=(log(|2|10|1p)|exp|sqrt|abs)$)", "", function)
    if function == "C" and node.arguments:
        return _coded(node, columns)
    arguments = tuple(in_r(argument, columns) for argument in node.arguments)
    names = tuple(_ARGUMENTS.get(name, name) for name in node.names)
    match function, arguments:
        case "*", (Call("*", (left, Name("%%" | "%/%" as operator))), right):
            return call(operator, left, right)
        case "==", (left, Call("*", (Name("%in%"), right))):
            return call("%in%", left, right)
        case "~", (Call("(") | Name() as operand,):
            return call("!", operand)
        case "[", (Call("scale") as scaled, Name(""), Constant("number", "1.0")):
            return call("as.numeric", scaled)
        case "center", (x,):
            return call("scale", x, scale=_CONSTANTS["F"])
        case "poly", (x, Constant("number") as degree, Constant("logical") as raw) if not names[2]:
            return call("poly", x, degree, raw=raw)
        case "relevel", (x, *rest) if names[0] in ("", "x"):  # R asks for a factor, and we do not.
            return Call(function, (call("as.factor", x), *rest), names)
    return Call(_SYNONYMS.get(function, function), arguments, names)


def _coded(node: Call, columns: Collection[str]) -> Node:
    """R's C(a, sum) and C(a, base = 2), or formulaic's C(a, Treatment(2), levels=[…])."""
    x, contrast = call("as.factor", in_r(node.arguments[0], columns)), "treatment"
    options = list(zip(node.names[1:], node.arguments[1:], strict=True))
    for name, option in sorted(options, key=lambda pair: pair[0] != "levels"):
        match name, option:
            case "levels", _:
                x = call("factor", x.arguments[0], levels=in_r(option, columns))
            case "base", _:
                x = call("relevel", x, in_r(option, columns))
            case _, Call("Treatment", (reference,)):
                x = call("relevel", x, call("as.character", in_r(reference, columns)))
            case _, Name(word) | Constant("text", word) | Call("Treatment" as word, ()):
                contrast = word.removeprefix("contr.").replace("Treatment", "treatment")
            case _:
                raise InputError(
                    f"In the formula, {tree.text_of(option)!r} is not allowed in C(). Name the "
                    "contrasts, as in C(a, contr.sum), or the reference, as in C(a, base = 2)."
                )
    is_plain = len(node.arguments) == 1  # R's C(a) keeps an ordered factor's contrasts.
    return x if is_plain else call("C", x, Constant("text", contrast))
