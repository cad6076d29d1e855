"""What to fit, as the user asked for it, and the checked numbers that follow from that."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hetqr_r import _checks, _text
from hetqr_r._data import levels
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.gaps import MISSING
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting.methods import METHODS, Method
from hetqr_r._penalised.inputs import Settings
from hetqr_r._rows.censored.events import SIDES
from hetqr_r._types import Floats, Seed

TAUS = (0.25, 0.5, 0.75)
FOLDS = 3
_CHOICES = {
    "solver": ("auto", "paper"),
    "missing": MISSING,
    "censoring": SIDES,
}
_EXTREME = 1e-5  # quantreg's interior-point routines refuse levels nearer to 0 or 1.


class Splitter(Protocol):
    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None


@dataclass(frozen=True, eq=False)
class Spec:
    """A method and its arguments, which `HetQR` describes. They are stored as they were given."""

    method: Method = METHODS["het-qr"]
    taus: ArrayLike = TAUS
    lam: ArrayLike | None = None
    lambdas: ArrayLike | None = None
    tuning: str | None = None
    cv: Folds = None
    penalty_weights: ArrayLike = "auto"
    tau_weights: ArrayLike | None = None
    unpenalized: Iterable[Name] | Name | None = None
    formula: str | None = None
    whole_terms: bool = False
    missing: str = "error"
    standardize: bool = True
    solver: str = "auto"
    max_iter: int = 100
    tol: float = 1e-6
    n_jobs: int | None = None
    random_state: Seed = 0
    verbose: bool = False
    censoring: str = "right"
    as_is: Iterable[str] | str | None = None

    def __post_init__(self) -> None:
        _checks.make_whole(self, "cv", "max_iter", "n_jobs", "random_state")

    @property
    def rule(self) -> str:
        """How λ is chosen, if there is no validation set."""
        return "cv" if self.tuning is None else self.tuning

    @property
    def undoubted(self) -> list[str]:
        names = [self.as_is] if isinstance(self.as_is, str) else self.as_is
        if not isinstance(names, Iterable | None):
            raise InputError(f"as_is must name one or more columns, and is {self.as_is!r}.")
        return [] if names is None else [*map(str, names)]

    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in sorted(vars(self).items()) if name != "method"}

    def changed(self) -> set[str]:
        """The arguments that differ from their defaults, and from the paper's tuning."""

        def same(value: object, default: object) -> bool:
            simple = isinstance(value, str | np.bool_) or _checks.is_real(value)
            return value is default or (simple and value == default)

        changed = {f.name for f in fields(self) if not same(getattr(self, f.name), f.default)}
        usual = {"tuning": "cv", "cv": FOLDS}
        return changed - {name for name in usual if same(getattr(self, name), usual[name])}

    def check(self) -> None:
        """Check whatever can be checked without the data."""
        _checks.require_choice("tuning", self.rule, ("cv", "cv1se", "bic", "aic"))
        for name, choices in _CHOICES.items():
            _checks.require_choice(name, getattr(self, name), choices)
        _checks.require_count("max_iter", self.max_iter, least=1)
        if not (_checks.is_real(self.tol) and 0 <= self.tol < np.inf):
            raise InputError(f"tol must be a number of at least 0, not {_text.shown(self.tol)}.")
        for name in ("standardize", "whole_terms"):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        if not isinstance(self.formula, str | None):
            raise InputError("formula must be text, such as 'y ~ a + b'.")
        _checks.check_jobs(self.n_jobs)
        _checks.check_seed(self.random_state)
        if self.lam is not None and self.lambdas is not None:
            raise InputError("lam fixes λ and lambdas is a grid to tune it over. Give only one.")
        self.levels()
        self.fixed_lam()
        self.grid()

    def levels(self) -> Floats:
        """The quantile levels, in the order given."""
        values = _vector("taus", self.taus)
        for tau in values[(values < _EXTREME) | (values > 1 - _EXTREME)]:
            limit = f", and at least {_EXTREME:g} from both" if 0 < tau < 1 else ""
            raise InputError(f"taus must lie strictly between 0 and 1{limit}, but one is {tau:g}.")
        ascending = np.sort(values)
        for tau in ascending[1:][np.diff(ascending) < 1e-12]:
            raise InputError(f"taus has {tau:g} more than once. Give each level once.")
        return values

    def fixed_lam(self) -> Floats | None:
        """`lam` for each level, in ascending order of τ."""
        if self.lam is None:
            return None
        lam = _lambdas("lam", self.lam)
        if len(lam) == 1:
            return np.repeat(lam, len(self.levels()))
        if not self.method.lam_per_level:
            raise InputError("lam must be one number. To tune over several, pass them as lambdas.")
        return _by_level("lam", self.lam, self.levels())

    def grid(self) -> Floats | None:
        return None if self.lambdas is None else np.unique(_lambdas("lambdas", self.lambdas))[::-1]

    def settings(self, encoding: Encoding) -> Settings:
        taus = self.levels()
        tau_weights = np.ones(len(taus))
        if self.tau_weights is not None:
            tau_weights = _by_level("tau_weights", self.tau_weights, taus)
            if (tau_weights <= 0).any():
                raise InputError(
                    "tau_weights must be positive. To ignore a level, take it out of taus."
                )
        unpenalized = encoding.mask(self.unpenalized, "unpenalized")
        pilot, omega = self.penalty_weights, None
        if isinstance(pilot, str):
            _checks.require_choice("penalty_weights", pilot, self.method.pilots)
        else:
            pilot, omega = "table", _omega(pilot, encoding, taus)
        keeps_curves = self.method.penalised and not self.method.joint and omega is None
        curves = [c for c in encoding.curves.values() if keeps_curves and not unpenalized[c].any()]
        return Settings(
            taus=np.sort(taus),
            tau_weights=tau_weights,
            unpenalized=unpenalized,
            pilot=pilot,
            omega=omega,
            term_of=encoding.term_numbers() if self.whole_terms else None,
            curves=tuple(curves),
            standardize=bool(self.standardize),
            solver=self.solver,
            max_iter=int(self.max_iter),
            tol=float(self.tol),
        )


