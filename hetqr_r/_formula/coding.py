"""The columns that each term makes, and their names."""

import itertools
import math
from collections.abc import Iterator

from hetqr_r._formula import factors, tree
from hetqr_r._formula.reading import Parsed, Term
from hetqr_r._formula.recipe import Coded, Product, TermPart
from hetqr_r._formula.tree import Call, Node
from hetqr_r._formula.values import Value


class Shape:
    """How many columns a variable has, and what they are called."""

    def __init__(self, coded: Coded, value: Value) -> None:
        # In full, its two or more columns sum to 1.
        self.has_constant = len(coded.levels or ()) > 1 or value.spans_intercept
        self.is_logical = value.kind == "logical"
        self.is_spline_with_constant = value.spans_intercept
        if coded.levels is None:
            first = 0 if value.spans_intercept else 1
            numbers = [f"[{first + k}]" for k in range(coded.width)]
            self._full = self._reduced = numbers if value.data.ndim > 1 else [""]
            return
        levels = coded.levels
        if levels == ["FALSE", "TRUE"] and _is_factor_of(coded.expression, tree.Name):
            levels = ["False", "True"] if not value.is_text_column else levels
        self._full = [f"[{level}]" for level in levels]
        self._reduced = [f"[{name}]" for name in factors.contrast_names(coded.contrast, levels)]
        if self.is_logical or (levels == ["FALSE", "TRUE"] and _is_condition(coded)):
            self._reduced = [""]

    def suffixes(self, in_full: bool) -> list[str]:
        return self._full if in_full else self._reduced

    def columns(self, in_full: bool) -> range:
        skipped = int(self.is_spline_with_constant and not in_full)
        return range(skipped, len(self.suffixes(in_full)))


def _is_factor_of(node: Node, kind: type) -> bool:
    return isinstance(node, Call) and bool(node.arguments) and isinstance(node.arguments[0], kind)


def _is_condition(coded: Coded) -> bool:
    return coded.label.startswith(("factor(", "as.factor(")) and _is_factor_of(
        coded.expression, Call
    )


def as_in_r(term: Term, shapes: dict[int, Shape]) -> Term:
    """R takes all the columns of a spline, even if they sum to 1."""
    return [(k, in_full or shapes[k].is_spline_with_constant) for k, in_full in term]


def width(term: Term, shapes: dict[int, Shape]) -> int:
    return math.prod(len(shapes[k].columns(in_full)) for k, in_full in term)


def products(number: int, term: Term, shapes: dict[int, Shape]) -> Iterator[Product]:
    """The first variable's columns vary fastest."""
    choices = [[TermPart(k, j, in_full) for j in shapes[k].columns(in_full)] for k, in_full in term]
    for parts in itertools.product(*choices[::-1]):
        yield Product(number, parts[::-1])


def name(product: Product, variables: dict[int, Coded], shapes: dict[int, Shape]) -> str:
    return ":".join(
        variables[k].label + shapes[k].suffixes(in_full)[j] for k, j, in_full in product.parts
    )


def as_typed(parsed: Parsed) -> list[Term]:
    """Each term with its variables in the order in which they were crossed."""
    assert isinstance(parsed.model, Call)
    crossings = [list(_numbers(part)) for part in parsed.model.arguments if isinstance(part, Call)]
    orders = [{k: place for place, k in enumerate(dict.fromkeys(ks))} for ks in crossings]
    terms = []
    for term in parsed.terms:
        holding = (order for order in orders if all(k in order for k, _ in term))
        order = next(holding, None) if len(term) > 1 else None
        terms.append(sorted(term, key=lambda pair: order[pair[0]]) if order else term)
    return terms


def _numbers(node: Node) -> Iterator[int]:
    if isinstance(node, tree.Name):
        yield int(node.name[1:])
    elif isinstance(node, Call):
        for part in node.arguments[:: -1 if node.function == "%in%" else 1]:
            yield from _numbers(part)


def without_overlap(terms: list[Term], shapes: dict[int, Shape]) -> Iterator[tuple[int, Term]]:
    """Each term's number, with the pieces of it that no earlier term spans.

    R codes a:b alone by all its cells, which sum to the intercept, and rq refuses that design. A
    factor in full is a constant and its contrasts, so a term is a sum of products of contrasts.
    """
    spanned: set[frozenset[int]] = {frozenset()}
    for number, term in enumerate(terms):
        if not spanned.isdisjoint(_pieces(term, shapes)):  # A condition is then just its indicator.
            term = [(k, in_full and not shapes[k].is_logical) for k, in_full in term]
        pieces = _pieces(term, shapes)
        new = [piece for piece in pieces if piece not in spanned]
        spanned.update(new)
        if len(new) == len(pieces):
            yield number, term
            continue
        for piece, full in _merged(new):
            yield number, [(k, k in full) for k, _ in term if k in piece]


def _pieces(term: Term, shapes: dict[int, Shape]) -> list[frozenset[int]]:
    """The variables of each product of contrasts that a term spans, the smallest first."""
    in_full = [k for k, is_full in term if is_full and shapes[k].has_constant]
    whole = frozenset(k for k, _ in term)
    return [
        whole.difference(absent)
        for size in range(len(in_full), -1, -1)
        for absent in reversed(list(itertools.combinations(in_full, size)))
    ]


def _merged(pieces: list[frozenset[int]]) -> list[tuple[frozenset[int], frozenset[int]]]:
    """A product with a factor's contrasts, and the same without, are one with it in full."""
    merged: list[tuple[frozenset[int], frozenset[int]]] = []
    for piece in pieces:
        full: frozenset[int] = frozenset()
        while True:
            lesser = [p for p, f in merged if f == full and p < piece and len(piece - p) == 1]
            if not lesser:
                break
            merged.remove((lesser[0], full))
            full |= piece - lesser[0]
        merged.append((piece, full))
    return merged
