"""From a formula's text to its variables and terms. R parses the text and expands the terms."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from hetqr_r import _text
from hetqr_r._errors import InputError, SolverError
from hetqr_r._formula import evaluation, spelling, tree
from hetqr_r._formula.tree import Call, Constant, Name, Node
from hetqr_r._r import formulas as r

# Limits, far above what people write. Within them, neither R nor NumPy can run away.
_LONGEST_TEXT, _MOST_SIGNS = 1_000_000, 50_000
_MOST_CALLS, _LARGEST_VARIABLE, _MOST_TERMS = 20_000, 2_000, 10_000
_OPERATORS = (tree.SUM, "+", "-", "(", ":", "*", "/", "^", "%in%")
_FACTORS = ("factor", "as.factor", "ordered", "as.ordered")

Term = list[tuple[int, bool]]  # its variables, each with whether all of a factor's levels count


@dataclass(frozen=True)
class Variable:
    """What stands between a formula's operators. It may be a `run` of plain columns."""

    label: str
    expression: Node
    run: tuple[str, ...] = ()  # If there is one, the expression is its first column.

    @property
    def columns(self) -> list[str]:
        return list(self.run) or tree.names_in(self.expression)


@dataclass(frozen=True)
class Parsed:
    text: str
    response: Variable | None
    offsets: list[Variable]
    variables: list[Variable]  # with those that were removed, as in . − x
    model: Node  # the right side, in which variable k is the name vk
    terms: list[Term]
    covariates: list[str]  # the columns that must be read as numbers or categories
    # R leaves out a row that lacks a variable, even one that the formula removes.
    removed_columns: list[str]
    removed_calls: list[Variable]
    status: Variable | None = None  # of Surv(time, status), whose time is the response
    side: str | None = None  # its type=
    subjects: str | None = None  # the column of (1 | id)
    from_dot: Collection[str] = ()  # the covariates that only a dot stands for

    @property
    def response_columns(self) -> list[str]:
        return self.response.columns if self.response else []

    @property
    def computed_status(self) -> Variable | None:
        """A column alone is not computed, and may spell its events as words."""
        return self.status if self.status and isinstance(self.status.expression, Call) else None

    @property
    def left_expressions(self) -> list[Node]:
        return [part.expression for part in (self.response, self.computed_status) if part]

    @property
    def columns(self) -> list[str]:
        left = [*self.response_columns, *(self.status.columns if self.status else ())]
        subjects = [self.subjects] if self.subjects else []
        return list(dict.fromkeys([*self.covariates, *left, *self.removed_columns, *subjects]))

    @property
    def in_use(self) -> list[int]:
        return sorted({k for term in self.terms for k, _ in term})

    @property
    def categorical(self) -> list[str]:
        """The columns that are read only as factors."""
        variables = [*(self.variables[k] for k in self.in_use), *self.offsets, *self.removed_calls]
        nodes = [node for variable in variables for node in tree.walk(variable.expression)]
        uses = Counter(node for node in nodes if isinstance(node, Name))
        calls = [node for node in nodes if isinstance(node, Call) and node.function in _FACTORS]
        as_factors = Counter(node.arguments[0] for node in calls if node.arguments)
        return [name.name for name, count in uses.items() if as_factors[name] == count]

    @property
    def textual(self) -> set[str]:
        return textual([variable.expression for variable in self.variables])


def textual(expressions: list[Node]) -> set[str]:
    """The columns that are compared with text, or given a reference by name."""
    return {
        column.name
        for expression in expressions
        for column, constant in comparisons(expression, "relevel")
        if any(isinstance(p, Constant) and p.kind == "text" for p in tree.walk(constant))
    }


def comparisons(expression: Node, *also: str) -> Iterator[tuple[Name, Node]]:
    """Each column that is tested for being equal to some constants, and those."""
    for node in tree.walk(expression):
        if isinstance(node, Call) and node.function in ("==", "!=", "%in%", *also):
            for column, other in itertools.permutations(node.arguments, 2):
                if isinstance(column, Name) and not tree.names_in(other):
                    yield column, other


