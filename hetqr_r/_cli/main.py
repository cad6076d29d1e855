"""The `hetqr-r` program: its commands, and how failures end."""

import gc
import importlib
import inspect
import io
import os
import signal
import sys
import traceback
import warnings
from dataclasses import MISSING, Field, fields
from typing import Annotated, Any, NoReturn, get_args

import typer

from hetqr_r import _text
from hetqr_r._cli import console, flags
from hetqr_r._errors import ClusterError, InputError, SetupError, SolverError
from hetqr_r._runtime import cores, scratch
from hetqr_r._version import __version__

_BAD_INPUT, _FAILURE = 2, 1
_NAMED = inspect.Parameter.KEYWORD_ONLY

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _register(kind: type) -> None:
    """Make a command of a class of flags. The module that runs it is imported only then."""
    name = kind.__name__.lower()

    def command(**values: Any) -> None:
        given = {flag.name: _merged(flag, values[flag.name]) for flag in fields(kind)}
        scratch.sweep()
        with cores.limited(given.get("jobs")):
            gc.disable()  # Imports make no garbage, and looking for it takes a sixth of the start.
            from hetqr_r._store import output  # NumPy reads the limit as it is imported.

            module = importlib.import_module(f"hetqr_r._cli.{name}")
            gc.freeze()
            gc.enable()
            with output.sparing(flags.inputs(given)):
                module.run(kind(**given))

    command.__signature__ = inspect.Signature([*map(_parameter, fields(kind))])  # type: ignore[attr-defined]
    app.command(name, help=kind.__doc__)(command)


def _is_single(flag: Field[Any]) -> bool:
    return flag.default is not MISSING and flag.type is not bool and "list" not in str(flag.type)


def _parameter(flag: Field[Any]) -> inspect.Parameter:
    kind: Any = flag.type
    if flag.default is MISSING:
        shown = typer.Argument(**flag.metadata)
    elif _is_single(flag):
        # Taken as often as it is given, since the parser would keep the last without a word.
        kind = list[(*get_args(kind), kind)[0]]  # type: ignore[misc]
        shown = typer.Option(None if flag.default is None else [flag.default], **flag.metadata)
    else:
        switch = [_spelled(flag)] * ("metavar" in flag.metadata)
        shown = typer.Option(flag.default, *switch, **flag.metadata)
    return inspect.Parameter(flag.name, _NAMED, default=shown, annotation=kind)


def _merged(flag: Field[Any], values: Any) -> Any:
    if not (_is_single(flag) and values):
        return values
    if flag.metadata["metavar"] == "LIST":
        return ",".join(values)
    if len(set(values)) > 1:
        raise InputError(
            f"{_spelled(flag)} takes one value, but has {_text.listed([*map(str, values)])}."
        )
    return values[0]


def _spelled(flag: Field[Any]) -> str:
    return f"--{flag.name.replace('_', '-')}"


for _kind in (
    flags.Demo,
    flags.Discover,
    flags.Fit,
    flags.Predict,
    flags.Compare,
    flags.Reproduce,
    flags.Doctor,
):
    _register(_kind)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hetqr-r {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Learn which covariates matter at which quantiles, with Het-QR (He et al. 2016)."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    console.said.clear()
    os.environ.setdefault("MPLBACKEND", "agg")
    signal.signal(signal.SIGTERM, scratch.terminate)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.say(f"warning: {message}")
            app(prog_name="hetqr-r")
    except InputError as error:
        _fail(error, _BAD_INPUT)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error, _BAD_INPUT)
    except MemoryError:
        _fail("Memory ran out. Use fewer covariates or rows, or fewer --jobs.", _FAILURE)
    except (ClusterError, SetupError, SolverError) as error:
        _fail(error, _FAILURE)
    except ValueError as error:
        traceback.print_exc()
        _fail(f"hetqr-r did not foresee this, which is a bug: {error}", _FAILURE)


def _fail(reason: object, code: int) -> NoReturn:
    console.say(f"error: {reason}")
    sys.exit(code)
