"""What each signal does: its p-value, its slopes, and the kind of its effect."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._analysis.discovery import bayes, effects
from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._analysis.discovery.evidence import Evidence
from hetqr_r._analysis.discovery.search import Signal
from hetqr_r._qr import tails
from hetqr_r._qr.covariance import Sandwich
from hetqr_r._qr.model import Model, Procedure
from hetqr_r._qr.rank import Rank
from hetqr_r._types import Floats, Indices, Mask

_BENT = np.log(0.001)  # the log p at which an effect is said not to be a straight line


@dataclass(frozen=True)
class Examined:
    signal: Signal
    log_p: float  # given the other signals
    terms: Indices
    slopes: Floats  # unpenalised, for y of unit spread: its terms × all the levels
    errors: Floats
    p_equal: float  # that they are equal at all levels, uncorrected
    log_p_shift: float
    mostly_shift: bool  # by the posterior of the kinds of effect
    scale_free: bool
    bent: bool


def examined(
    candidates: Candidates,
    scored: Candidates,
    signals: list[Signal],
    taus: Floats,
    zero: float,
    apart: Candidates | None = None,
) -> list[Examined]:
    """`scored` has the levels of the Bayes factors, and `zero` is the trait's 0 in its units.

    Slopes and shapes may be taken from other columns `apart`, and then have no errors.
    """
    if not signals:
        return []
    units, source = frozenset(signal.unit for signal in signals), apart or candidates
    columns, variables = source.columns(units), source.variables(units)
    first, owner = len(columns) - len(variables), source.all.unit[variables]
    if apart:
        fit = apart.given(units)
        slopes = np.linalg.lstsq(columns.T, (apart.data.y - fit.residual).T)[0][first:]
        both = np.array([slopes, np.nan * slopes])
    else:
        both = slopes_of(candidates, units, taus)
    slopes, errors = both / source.scale[variables, None]
    shapes = _Shapes(source, columns, first, owner, zero)

    def one(signal: Signal) -> Examined:
        own, others = owner == signal.unit, units - {signal.unit}
        probes = candidates.probes(np.array([signal.unit]))
        tests, kinds = (Evidence.of(c.given(others), probes, 0) for c in (candidates, scored))
        log_p = tests.contrasts(np.arange(len(probes.unit)))
        shift = log_p[:, [-2 if len(candidates.taus) > 1 else 0]]
        by_kind = np.logaddexp.reduce(np.nan_to_num(kinds.by_kind(), nan=-np.inf))
        p_equal, scale_free = shapes.differing(first + np.flatnonzero(own))
        return Examined(
            signal,
            float(tails.cauchy(log_p, 0 * probes.unit, 1)[0]),
            *(variables[own] - 1, slopes[own], errors[own], p_equal),
            float(tails.cauchy(shift, 0 * probes.unit, 1)[0]),
            bool(special.softmax(by_kind + np.log(bayes.KINDS))[bayes.SHIFTS].sum() >= 0.5),
            scale_free,
            signal.unit in shapes.bent,
        )

    return [*map(one, signals)]


class _Fitted(NamedTuple):
    # Corrected over a genome, p must hold far into the tail, where the Wald test's does not.
    tests: Rank
    rises: Floats  # of each slope, from the lowest level to the highest


class _Shapes:
    """Tests of equal slopes that a bend cannot mislead, on the trait's scale and on others.

    A dominant marker, fitted as 0/1/2, has other slopes at other levels though it only shifts.
    So each signal's square is fitted too, and its mean effect is taken from the trait.
    """

    def __init__(
        self, candidates: Candidates, columns: Floats, first: int, owner: Indices, zero: float
    ) -> None:
        self._candidates, self._columns, self._zero = candidates, columns, zero
        test, weights = candidates.given(owner.tolist()), candidates.rows.weights
        (alone,) = (np.bincount(owner)[owner] == 1).nonzero()
        squares = test.unexplained(np.square(columns[first + alone]))
        spreads = np.sqrt(np.square(squares) @ weights / len(weights))
        self._bends = squares[spreads > 1e-4] / spreads[spreads > 1e-4, None]
        z = (
            test.statistics(self._bends).z[:, -2 if len(test.taus) > 1 else 0]
            if len(self._bends)
            else np.empty(0)
        )
        self.bent = set(owner[alone][spreads > 1e-4][tails.normal(z) < _BENT].tolist())
        self._y = effects.unrounded(y := candidates.data.y, candidates.rows.in_order(y, columns))
        self._own = self._fit(self._y, candidates.taus)
        self._others: list[_Fitted] = []

    def differing(self, places: Indices) -> tuple[float, bool]:
        """The p-value for some columns, and whether a slope has one trend on every scale."""
        tests = np.array([self._own.tests.equal_slopes(k).p_value for k in places])
        p_equal = float(np.fmin.reduce(tests) * len(tests))
        if not p_equal <= effects.LEVEL:
            return p_equal, False
        if not self._others:
            scales = effects.other_scales(self._y, self._candidates.rows.weights)
            scales += [np.log(self._y - self._zero)] if self._y.min() > self._zero else []
            ends = self._candidates.taus[[0, -1]]
            self._others = [self._fit(y / y.std(), ends) for y in scales]
        k = places[np.nanargmin(tests)]
        return p_equal, all(
            self._own.rises[k] * other.rises[k] > 0
            and other.tests.equal_slopes(k).p_value <= effects.LEVEL
            for other in self._others
        )

    def _fit(self, y: Floats, taus: Floats) -> _Fitted:
        if len(self._bends) and len(taus) > 1:
            both = self._candidates.refit(np.vstack([self._columns, self._bends]), y)
            bends = np.nan_to_num(both.parameters(taus)[:, len(self._columns) :])
            # Where many rows tie on the fit, the bend is exact, and any other would part them.
            is_exact = both.on_fit(taus) > 2 * len(both.columns)
            bend = (
                np.quantile(bends[is_exact], 0.5, 0, method="lower")
                if is_exact.any()
                else bends.mean(axis=0)
            )
            y = y - bend @ self._bends
        fit = self._candidates.refit(self._columns, y)
        slopes = fit.parameters(taus)
        return _Fitted(Rank(fit, taus), slopes[-1] - slopes[0])


def slopes_of(candidates: Candidates, units: Collection[int], taus: Floats) -> Floats:
    """Estimates and standard errors, each as the units' standardised columns × levels.

    The error is the one that the 95% interval of `infer` implies. With groups it is the rank
    test's interval alone, so that nothing is resampled.
    """
    columns = candidates.columns(units)
    first = len(columns) - len(candidates.variables(units))
    model = Model(candidates.refit(columns, candidates.data.y), taus, Procedure(Sandwich()))
    found = model.intervals(np.eye(len(columns))[first:], 0.95, with_p=False)
    cutoff = special.stdtrit(candidates.rows.count - len(columns), 0.975)
    implied = (found.high - found.low) / (2 * cutoff)
    has_width = np.isfinite(implied) & (implied > 1e-9)
    return np.array([found.estimate, np.where(has_width, implied, np.nan)])


def table(
    found: list[Examined], shown: list[Floats], taus: Floats, usable: Mask, fdr: float, tested: int
) -> pd.DataFrame:
    """`shown` has each signal's slopes as they are to be printed, terms × levels."""
    equal = np.array([one.p_equal for one in found])
    enough = np.log(fdr * max(len(found), 1) / max(tested, 1))  # Benjamini and Hochberg's
    shifts = np.array([one.mostly_shift or one.log_p_shift <= enough for one in found], dtype=bool)
    # One that its shift alone would not have shown was picked for differing, out of all tested.
    corrected = np.where(shifts, effects.holm(equal), np.minimum(equal * tested, 1))
    lines = []
    for one, slopes, p, is_shift in zip(found, shown, corrected, shifts, strict=True):
        differs = bool(p <= effects.LEVEL)
        scale_free, signal = differs and one.scale_free, one.signal
        if len(slopes) == 1:
            own = (slopes if slopes[0, usable].any() else one.slopes)[0, usable]
            effect = effects.in_words(own, differs, is_shift, scale_free)
        else:
            effect = f"changes the trait{', and not alike at all levels' if differs else ''}"
            slopes = np.full((1, len(taus)), np.nan)
        line = np.exp(one.log_p), effect, differs, p, len(signal.proxies), *slopes[0]
        lines.append([*line, signal.posterior, scale_free])
    header = ["p_value", "effect", "differs", "p_differs", "proxies"]
    header += [*(f"slope_{tau:.10g}" for tau in taus), "posterior", "scale_free"]
    numbers = dict.fromkeys(["p_value", "p_differs", "posterior"], float)
    return pd.DataFrame(lines, columns=header).astype(
        numbers | {"differs": bool, "scale_free": bool}
    )
