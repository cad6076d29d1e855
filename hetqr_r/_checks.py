"""Checks of single arguments, whose messages name the argument."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from hetqr_r import _text
from hetqr_r._errors import InputError


def whole(value: Any) -> Any:
    """R sends 5 as 5.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def make_whole(frozen: object, *names: str) -> None:
    vars(frozen).update({name: whole(getattr(frozen, name)) for name in names})


def count(name: str, value: Any, least: int) -> int:
    require_count(name, whole(value), least)
    return int(value)


def jobs(n_jobs: Any) -> int | None:
    check_jobs(whole(n_jobs))
    return None if n_jobs is None else int(n_jobs)


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not is_whole(n_jobs) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of processes, or -1 for all cores, not {n_jobs!r}."
        )


def check_seed(seed: Any, name: str = "random_state") -> None:
    if not (
        isinstance(seed, np.random.RandomState | None) or (is_whole(seed) and 0 <= seed < 2**32)
    ):
        raise InputError(f"{name} must be a whole number from 0 to 2**32 - 1, not {seed!r}.")


def require_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(
            f"{name} must be one of {_text.listed(list(choices), 9)}, not {_text.shown(value)}."
        )


def require_count(name: str, value: Any, least: int) -> None:
    if not (is_whole(value) and value >= least):
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {_text.shown(value)}."
        )


def require_share(name: str, value: Any) -> None:
    if not (is_real(value) and 0 < value < 1):
        raise InputError(f"{name} must lie strictly between 0 and 1, not {_text.shown(value)}.")


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def generator(seed: Any) -> np.random.RandomState:
    """As in scikit-learn: None is NumPy's global stream, and a generator is used as it is."""
    if seed is None:
        seed = np.random.get_bit_generator()  # type: ignore[attr-defined]
    return seed if isinstance(seed, np.random.RandomState) else np.random.RandomState(seed)
