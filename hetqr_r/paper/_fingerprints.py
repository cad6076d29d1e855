"""Tell whether a function is still the one whose results were stored, even in a notebook.

A function is its code and the values that it reads: its defaults, its closure, and the globals that
it names. Other functions of its module are followed, and those of libraries count by name.
"""

import dis
import inspect
import itertools
import pickle
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

_STORES = ("STORE_GLOBAL", "STORE_DEREF")
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF")
_GROWING = ("append", "add", "extend", "update", "setdefault", "write")


def of_function(function: Any) -> str:
    inner = getattr(function, "func", function)
    return str(joblib.hash("\n".join(_described(function, inner.__module__, set()))))


def _described(value: Any, home: str, seen: set[int]) -> Iterator[str]:
    if isinstance(value, FunctionType) and value.__module__ == home:
        if id(value) not in seen:
            seen.add(id(value))
            yield from _code(value.__code__)
            yield from _described(
                [value.__defaults__, value.__kwdefaults__, _read(value)], home, seen
            )
    elif isinstance(value, partial):
        yield from _described([value.func, value.args, value.keywords], home, seen)
    elif isinstance(value, MethodType):
        yield from _described([value.__func__, value.__self__], home, seen)
    elif isinstance(value, dict | list | tuple):
        for part in itertools.chain(*value.items()) if isinstance(value, dict) else value:
            yield from _described(part, home, seen)
    elif isinstance(value, type) and value.__module__ == home:
        yield from _described(dict(inspect.getmembers(value, inspect.isfunction)), home, seen)
    elif isinstance(value, ModuleType | FunctionType | type):
        yield value.__name__
    elif type(value).__module__ == home:
        yield from _described([type(value), getattr(value, "__dict__", None)], home, seen)
    else:
        try:
            yield str(joblib.hash(value))
        except (pickle.PicklingError, TypeError, AttributeError):  # a file, a lock, a connection
            yield type(value).__name__


def _code(code: CodeType) -> Iterator[str]:
    """Without line numbers, which an edit elsewhere in the file would move."""
    yield repr((code.co_code, code.co_names, code.co_varnames))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code(constant)
        else:
            yield repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def _read(function: FunctionType) -> dict[str, Any]:
    """The outer values that it uses. One that it writes to is a log, and no setting."""
    steps = [*_instructions(function.__code__)]
    written = {step.argval for step in steps if step.opname in _STORES}
    written |= {
        step.argval
        for step, after in itertools.pairwise(steps)
        if step.opname in _LOADS and after.argval in _GROWING
    }
    outer = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
    names = {step.argval for step in steps if step.opname in _LOADS} - written
    return {name: outer[name] for name in sorted(names) if name in outer}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
