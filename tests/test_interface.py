"""The public surface. A change of stored/interface.txt that takes away belongs in CHANGELOG.md."""

import inspect
import pkgutil
from pathlib import Path

import typer

import hetqr_r
from hetqr_r import paper, plots
from hetqr_r._cli.main import app

PROMISED = Path(__file__).parent / "stored" / "interface.txt"
# Users are handed these, and never make them.
HANDED = (
    *("Inference", "Discoveries", "Genotypes", "Comparison", "Traits", "CisStudy", "Table"),
    *("InputError", "SetupError", "SolverError", "ClusterError"),
    *("Simulation", "StudyResults", "RMethod"),
)


def interface():
    """Each public callable with its arguments' positions and defaults, and each command's flags."""
    for module in (hetqr_r, paper, plots):
        for name in module.__all__:
            item = getattr(module, name)
            members = {"": item} if callable(item) else {}
            if name in HANDED:
                yield f"{module.__name__}.{name}", []
                members = {}
            if name in (*HANDED, "HetQR", "StabilitySelection", "Design"):
                members |= {
                    f".{key}": value
                    for key, value in inspect.getmembers(item, inspect.isfunction)
                    if value.__module__.startswith("hetqr_r") and not key.startswith(("_", "set_"))
                }
            for suffix, member in members.items():
                parts = [
                    f"{'*' if argument.kind is argument.KEYWORD_ONLY else position}:{argument.name}"
                    + (
                        ""
                        if argument.default is argument.empty
                        else f"={argument.default!r}".replace(" ", "")
                    )
                    for position, argument in enumerate(
                        inspect.signature(member).parameters.values()
                    )
                ]
                yield f"{module.__name__}.{name}{suffix}", parts
    for name, command in typer.main.get_command(app).commands.items():
        yield f"hetqr-r:{name}", [flag for option in command.params for flag in option.opts]


def test_all_that_was_promised_is_still_there_and_nothing_is_public_unawares():
    promised = {
        name: set(parts) for name, *parts in map(str.split, PROMISED.read_text().splitlines())
    }
    assert {name: set(parts) for name, parts in interface()} == promised
    modules = {module.name for module in pkgutil.iter_modules(hetqr_r.__path__)}
    assert {name for name in modules if not name.startswith("_")} == {"paper", "plots"}
