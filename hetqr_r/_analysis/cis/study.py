"""Many traits with a window each: a p-value for every trait, and signals for those that pass."""

from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._analysis.cis import genes, windows
from hetqr_r._analysis.discovery.found import DiscoverySpec
from hetqr_r._analysis.discovery.remarks import UNSETTLED
from hetqr_r._analysis.traits import Batch
from hetqr_r._data import columns, genotypes
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit
from hetqr_r._method.inputs import columns_of
from hetqr_r._qr import tails
from hetqr_r._runtime import progress, spread

_CELLS = 8e6  # of a stretch
_LONG = 1000  # bases
_COLUMNS = ["rows", "variants", "lead", "log10_bf", "p_value", "p_linear", "error"]
_TWO_WAYS = (
    "Its traits were tested in two ways: an earlier release began this study, and did not allow "
    "for ties or an uneven spread. To test all alike, run it again with a new --out."
)

Results = dict[str, dict[str, Any]]  # by trait
Kept = MutableMapping[str, Results]  # by stretch; it may write to disk


@dataclass(frozen=True, eq=False)
class Cis:
    reach: int
    starts: pd.DataFrame  # from `windows.starts`; `first` and `last` are what a window surrounds
    whole: bool  # whether that is the trait's interval, and not its start alone
    notes: list[str]

    @classmethod
    def of(cls, reach: Any, trait_map: Any, origin: str = "start") -> "Cis":
        _checks.require_count("cis", reach, least=0)
        _checks.require_choice("cis_from", origin, ("start", "interval"))
        if not isinstance(trait_map, pd.DataFrame):
            raise InputError("cis needs trait_map, a table of each trait's chromosome and start.")
        starts, notes = windows.starts(trait_map), list[str]()
        if origin == "interval":
            unbounded = starts[["first", "last"]].isna().any(axis=1)
            if len(wrong := starts.index[unbounded | (starts["first"] > starts["last"] + 1)]):
                raise InputError(
                    f"{_text.listed(wrong)} must have a start, and an end that is not before it, "
                    "for a window around the interval. Mend the BED file."
                )
            return cls(int(reach), starts, True, notes)
        if len(long := starts.index[starts["last"] - starts["first"] > max(reach / 10, _LONG)]):
            notes.append(
                f"Windows lie around only the start of {_text.counted(len(long), 'long interval')} "
                f"({_text.listed(long)}). For the whole interval, as in QTLtools and tensorQTL, "
                "pass --cis-from interval (cis_from='interval')."
            )
        at_start = starts.assign(first=starts["position"], last=starts["position"])
        return cls(int(reach), at_start, False, notes)

    def around(self, X: Any, trait: str, keep: list[Any]) -> Any:
        """X with only the markers near one trait, and those to `keep`."""
        if trait not in self.starts.index:
            raise InputError(
                f"{trait!r} has no place. {_text.suggestion(trait, self.starts.index)}"
            )
        markers = genotypes.markers_of(X)
        own = markers.index[windows.near(markers, self.starts.loc[[trait]], self.reach)[trait]]
        if own.empty:
            raise InputError(f"No variant lies within {self.reach:,} bases of {trait}.")
        if isinstance(X, genotypes.Genotypes):
            return genotypes.of_markers(X, np.flatnonzero(X.markers.index.isin([*own, *keep])))
        return X.drop(columns=markers.index.difference([*own, *keep]))


@dataclass(frozen=True, eq=False)
class Study:
    fdr: float
    reach: int
    table: pd.DataFrame
    signals: pd.DataFrame  # by trait and term
    proxies: pd.DataFrame
    points: dict[str, pd.DataFrame]  # each passing trait against its first signal
    notes: list[str]


