"""One trait's findings as text: the signals first, and then the fit."""

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._discovery.preparation import units_of
from hetqr_r._fitting.record import Record
from hetqr_r._report import summary, words


def discoveries_text(found: DiscoveryRecord) -> str:
    table = summary.aligned(signals_table(found.signals, found.model)) if len(found.signals) else ""
    blocks = (
        _text.printable(headline(found)),
        table,
        _text.lines([*stand_ins(found, 3), *found.notes]),
    )
    return "\n\n".join(block for block in blocks if block)


def headline(found: DiscoveryRecord) -> str:
    model, count = found.model, len(found.signals)
    adjusted = words.enumeration(model.encoding.terms[j] for j in model.unpenalized)
    return (
        f"{_text.counted(count, 'signal') if count else 'No signal'} for {model.target or 'y'} "
        f"at a false discovery rate of {100 * found.fdr:g}%, among "
        f"{_text.counted(found.scan['p_value'].count(), 'covariate')} in {model.rows:,} rows"
        f"{adjusted and f', adjusting for {adjusted}'}."
    )


def notes(found: DiscoveryRecord, fit: Record | None) -> list[str]:
    """Less those that the fit's summary has."""
    return [note for note in found.notes if not (fit and note in fit.notes)]


def signals_table(signals: pd.DataFrame, model: Record | None = None) -> pd.DataFrame:
    """With the `model`, a factor or a spline has a row for each of its columns too."""
    slopes = signals.filter(regex="^slope_").astype(float)
    table = slopes.map(summary.number).rename(columns=lambda name: name.replace("slope_", "τ="))
    table.insert(0, "p", [summary.p_value(p) for p in signals["p_value"]])
    if "position" in signals:
        places = signals[["chromosome", "position", "start", "end"]].dropna().astype(object)
        spans = {
            t: f"{c}:{at:,}" + f" ({a:,}–{b:,})" * (a < b) for t, c, at, a, b in places.itertuples()
        }
        table.insert(0, "place", pd.Series(spans, dtype=object).reindex(table.index).fillna(""))
    if "allele" in signals:
        table.insert(
            len(table.columns) - len(slopes.columns) - 1, "allele", signals["allele"].fillna("")
        )
    if "posterior" in signals:
        table.insert(
            list(table).index("p") + 1, "posterior", signals["posterior"].map("{:.2f}".format)
        )
    table = table.assign(effect=signals["effect"]).rename_axis(None)
    if model is None or not slopes.isna().any(axis=None):
        return table
    names, unit = units_of(model.encoding, np.zeros(len(model.slopes), dtype=bool))
    terms = model.by_term(model.slopes).map(summary.number).rename(index="  {}".format)
    terms.columns = pd.Index([*map(summary.level_label, model.taus)])
    parts = []
    for name in table.index:
        of_signal = terms[unit == names.index(name)]
        parts += [table.loc[[name]], of_signal[: len(of_signal) * (len(of_signal) > 1)]]
    return pd.concat(parts).fillna("")


def stand_ins(found: DiscoveryRecord, most: int) -> list[str]:
    lines = []
    for signal, members in found.proxies.groupby("signal", sort=False):
        others = [str(term) for term in members["term"] if term != signal]
        if others:
            lines.append(
                f"{signal} could be standing in for {words.enumeration(others, most, 'or')}."
            )
    return lines


def second_opinion(found: DiscoveryRecord, fit: Record) -> list[str]:
    """It backs a covariate that is a signal, and not one that could only stand in for one."""
    chosen = [fit.encoding.terms[j] for j in fit.used if j not in fit.unpenalized]
    units = list(dict.fromkeys(found.units.get(term, term) for term in chosen))
    backed = [unit for unit in units if unit in found.signals.index]
    further = [name for name in found.signals.index if name not in units]
    sentences = [
        f"A separate search, at a false discovery rate of {100 * found.fdr:g}%, finds "
        f"{_text.counted(len(found.signals), 'signal') if len(found.signals) else 'no signal'}."
    ]
    if backed:
        which = "all of" if backed == units and len(units) > 1 else f"{len(backed)} of"
        sentences.append(f"It backs {which} the fit's {_text.counted(len(units), 'covariate')}.")
    if backed and backed != units:
        rest = words.enumeration(unit for unit in units if unit not in backed)
        sentences.append(f"It has too little evidence for {rest}.")
    if further:
        sentences.append(f"It also points to {words.enumeration(further)}.")
    return [" ".join(sentences), *stand_ins(found, 3), *notes(found, fit)]


def brief_table(found: DiscoveryRecord) -> pd.DataFrame:
    """Without the slopes or their shape, which are adjusted for other covariates than the fit's."""
    return signals_table(found.signals).filter(regex="^(?!τ=|effect$)")