def read(
    text: str,
    columns: list[str],
    dot: list[str] | None = None,
    plain: Collection[str] | None = None,
) -> Parsed:
    """`dot` is what "." stands for, and `plain` the columns of numbers; by default, all."""
    reader = _Reader(text, columns)
    left, right = reader.sides
    left, event, side = _survival(left)
    response, status = (None if node is None else reader.variable(node) for node in (left, event))
    taken = {name for part in (response, status) if part for name in part.columns}
    subjects = _subjects(right)
    taken |= {subjects} if subjects else set()
    everything = [Name(name) for name in (columns if dot is None else dot) if name not in taken]
    summands = [pair for pair in _summands(_with_dot(right, everything)) if not _is_bar(pair[1])]
    offsets = [reader.variable(node) for sign, node in summands if sign == "+" and _is_offset(node)]
    summands = [(sign, node) for sign, node in summands if sign == "-" or not _is_offset(node)]
    model = reader.model(summands, set(columns if plain is None else plain) - taken)

    if _most_terms(model) > _MOST_TERMS:
        raise InputError(
            f"formula {_text.shown(text)} has over {_MOST_TERMS:,} terms, which is the limit. "
            "Cross fewer columns, or to a lower order."
        )
    try:
        has_intercept, terms = r.expand_terms(tree.to_tokens(model))
    except SolverError as error:
        raise _unreadable(text, error) from None
    if not has_intercept:
        raise InputError(
            f"formula {_text.shown(text)} removes the intercept, which every model here has. "
            "Leave out the − 1 or + 0."
        )

    in_use = {k for term in terms for k, _ in term}
    used = [variable for k, variable in enumerate(reader.variables) if k in in_use]
    removed = [variable for k, variable in enumerate(reader.variables) if k not in in_use]
    calls = [variable for variable in removed if isinstance(variable.expression, Call)]
    if response and response.expression in [variable.expression for variable in used]:
        raise InputError(
            f"formula {_text.shown(text)} has {response.label!r} on both sides. Remove it on the "
            "right."
        )
    needed = {name for variable in [*used, *offsets, *calls] for name in variable.columns}
    named = {name for variable in reader.variables for name in variable.columns} | needed
    named |= {*(status.columns if status else ()), *([subjects] if subjects else ())}
    for name in sorted(named.difference(columns)):
        raise InputError(
            f"formula names {name!r}, which is not a column. {_text.suggestion(name, columns)}"
        )
    covariates = [name for name in columns if name in needed]
    names = [name for variable in removed if variable not in calls for name in variable.columns]
    return Parsed(
        text,
        response,
        offsets,
        reader.variables,
        model,
        terms,
        covariates,
        names,
        calls,
        status,
        side,
        subjects,
        sorted(set(covariates).difference(tree.names_in(right))),
    )