def _vector(name: str, value: Any) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(value))
    except ValueError:
        values = np.empty(0)
    if (
        values.ndim != 1
        or not len(values)
        or values.dtype.kind not in "iuf"
        or not np.isfinite(values).all()
    ):
        raise InputError(f"{name} must be one or more finite numbers, not {_text.shown(value)}.")
    return values.astype(float)


def _lambdas(name: str, value: Any) -> Floats:
    values = _vector(name, value)
    if (values < 0).any():
        raise InputError(f"{name} must not be negative, but has {values.min():g}.")
    return values


def _by_level(name: str, value: Any, taus: Floats) -> Floats:
    """One number for each τ, as `taus` orders them or by label, in ascending order of τ."""
    values = _vector(name, value)
    if len(values) != len(taus):
        raise InputError(f"{name} has {len(values)} values, but taus has {len(taus)}.")
    labels = levels.of_labels(value.index, taus) if isinstance(value, pd.Series) else taus
    return values[np.argsort(labels)]


def _omega(table: Any, encoding: Encoding, taus: Floats) -> Floats:
    """The user's covariates × levels table of ω, as levels × covariates."""
    shape = (len(encoding.terms), len(taus))
    try:
        omega = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "penalty_weights must be the name of a pilot, or a table of numbers."
        ) from None
    if omega.shape == shape[:1]:  # one for each covariate, at every level
        index = table.index if isinstance(table, pd.Series) else None
        omega = np.tile(omega[:, None], len(taus))
        table = pd.DataFrame(omega, index)
    if omega.shape != shape:
        raise InputError(
            f"penalty_weights must have a row for each covariate and a column for each τ, "
            f"{shape}, or one value for each covariate, but its shape is {omega.shape}."
        )
    labels = taus
    if isinstance(table, pd.DataFrame):
        labels = levels.of_labels(table.columns, taus)
        if not isinstance(table.index, pd.RangeIndex):
            row = {str(name): i for i, name in enumerate(table.index)}
            absent = [term for term in encoding.terms if str(term) not in row]
            if absent:
                raise InputError(f"penalty_weights has no row for {_text.listed(absent)}.")
            omega = omega[[row[str(term)] for term in encoding.terms]]
    for j, m in np.argwhere(~(omega > 0))[:1]:
        raise InputError(
            f"penalty_weights must be positive, but is {omega[j, m]} for {encoding.terms[j]!r}. "
            "Use inf to hold a coefficient at zero, and unpenalized to leave a covariate free."
        )
    return np.ascontiguousarray(omega[:, np.argsort(labels)].T)
