"""Where a study's traits lie, and which of them form groups."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _labels, _text
from hetqr_r._data.coding import numbers
from hetqr_r._discovery.cis import windows
from hetqr_r._errors import InputError
from hetqr_r._genotypes import genotypes

_HEADINGS = {
    "chromosome": r"chr|chrom|chromosome|seqnames?",
    "position": r"pos|position|tss|bp",
    "start": r"(chrom)?start",
    "end": r"(chrom)?end|stop",
    "strand": r"strand",
    "id": r"(trait|gene|phenotype|p)(id)?|id|name",
    "group": r"gid|(trait)?group(id)?",
}
_LONG = 1000  # bases
_NO_GROUP = ("", ".", "NA")


@dataclass(frozen=True, eq=False)
class Cis:
    reach: int
    # By trait: chromosome, the position of its transcription start from 1, and strand as ±1.
    starts: pd.DataFrame
    intervals: pd.DataFrame | None  # each one's first and last base, if windows lie around those
    groups: pd.Series | None
    notes: list[str]

    @classmethod
    def from_trait_map(
        cls, reach: Any, trait_map: Any, origin: str = "start", groups: Any = False
    ) -> "Cis":
        reach = _checks.count("cis", reach, least=0)
        _checks.require_choice("cis_from", origin, ("start", "interval"))
        if not isinstance(trait_map, pd.DataFrame):
            raise InputError("cis needs trait_map, a table of each trait's chromosome and start.")
        places, notes = _places(trait_map), list[str]()
        starts, intervals = places[["chromosome", "position", "strand"]], places[["first", "last"]]
        groups = _groups(groups, places)
        lengths = intervals["last"] - intervals["first"] + 1
        if origin == "interval":
            if not (lengths >= 0).all():
                raise InputError(
                    f"{_text.listed(places.index[~(lengths >= 0)])} must have a start, and an end "
                    "that is not before it, for a window around the interval. Mend the BED file."
                )
            return cls(int(reach), starts, intervals, groups, notes)
        long = places.index[lengths > max(reach / 10, _LONG) + 1]
        if len(long):
            notes.append(
                f"Windows lie around only the start of {_text.counted(len(long), 'long interval')} "
                f"({_text.listed(long)}). For the whole interval, as in QTLtools and tensorQTL, "
                "pass cis_from='interval'."
            )
        return cls(int(reach), starts, None, groups, notes)

    @property
    def bounds(self) -> pd.DataFrame:
        """By trait: the chromosome, and the first and last base of its window."""
        position = self.starts["position"]
        inner = {"first": position, "last": position} if self.intervals is None else self.intervals
        first, last = inner["first"] - self.reach, inner["last"] + self.reach
        return self.starts[["chromosome"]].assign(first=first, last=last)

    def around(self, X: Any, trait: str, keep: list[Any]) -> Any:
        """X with only the markers near one trait, and those to `keep`."""
        if trait not in self.starts.index:
            raise InputError(
                f"{trait!r} has no place. {_text.suggestion(trait, self.starts.index)}"
            )
        markers = genotypes.markers_of(X)
        order, window = windows.near(markers, self.bounds.loc[[trait]])
        if not window:
            raise InputError(f"No variant lies within {self.reach:,} bases of {trait}.")
        wanted = [*markers.index[order[window[trait]]], *keep]
        if isinstance(X, genotypes.Genotypes):
            return genotypes.of_markers(X, np.flatnonzero(X.markers.index.isin(wanted)))
        return X.drop(columns=markers.index.difference(wanted))


def _places(table: pd.DataFrame) -> pd.DataFrame:
    """A map or a BED file in our columns, without the traits that have no place.

    BED's `start` counts from 0, and a gene on the strand "-" starts at its `end`.
    """
    plain = {re.sub(r"[\W_]", "", str(name)).lower(): name for name in reversed(table.columns)}
    role = {r: plain[p] for p in plain for r, rule in _HEADINGS.items() if re.fullmatch(rule, p)}
    if "chromosome" not in role or not ("position" in role or {"start", "end"} <= role.keys()):
        raise InputError(
            "trait_map needs the columns chromosome and position, or a BED file's chr, start and "
            f"end, but has {_text.listed(table.columns)}."
        )
    is_numbered = pd.api.types.is_integer_dtype(table.index) and table.index.name is None
    if is_numbered and "id" in role:
        table = table.set_index(role["id"])
    repeated = table.index[table.index.duplicated()]
    if len(repeated):
        raise InputError(f"{_text.listed(repeated)} is placed twice. Keep one row.")
    minus = _is_minus(table[role["strand"]]) if "strand" in role else False
    if "position" in role:
        position = first = last = numbers(table[role["position"]])
    else:
        first, last = numbers(table[role["start"]]) + 1, numbers(table[role["end"]])
        position = np.where(minus, last, first)
    chromosome = table[role["chromosome"]].map(_labels.label, na_action="ignore")
    found = pd.DataFrame({"chromosome": chromosome, "position": position})
    found = found.assign(strand=np.where(minus, -1, 1), first=first, last=last)
    if "group" in role:
        found["group"] = table[role["group"]]
    return found.dropna(subset=["chromosome", "position"]).rename(index=str)


def _is_minus(strands: pd.Series) -> pd.Series:
    """An unknown strand counts as plus."""
    spelled = strands.map(_labels.label, na_action="ignore").fillna("").astype(str).str.strip()
    spelled = spelled.str.replace("−", "-").str.removesuffix(".0")
    for wrong in spelled[~spelled.isin(["+", "-", "1", "+1", "-1", "0", ".", "*", "?", ""])][:1]:
        raise InputError(f"A strand must be + or -, or 1 or -1, and one is {wrong!r}.")
    return spelled.isin(["-", "-1"])


def _groups(given: Any, places: pd.DataFrame) -> pd.Series | None:
    """The group of each trait that has one."""
    if isinstance(given, bool | np.bool_) or given is None:
        if not given:
            return None
        if "group" not in places:
            raise InputError(
                "The traits have no groups. A BED file names them in a fifth column, before the "
                "strand and the samples, and trait_map in a column named group or gid."
            )
        given = places["group"]
    if not isinstance(given, pd.Series | Mapping):
        raise InputError("trait_groups must be True, or a Series or dict of each trait's group.")
    groups = pd.Series(given, dtype=object).dropna().map(_labels.label).rename(index=str)
    groups = groups[~groups.isin(_NO_GROUP)]
    repeated = groups.index[groups.index.duplicated()]
    if len(repeated):
        raise InputError(f"{_text.listed(repeated)} is given a group twice. Keep one.")
    if not groups.index.isin(places.index).any():
        raise InputError(
            "No trait has a group: name it in the BED file's fifth column, or give trait_groups "
            f"the traits' names as its index, such as {_text.listed(places.index, 2)}."
        )
    return groups.sort_index()
