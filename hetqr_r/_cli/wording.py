"""The library's messages name its arguments. Here they become the command's flags."""

import re

_SAME = (
    *("missing", "tuning", "rearrange", "lambdas", "weight_kind", "penalty_weights", "solver"),
    *("related", "map", "cis_from", "id", "transpose", "sheet", "encoding", "decimal", "groups"),
    *("out", "maf", "mac", "geno", "calibrated", "max_iter", "event", "censoring"),
    *("subjects", "imputations", "as_is"),
)
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME} | {
    "method": "--infer-method",
    "n_jobs": "--jobs",
    "na_values": "--na",
    "sample_weight": "--weights",
}
# As a message spells an argument: its name, =, and perhaps a word, a number or True.
_ARGUMENT = re.compile(
    rf"(?<![^\s(])({'|'.join(_FLAGS)})=(?:'([\w.,-]+)'|\[(λ)\]|(-?\d+)|True)?(?=[\s.,;:)]|$)"
)
# What takes a method in Python.
_METHODS = {
    "(infer)": "(--infer)",
    "(astype)": "(--categorical)",
    "(set_index)": "(--id)",
    "(drop)": "(--exclude)",
}


def with_flags(text: str) -> str:
    """missing='drop' becomes --missing drop."""
    for method, flag in _METHODS.items():
        text = text.replace(f" {method}", f" {flag}")
    return _ARGUMENT.sub(_as_flag, text)


def _as_flag(argument: re.Match[str]) -> str:
    name, value = argument[1], argument[2] or argument[3] or argument[4]
    if value is None:
        return _FLAGS[name]
    return f"{_FLAGS[name]}{'=' if value.startswith('-') else ' '}{value}"
