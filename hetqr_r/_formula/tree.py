"""An expression as a tree of plain values, and its forms: R's tokens, JSON and text."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from hetqr_r._errors import InputError
from hetqr_r._r.formulas import Tokens, escaped, unescaped

DEEPEST = 100
SUM = "sum of"  # a chain of + and −, whose arguments are named by their signs


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Constant:
    kind: str  # "number", "logical", "text" or "null"
    value: str  # A number is in decimal, so that NaN equals itself.


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]
    names: tuple[str, ...]  # of the arguments; empty for one that is given by position


Node: TypeAlias = Name | Constant | Call
NULL = Constant("null", "")


def call(function: str, *arguments: Node, **named: Node) -> Call:
    return Call(function, (*arguments, *named.values()), (*[""] * len(arguments), *named))


def number(value: float, kind: str = "number") -> Constant:
    return Constant(kind, repr(float(value)))


def walk(node: Node) -> Iterator[Node]:
    """Parents first."""
    yield node
    for argument in node.arguments if isinstance(node, Call) else ():
        yield from walk(argument)


def names_in(node: Node) -> list[str]:
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def from_tokens(tokens: Tokens) -> list[Node]:
    nodes = zip(tokens[::4], tokens[1::4], tokens[2::4], tokens[3::4], strict=True)

    def built(kind: str, value: str, name: str, count: str) -> tuple[Node, str]:
        children = [built(*next(nodes)) for _ in range(int(count))]
        node: Node
        if kind in ("call", "sum"):
            arguments, names = (tuple(child[k] for child in children) for k in (0, 1))
            node = Call(SUM if kind == "sum" else value, arguments, names)  # type: ignore[arg-type]
        elif kind == "name":
            node = Name(unescaped(value))
        elif kind in ("number", "logical"):
            node = number(float.fromhex(value), kind)
        else:
            node = Constant(kind, unescaped(value))
        return node, unescaped(name)

    return [built(*root)[0] for root in nodes]


def to_tokens(node: Node, name: str = "") -> Tokens:
    if isinstance(node, Name):
        return ["name", node.name, name, "0"]
    if isinstance(node, Constant):
        is_text = node.kind in ("text", "null")
        return [node.kind, escaped(node.value) if is_text else float(node.value).hex(), name, "0"]
    kind = "sum" if node.function == SUM else "call"
    tokens = [kind, node.function, name, str(len(node.arguments))]
    for argument, argument_name in zip(node.arguments, node.names, strict=True):
        tokens += to_tokens(argument, argument_name)
    return tokens


def to_json(node: Node) -> dict[str, Any]:
    if isinstance(node, Name):
        return {"column": node.name}
    if isinstance(node, Constant):
        return {node.kind: node.value}
    return {"call": node.function, "of": [*map(to_json, node.arguments)], "names": [*node.names]}


def from_json(stored: Any, depth: int = DEEPEST + 5) -> Node:
    """Some spellings become a few calls, and so lie a little deeper than they were written."""
    match stored:
        case {"column": str(name)}:
            return Name(name)
        case {"call": str(function), "of": list(of), "names": list(names)} if depth and len(
            of
        ) == len(names):
            arguments = tuple(from_json(argument, depth - 1) for argument in of)
            return Call(function, arguments, tuple(map(str, names)))
        case {"number": value}:
            return number(value)
        case {"logical": value}:
            return number(value, "logical")
        case {"text": str(text)}:
            return Constant("text", text)
        case {"null": _}:
            return NULL
    raise InputError("The stored formula is not an expression.")


def text_of(node: Node) -> str:
    """As R would print it."""
    if isinstance(node, Name):
        return node.name
    if isinstance(node, Constant):
        if node.kind == "number":
            return f"{float(node.value):.15g}"
        words = {"1.0": "TRUE", "0.0": "FALSE", "nan": "NA", "": "NULL"}
        return repr(node.value) if node.kind == "text" else words.get(node.value, node.value)
    function, parts = node.function, [text_of(argument) for argument in node.arguments]
    if function == SUM:
        return " ".join(f"{sign} {part}" for sign, part in zip(node.names, parts, strict=True))[2:]
    if function == "[":
        return f"{parts[0]}[{', '.join(parts[1:])}]"
    if function == "(" or function[0].isalpha() or len(parts) > 2:
        named = (f"{n} = {part}" if n else part for n, part in zip(node.names, parts, strict=True))
        return f"{function.strip('(')}({', '.join(named)})"
    if len(parts) == 1:
        return function + parts[0]
    return (function if function in "^/:$" else f" {function} ").join(parts)
