"""Many traits with a window each: a p-value for every trait, and signals for those that pass.

Each stage works through stretches of neighbouring traits, and yields a *piece* for each.
"""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.coding import numbers
from hetqr_r._data.observations import on_complete_rows
from hetqr_r._data.rows import Batch, Frames
from hetqr_r._discovery import tails
from hetqr_r._discovery.cis import pairs, signals, testing, windows
from hetqr_r._discovery.cis.block import Cohort, Piece, Task
from hetqr_r._discovery.cis.places import Cis
from hetqr_r._discovery.found import DiscoverySpec
from hetqr_r._discovery.preparation import FEWEST_ROWS
from hetqr_r._discovery.remarks import UNSETTLED
from hetqr_r._discovery.tsv import LongTable
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit
from hetqr_r._genotypes.genotypes import markers_of
from hetqr_r._penalised.inputs import columns_of
from hetqr_r._runtime import batch
from hetqr_r._types import Floats

Stage = Literal["weighed", "placed", "paired"]  # as the stored pieces are named
Records = dict[str, dict[str, Any]]  # by trait

_STAGES: dict[Stage, tuple[Callable[[Cohort, Task], Piece], str]] = {
    "weighed": (testing.tested, "Stretches tested"),
    "placed": (signals.fine_mapped, "Stretches fine-mapped"),
    "paired": (pairs.paired, "Stretches of pairs"),
}
_CELLS = 8e6  # of a stretch
_COLUMNS = ["rows", "variants", "lead", "log10_bf", "p_value", "p_linear"]
_GROUP_COLUMNS = ["group_p_value", "group_p_linear"]
_TWO_WAYS = (
    "Its traits were tested in two ways: an earlier release began this study, and did not allow "
    "for ties or an uneven spread. To test all alike, run it again with a new out=."
)


class Pieces:
    """The finished pieces of each stage. A subclass keeps them on disk."""

    def __init__(self) -> None:
        self.of_stage: dict[Stage, list[Piece]] = {stage: [] for stage in _STAGES}

    def keep(self, stage: Stage, task: Task, piece: Piece) -> None:
        self.of_stage[stage].append(piece)


@dataclass(frozen=True, eq=False)
class StudyRecord:
    fdr: float
    reach: int
    table: pd.DataFrame
    groups: pd.DataFrame | None
    signals: pd.DataFrame  # by trait and term
    proxies: pd.DataFrame
    log_bf: LongTable
    pairs: LongTable | None
    points: dict[str, Floats]  # each fine-mapped trait's calls of its first signal, and its values
    notes: list[str]


@dataclass(frozen=True, eq=False)
class _Layout:
    """The traits that can be tested, and the markers in the order that their windows refer to."""

    cohort: Cohort
    markers: pd.DataFrame
    windows: dict[str, slice]
    groups: dict[str, str]
    traits: dict[str, Floats]

    def tasks(self, wanted: Collection[str], done: Collection[str]) -> list[Task]:
        """The stretches of the `wanted` traits, without the values of those that are `done`."""
        chosen = {name: self.windows[name] for name in wanted if name in self.windows}
        tasks: list[Task] = []
        for stretch in windows.stretches(chosen, self.groups, int(_CELLS / len(self.cohort.rows))):
            left = {name: self.traits[name] for name in stretch.windows if name not in done}
            tasks.append(Task(len(tasks), stretch, self.markers[stretch.span], left))
        return tasks