class _Reader:
    """Numbers a formula's variables, and gives each the label that it was typed with."""

    def __init__(self, text: str, columns: list[str]) -> None:
        if len(text) > _LONGEST_TEXT or text.count("+") + text.count("-") > _MOST_SIGNS:
            raise InputError(
                f"formula is too long: the limits are {_LONGEST_TEXT:,} characters, and "
                f"{_MOST_SIGNS:,} plus and minus signs. Write '.' for all the other columns."
            )
        self._columns, self._calls = set(columns), 0
        self._numbers: dict[Node, int] = {}
        self.variables: list[Variable] = []
        pieces = list(dict.fromkeys(spelling.pieces(text)))
        if len(pieces) > _MOST_CALLS:
            self._count(len(pieces))
        has_tilde = "~" in text
        texts = [
            spelling.for_r(t, self._columns) for t in [text if has_tilde else f"~{text}", *pieces]
        ]
        try:
            formula, *parts = tree.from_tokens(r.parse(texts, tree.DEEPEST))
        except SolverError as error:
            raise _unreadable(text, error) from None
        self._typed = dict(zip(parts[::-1], pieces[::-1], strict=True))
        if not (isinstance(formula, Call) and formula.function == "~"):
            raise InputError(f"formula {_text.shown(text)} must have the form 'y ~ a + b'.")
        *left, right = formula.arguments
        self.sides = (left[0] if left else None, right)

    def variable(self, node: Node) -> Variable:
        parts = list(tree.walk(node))
        if len(parts) > _LARGEST_VARIABLE:
            raise InputError(
                f"A term of the formula has over {_LARGEST_VARIABLE:,} names, numbers and calls, "
                "which is the limit. Compute it as a column first."
            )
        is_typed = isinstance(node, Call) and node in self._typed
        label = spelling.label(self._typed[node]) if is_typed else tree.text_of(node)
        self._count(sum(isinstance(part, Call) for part in parts))
        _refuse_other_models(node, label)
        inner = node.arguments[0] if isinstance(node, Call) and _is_offset(node) else node
        expression = spelling.in_r(inner, self._columns)
        evaluation.require_listed(expression, label)
        return Variable(label, expression)

    def model(self, summands: list[tuple[str, Node]], plain: set[str]) -> Node:
        """Plain columns that follow each other, and stand nowhere else, become one variable.

        R would take minutes over thousands of them, and they need no check.
        """
        uses = Counter(part for _, node in summands for part in _variables_in(node))
        signs, nodes, runs = ["+"], list[Node]([tree.number(1)]), dict[int, list[str]]()
        run: list[str] | None = None
        for sign, node in summands:
            is_plain = (
                sign == "+" and isinstance(node, Name) and node.name in plain and uses[node] == 1
            )
            if is_plain and run is not None:
                run.append(tree.text_of(node))
                continue
            signs.append(sign)
            nodes.append(self._numbered(node))
            run = runs.setdefault(self._numbers[node], [tree.text_of(node)]) if is_plain else None
        for k, names in runs.items():
            self.variables[k] = Variable(names[0], Name(names[0]), tuple(names))
        return Call(tree.SUM, tuple(nodes), tuple(signs))

    def _numbered(self, node: Node) -> Node:
        if isinstance(node, Constant):
            if node.kind == "text":
                raise InputError(f"formula has the text {node.value!r}. Put a name in `backticks`.")
            return node
        if isinstance(node, Call) and node.function in _OPERATORS:
            parts = [self._numbered(part) for part in node.arguments]
            if node.function == "^":
                parts[1:] = [_order(node, _most_terms(parts[0]))]
                if parts[1] == tree.number(1):
                    return tree.call("(", parts[0])
            return Call(node.function, tuple(parts), node.names)
        if _is_offset(node):
            raise InputError("In a formula, offset() can only be added, as in y ~ x + offset(z).")
        if node not in self._numbers:
            self._numbers[node] = len(self.variables)
            self.variables.append(self.variable(node))
        return Name(f"v{self._numbers[node]}")

    def _count(self, calls: int) -> None:
        self._calls += calls
        if self._calls > _MOST_CALLS:
            raise InputError(
                f"formula has over {_MOST_CALLS:,} calls, which is the limit. Compute its terms as "
                "columns first."
            )


def _unreadable(text: str, error: SolverError) -> InputError:
    cause = str(error).removeprefix("R: ").partition("\n")[0].rpartition(": ")[2]
    if any(words in cause for words in ("contextstack", "too deeply", "out of memory")):
        cause = f"it is nested too deeply (the limits are 50 brackets, or {tree.DEEPEST} operators)"
    return InputError(
        f"formula {_text.shown(text)} cannot be read: {cause}. Write it as in R, with `backticks` "
        "around a name that has spaces or signs."
    )


def _survival(left: Node | None) -> tuple[Node | None, Node | None, str | None]:
    """The time, the status and the side of a Surv(). Any other left side is a time alone."""
    if not (isinstance(left, Call) and left.function in ("Surv", "survival::Surv")):
        return left, None, None
    given = list(zip(left.names, left.arguments, strict=True))
    named, unnamed = {k: v for k, v in given if k}, [v for k, v in given if not k]
    kind = named.pop("type", None)
    side = kind.value if isinstance(kind, Constant) else None
    parts = [named.pop("time")] if "time" in named else []
    parts += [*unnamed, *named.values()]
    is_known = set(named) <= {"event", "time2"} and (kind is None or side in ("right", "left"))
    if len(parts) not in (1, 2) or not is_known:
        raise InputError(
            "Only right and left censoring can be fitted, and not intervals or late entry. Write "
            'Surv(time, status), or Surv(time, status, type = "left").'
        )
    return (parts[0], parts[1], side) if len(parts) == 2 else (parts[0], None, None)


