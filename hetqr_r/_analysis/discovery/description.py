"""The table of signals: each one's p-value, slopes and effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r._analysis.discovery import effects, tails
from hetqr_r._analysis.discovery.candidates import Candidates, Evidence
from hetqr_r._analysis.discovery.search import Signal
from hetqr_r._fitting.record import Record
from hetqr_r._types import Floats, Indices, Mask


@dataclass(frozen=True)
class Examined:
    signal: Signal
    slopes: Floats  # unpenalised and standardised: its columns × the tested levels
    p_equal: float  # that they are equal at all levels, uncorrected
    log_p_shift: float


def examined(candidates: Candidates, signals: list[Signal]) -> list[Examined]:
    if not signals:
        return []
    units = frozenset(signal.unit for signal in signals)
    full, y = candidates.unrounded([signal.unit for signal in signals])
    variables, share = candidates.variables(units), candidates.rows.weights / candidates.data.n
    first = len(full.fitted) - len(variables)
    slopes = (((y - full.residual) * share) @ full.fitted.T @ full.inverse).T[first:]

    def one(signal: Signal) -> Examined:
        others, own = (
            candidates.given(units - {signal.unit}),
            candidates.all.unit[variables] == signal.unit,
        )
        pairs = zip(full.fitted[first:][own], slopes[own], strict=True)
        tests = [effects.equal_slopes(others, full, *pair) for pair in pairs]
        probes = candidates.probes(np.array([signal.unit]))
        log_p = Evidence.of(others, probes, len(candidates.names)).contrasts(
            np.arange(len(probes.unit))
        )
        shift = tails.cauchy(log_p[:, [-2 if len(full.taus) > 1 else 0]], 0 * probes.unit, 1)[0]
        return Examined(signal, slopes[own], np.fmin.reduce(tests) * len(tests), shift)

    return [*map(one, signals)]


def table(
    found: list[Examined], model: Record, unit: Indices, usable: Mask, threshold: float, tested: int
) -> pd.DataFrame:
    """`unit` is that of each of the model's terms, and `threshold` the log p of a signal."""
    equal = np.array([one.p_equal for one in found])
    shifts = np.array([one.log_p_shift <= threshold for one in found], dtype=bool)
    # One that its shift alone would not have shown was picked for differing, out of all tested.
    corrected = np.where(shifts, effects.holm(equal), np.minimum(equal * tested, 1))
    lines = []
    for one, p, is_shift in zip(found, corrected, shifts, strict=True):
        sparse, differs = model.slopes[unit == one.signal.unit], bool(p <= effects.LEVEL)
        if len(sparse) == 1:
            effect, slopes = (
                effects.in_words(one.slopes[0], sparse[0][usable], differs, is_shift),
                sparse[0],
            )
        else:
            effect = f"changes the trait{', and not alike at all levels' if differs else ''}"
            slopes = np.full(len(usable), np.nan)
        lines.append(
            [np.exp(one.signal.log_p), effect, differs, p, len(one.signal.proxies), *slopes]
        )
    header = ["p_value", "effect", "differs", "p_differs", "proxies"]
    header += [f"slope_{tau:.10g}" for tau in model.taus]
    return pd.DataFrame(lines, columns=header).astype(
        {"p_value": float, "differs": bool, "p_differs": float}
    )