def study(spec: DiscoverySpec, given: Batch, cis: Cis, kept: Pieces) -> StudyRecord:
    """Do what `kept` does not hold yet, and gather the results."""
    names = pd.Index(list(given.responses), name="trait")
    layout, refused, notes = _layout(spec, given, cis)

    def finished(stage: Stage, wanted: Collection[str]) -> list[Piece]:
        work, label = _STAGES[stage]
        batch.finish(
            work,
            layout.cohort,
            layout.tasks(wanted, done=_records(kept.of_stage[stage])),
            is_done=lambda task: not task.traits,
            keep=lambda task, piece: kept.keep(stage, task, piece),
            n_jobs=given.n_jobs,
            label=label if given.verbose else None,
        )
        place = {name: (window.start, name) for name, window in layout.windows.items()}
        pieces = kept.of_stage[stage]
        return sorted(pieces, key=lambda p: min(place.get(name, (0, name)) for name in p.traits))

    tested = refused | _records(finished("weighed", names))
    if len({record.get("null") for record in tested.values() if "p_value" in record}) > 1:
        notes.append(_TWO_WAYS)
    table = _table(tested, names, cis.starts, layout.markers)
    passing, of_groups = set(names[table["q_value"] <= spec.fdr]), None
    if cis.groups is not None:
        table["group"] = [layout.groups.get(name, name) for name in names]
        of_groups = testing.groups_table(table)
        passing.update(of_groups["trait"][of_groups["q_value"] <= spec.fdr])
        notes += _on_groups(layout, names)

    placed = finished("placed", passing)
    mapped = {name: record for name, record in _records(placed).items() if name in passing}
    _note_failures(table, mapped, "Its signals could not be found")
    mapped = {name: record for name, record in mapped.items() if "error" not in record}
    found = _joined(placed, "signals", mapped, names, ["term", "p_value", "effect"])
    proxies = _joined(placed, "proxies", mapped, names, ["signal", "term", "weight"])
    log_bf = LongTable(signals.LOG_BF_COLUMNS, [p.lines for p in placed if p.lines], False)
    notes += _on_signals(placed, mapped)

    every_pair = None
    if spec.sumstats:
        paired = finished("paired", names[table["p_value"].notna()])
        _note_failures(table, _records(paired), "Its pairs could not be written")
        every_pair = LongTable(pairs.COLUMNS, [piece.lines for piece in paired], True)

    table["signals"] = found.groupby("trait").size().astype("Int64")
    table["effect"] = _effects_of_leads(table["lead"], found, proxies)
    last = [name for name in ("error", "group") if name in table]
    table = table[[*table.columns.drop([*last, *_GROUP_COLUMNS]), *last]]
    points = {name: record["points"] for name, record in mapped.items()}
    found = found.set_index(["trait", "term"])
    return StudyRecord(
        spec.fdr, cis.reach, table, of_groups, found, proxies, log_bf, every_pair, points, notes
    )


def _records(pieces: list[Piece]) -> Records:
    return {name: record for piece in pieces for name, record in piece.traits.items()}


def _layout(spec: DiscoverySpec, given: Batch, cis: Cis) -> tuple[_Layout, Records, list[str]]:
    """With the reason for each trait that cannot be tested, and notes."""
    cohort, markers, notes = _cohort(spec, given.data)
    bounds = cis.bounds[cis.starts.index.isin(given.responses)]
    if bounds.empty:
        raise InputError(f"No trait has a place: {_text.listed(cis.starts.index, 3)} do.")
    order, near = windows.near(markers, bounds)

    traits, refused = {}, dict[str, dict[str, Any]]()
    for name, column in given.responses.items():
        if name not in bounds.index:
            refused[name] = {"error": "It has no chromosome and position."}
        elif name not in near:
            reason = f"No variant lies within {cis.reach:,} bases of it."
            refused[name] = {"variants": 0, "error": reason}
        else:
            y = batch.attempt(_values, column, cohort)
            if isinstance(y, batch.Failure):
                rows = int(column.notna().to_numpy()[cohort.rows].sum())
                variants = near[name].stop - near[name].start
                refused[name] = {"rows": rows, "variants": variants, "error": y.reason}
            else:
                traits[name] = y
    near = {name: near[name] for name in traits}
    grouped = {} if cis.groups is None else {str(k): group for k, group in cis.groups.items()}
    return _Layout(cohort, markers.iloc[order], near, grouped, traits), refused, notes + cis.notes


def _values(column: pd.Series, cohort: Cohort) -> Floats:
    y = numbers(column, "It")
    known = y[cohort.rows][~np.isnan(y[cohort.rows])]
    if len(known) - len(cohort.adjustments) < FEWEST_ROWS:
        raise InputError(f"It has fewer than {FEWEST_ROWS} rows beyond the adjustments.")
    if known.min() == known.max():
        raise InputError("It has no variance.")
    return y


def _cohort(spec: DiscoverySpec, data: Frames) -> tuple[Cohort, pd.DataFrame, list[str]]:
    """What every stretch shares; the candidates, each with its column; and notes."""
    options = {"related": spec.related, "formula": spec.model.formula}
    options |= {"groups": data.groups is not None, "weights": data.weights is not None}
    for name, is_given in options.items():
        if is_given:
            raise InputError(
                f"cis cannot be used with {name} for many traits at once, since its shuffles take "
                "the rows to be alike. Leave that out, or name one trait."
            )
    seen = fit.observe(spec.model, replace(data, y=np.zeros(len(data.X))), fill_identified=True)
    seen = on_complete_rows(seen)
    settings, sample = spec.model.settings(seen.encoding), seen.sample
    terms = pd.Index(seen.encoding.terms)
    markers = markers_of(data.X)
    markers = markers.assign(column=terms.get_indexer(markers.index))
    markers = markers[~settings.unpenalized[markers["column"]] & (markers["chromosome"] != "")]
    notes = list(seen.notes)
    is_idle = ~settings.unpenalized
    is_idle[markers["column"]] = False
    if is_idle.any():
        idle = _text.listed(terms[is_idle])
        notes.append(f"Left out {idle}, having no position and being no adjustment.")
    ids = np.array([*map(str, data.X.index)])[sample.rows]
    adjustments = columns_of(
        sample.all_x, np.flatnonzero(settings.unpenalized), np.arange(len(data.X))
    )
    rows = sample.rows[np.argsort(ids, kind="stable")]
    return Cohort(sample.all_x, adjustments, rows, settings.taus, spec.fdr), markers, notes