def study(batch: Batch, cis: Cis, kept: Kept) -> Study:
    spec = batch.request.discovery
    assert spec is not None
    cohort, markers, notes = _cohort(spec, batch.data)
    notes += cis.notes
    names = pd.Index(list(batch.responses), name="trait")
    starts = cis.starts.loc[names.intersection(cis.starts.index)]
    if starts.empty:
        raise InputError(f"No trait has a place: {_text.listed(cis.starts.index, 3)} do.")
    near = {k: own for k, own in windows.near(markers, starts, cis.reach).items() if len(own)}
    runs = windows.stretches(near, starts, int(_CELLS / len(cohort.rows)))

    def each(stage: Callable[[genes.Cohort, genes.Task], Results], wanted: pd.Index) -> Results:
        tasks = {}
        for k, run in enumerate(runs):
            if own := [name for name in run.windows if name in wanted]:
                traits = {name: columns.numbers(batch.responses[name]) for name in own}
                places = markers.iloc[run.markers]
                stretch = replace(run, markers=places["column"].to_numpy())
                tasks[f"{stage.__name__}-{k}"] = genes.Task(stretch, places, traits)
        left = [(key, task) for key, task in tasks.items() if key not in kept]
        label = "Stretches weighed" if stage is genes.weighed else "Stretches fine-mapped"
        with progress.counter(label, len(tasks), batch.verbose, len(tasks) - len(left)) as advance:
            for (key, _), results in spread.each(_run, (stage, cohort), left, batch.n_jobs):
                kept[key] = results
                advance()
        return {name: result for key in tasks for name, result in kept[key].items()}

    weighed = each(genes.weighed, names)
    if len({row.get("null") for row in weighed.values() if "p_value" in row}) > 1:
        notes.append(_TWO_WAYS)
    table = _table(weighed, names, starts, markers, cis.reach)
    found = each(genes.placed, names[table["q_value"] <= spec.fdr])
    for name in [name for name, own in found.items() if "error" in own]:
        table.loc[name, "error"] = f"Its signals could not be found: {found.pop(name)['error']}"
    found = {name: found[name] for name in names if name in found}
    signals, proxies = (
        pd.concat({k: v[part] for k, v in found.items()}, names=["trait", None]).droplevel(1)
        if found
        else pd.DataFrame(columns=blank, index=names[:0])
        for part, blank in (
            ("signals", ["term", "p_value", "effect"]),
            ("proxies", ["signal", "term", "weight"]),
        )
    )
    firsts = signals.groupby("trait")["effect"]
    table = table.assign(signals=firsts.size().astype("Int64"), effect=firsts.first())
    table["error"] = table.pop("error")
    if rough := [name for name, own in found.items() if not own.get("settled", True)]:
        notes.append(f"For {_text.listed(rough)}: {UNSETTLED}")
    points = {name: own["points"] for name, own in found.items()}
    signals = signals.set_index("term", append=True)
    return Study(spec.fdr, cis.reach, table, signals, proxies.reset_index(), points, notes)


def _run(shared: tuple[Any, genes.Cohort], task: tuple[str, genes.Task]) -> Results:
    results: Results = shared[0](shared[1], task[1])
    return results


def _cohort(spec: DiscoverySpec, data: Frames) -> tuple[genes.Cohort, pd.DataFrame, list[str]]:
    """What every stretch shares; the candidates, each with its column; and notes."""
    options = {"related": spec.related, "sumstats": spec.sumstats, "formula": spec.model.formula}
    options |= {"groups": data.groups is not None, "weights": data.weights is not None}
    for name in (name for name, given in options.items() if given):
        raise InputError(
            f"cis cannot be used with {name} for many traits at once, since its shuffles take the "
            "rows to be alike and it keeps no scan. Leave that out, or name one trait (--target)."
        )
    seen = fit.observe(spec.model, replace(data, y=np.zeros(len(data.X))), fill_calls=True)
    settings, sample, terms = (
        spec.model.settings(seen.encoding),
        seen.sample,
        pd.Index(seen.encoding.terms),
    )
    markers = seen.markers.assign(column=terms.get_indexer(seen.markers.index))
    markers = markers[~settings.unpenalized[markers["column"]] & (markers["chromosome"] != "")]
    notes = list(seen.notes)
    if len(idle := terms[~settings.unpenalized].difference(markers.index, sort=False)):
        notes.append(f"Left out {_text.listed(idle)}, having no position and being no adjustment.")
    ids = np.array([*map(str, data.X.index)])[sample.rows]
    adjustments = columns_of(
        sample.all_x, np.flatnonzero(settings.unpenalized), np.arange(len(data.X))
    )
    rows = sample.rows[np.argsort(ids, kind="stable")]
    return genes.Cohort(sample.all_x, adjustments, rows, settings.taus, spec.fdr), markers, notes


def _table(
    weighed: Results, names: pd.Index, starts: pd.DataFrame, markers: pd.DataFrame, reach: int
) -> pd.DataFrame:
    far = {"variants": 0, "error": f"No variant lies within {reach:,} bases of it."}
    lost = {"error": "It has no chromosome and position."}
    rows = [weighed.get(name, far if name in starts.index else lost) for name in names]
    table = pd.DataFrame(rows, names, _COLUMNS)
    table["error"] = [error if isinstance(error, str) else "" for error in table["error"]]
    starts, leads = starts.reindex(names), markers["position"].reindex(table["lead"]).to_numpy()
    table.insert(0, "chromosome", starts["chromosome"])
    table.insert(1, "position", starts["position"])
    table.insert(5, "distance", (leads - starts["position"]) * starts["strand"])
    for p, q in (("p_value", "q_value"), ("p_linear", "q_linear")):
        table[p] = table[p].astype(float)
        table.insert(list(table).index(p) + 1, q, tails.q_values(table[p].to_numpy()))
    return table.astype(dict.fromkeys(["position", "rows", "variants", "distance"], "Int64"))