def _is_bar(node: Node) -> bool:
    """Whether it is a term of a mixed model, such as (1 | id)."""
    if isinstance(node, Call) and node.function == "(":
        inner = node.arguments[0]
        return isinstance(inner, Call) and inner.function in ("|", "||")
    return False


def _subjects(right: Node) -> str | None:
    bars = [node for _, node in _summands(right) if isinstance(node, Call) and _is_bar(node)]
    match [bar.arguments[0] for bar in bars]:
        case []:
            return None
        case [Call(_, (Constant("number", "1.0"), Name(name)))]:
            return name
        case [Call(_, (Constant("number", "1.0"), _))] | [_, _, *_]:
            kind = "Crossed and nested effects"
        case _:
            kind = "Random slopes"
    raise InputError(
        f"{kind} are not fitted, and the formula has {' + '.join(map(tree.text_of, bars))}. Keep "
        "one (1 | id), or use groups= for a marginal model. For 'or', write I(a | b)."
    )


def _refuse_other_models(node: Node, label: str) -> None:
    functions = [part.function for part in tree.walk(node) if isinstance(part, Call)]
    if any(function.rpartition("::")[2] == "Surv" for function in functions):
        raise InputError(
            f"In {label!r}: Surv() must be the formula's whole left side. Transform the time "
            "inside it, as in Surv(log(time), status) ~ a + b."
        )
    if functions[:1] in (["|"], ["~"]):
        raise InputError(
            f"formula must have the form 'y ~ a + b', and has {label!r}. For each subject's own "
            "level, add (1 | id), with its brackets; for 'or', write I(a | b)."
        )
    if "$" in functions:
        raise InputError(
            f"In the formula's term {label!r}, $ is not allowed. Name the column alone."
        )


def _is_offset(node: Node) -> bool:
    return (
        isinstance(node, Call)
        and node.function in ("offset", "stats::offset")
        and len(node.arguments) == 1
    )


def _with_dot(node: Node, everything: list[Name]) -> Node:
    if node == Name("."):
        if not everything:
            raise InputError("The formula has a '.', but there is no other column for it to mean.")
        return Call(tree.SUM, tuple(everything), ("+",) * len(everything))
    if isinstance(node, Call) and node.function in _OPERATORS:
        parts = tuple(_with_dot(part, everything) for part in node.arguments)
        return Call(node.function, parts, node.names)
    return node


def _summands(node: Node) -> Iterator[tuple[str, Node]]:
    if not (isinstance(node, Call) and node.function == tree.SUM):
        yield "+", node
        return
    for sign, part in zip(node.names, node.arguments, strict=True):
        is_dot = isinstance(part, Call) and part.function == tree.SUM
        yield from _summands(part) if is_dot and sign == "+" else [(sign, part)]


def _variables_in(node: Node) -> Iterator[Node]:
    if isinstance(node, Call) and node.function in _OPERATORS:
        for part in node.arguments:
            yield from _variables_in(part)
    else:
        yield node


def _order(power: Call, terms: int) -> Constant:
    """R crosses the terms once for each unit of the power, though more than `terms` add nothing."""
    exponent = power.arguments[-1]
    if not (
        isinstance(exponent, Constant) and exponent.kind == "number" and float(exponent.value) >= 1
    ):
        raise InputError(
            f"In the formula, {_text.shown(tree.text_of(power))} has no whole power of terms. For "
            "arithmetic, write I(x^0.5)."
        )
    return tree.number(int(min(float(exponent.value), max(terms, 1))))


def _most_terms(node: Node) -> int:
    """An upper bound, found without expanding them."""
    if not isinstance(node, Call):
        return int(isinstance(node, Name))
    counts = [min(_most_terms(part), _MOST_TERMS + 1) for part in node.arguments]
    if node.function == "^":
        order = min(int(float(tree.text_of(node.arguments[1]))), 20)
        return sum(math.comb(counts[0], k) for k in range(1, order + 1))
    crossed = math.prod(counts) if node.function in (":", "*") else 0
    return crossed if node.function == ":" else crossed + sum(counts)