def _table(
    tested: Records, names: pd.Index, starts: pd.DataFrame, markers: pd.DataFrame
) -> pd.DataFrame:
    table = pd.DataFrame([tested[name] for name in names], names, _COLUMNS + _GROUP_COLUMNS)
    table = table.astype(dict.fromkeys(["p_value", "p_linear", *_GROUP_COLUMNS], float))
    table["error"] = [tested[name].get("error", "") for name in names]
    starts, leads = starts.reindex(names), markers["position"].reindex(table["lead"]).to_numpy()
    table.insert(0, "chromosome", starts["chromosome"])
    table.insert(1, "position", starts["position"])
    table.insert(5, "distance", (leads - starts["position"]) * starts["strand"])
    for p, q in (("p_value", "q_value"), ("p_linear", "q_linear")):
        table.insert(list(table).index(p) + 1, q, tails.q_values(table[p].to_numpy()))
    return table.astype(dict.fromkeys(["position", "rows", "variants", "distance"], "Int64"))


def _note_failures(table: pd.DataFrame, records: Records, what: str) -> None:
    for name, record in records.items():
        if "error" in record:
            table.loc[name, "error"] = f"{what}: {record['error']}"


def _joined(
    pieces: list[Piece], name: str, wanted: Collection[str], traits: pd.Index, blank: list[str]
) -> pd.DataFrame:
    """One of the pieces' tables, for the `wanted` traits in the order of `traits`."""
    parts = [piece.tables[name] for piece in pieces if name in piece.tables]
    if not parts:
        return pd.DataFrame(columns=["trait", *blank])
    table = pd.concat(parts, ignore_index=True)
    table = table[table["trait"].isin(wanted)]
    order = np.argsort(traits.get_indexer(pd.Index(table["trait"])), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _effects_of_leads(leads: pd.Series, found: pd.DataFrame, proxies: pd.DataFrame) -> pd.Series:
    """By trait: that of the signal whose credible set holds its lead, or else of its first."""
    holding = proxies[proxies["term"].to_numpy() == leads.reindex(proxies["trait"]).to_numpy()]
    with_lead = set(zip(holding["trait"], holding["signal"], strict=True))
    lacks_lead = [key not in with_lead for key in zip(found["trait"], found["term"], strict=True)]
    return found.iloc[np.argsort(lacks_lead, kind="stable")].groupby("trait")["effect"].first()


def _on_signals(placed: list[Piece], mapped: Records) -> list[str]:
    notes = []
    rough = sorted(name for name, record in mapped.items() if not record.get("settled", True))
    if rough:
        notes.append(f"For {_text.listed(rough)}: {UNSETTLED}")
    earlier = [name for p in placed if not p.lines for name in p.traits if name in mapped]
    if earlier:
        notes.append(
            f"An earlier release fine-mapped {_text.counted(len(earlier), 'trait')} "
            f"({_text.listed(earlier)}), and kept no Bayes factors for log_bf. To get those, "
            "run the study again with a new out=."
        )
    return notes


def _on_groups(layout: _Layout, names: pd.Index) -> list[str]:
    notes = []
    alone = [name for name in names if name not in layout.groups]
    if alone:
        notes.append(
            f"{_text.counted(len(alone), 'trait')} without a group ({_text.listed(alone)}): each "
            "is a group of its own name."
        )
    clusters = windows.clusters(layout.windows, layout.groups)
    parts = Counter(layout.groups.get(cluster[0]) for cluster in clusters)
    scattered = [group for group, count in parts.items() if group is not None and count > 1]
    if scattered:
        notes.append(
            f"In {_text.counted(len(scattered), 'group')} ({_text.listed(scattered)}), some traits "
            "lie too far apart to share a variant. Check that the groups are the ones you meant."
        )
    return notes
