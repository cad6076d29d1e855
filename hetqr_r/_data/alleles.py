"""Which allele a marker's column counts, so that another file's counts can be turned round."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hetqr_r import _text

ATTRIBUTE = "hetqr_r.markers"  # in a DataFrame's attrs
FIELDS = ["id", "counted", "other", "chromosome", "position"]
_IN_NAME = re.compile(r"(.+)_([ACGT]+|[DI0-4*])(?:\(/(\w+)\))?")
_UNKNOWN = ("", "0", ".")


class Marker(NamedTuple):
    id: str
    counted: str  # An allele may be unknown: "".
    other: str
    chromosome: str = ""
    position: int = 0

    @classmethod
    def of(cls, id: str, counted: str, other: str, *place: Any) -> "Marker":
        first, second = ("" if a in _UNKNOWN else a.upper() for a in (counted, other))
        return cls(id, first, second, *place)

    @classmethod
    def from_name(cls, name: str) -> "Marker | None":
        """`plink --recode A` writes rs1_A, or rs1_A(/G)."""
        match = _IN_NAME.fullmatch(name)
        return match and cls.of(match[1], match[2], match[3] or "")

    def __str__(self) -> str:
        return f"{self.counted or '?'}/{self.other or '?'}"


class Markers(dict[str, Marker]):
    """By column. pandas deep-copies attrs at every step, and this is large and never changes."""

    def __deepcopy__(self, memo: object) -> "Markers":
        return self


def of(frame: pd.DataFrame) -> Mapping[str, Marker]:
    found = frame.attrs.get(ATTRIBUTE, {})  # Parquet gives them back as lists.
    return found if isinstance(found, Markers) else {k: Marker(*v) for k, v in found.items()}


def aligned(
    frame: pd.DataFrame, wanted: Sequence[str], known: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """The frame with the `wanted` markers named, and counting the allele, as in the model."""
    theirs = {name: marker for name, marker in of(frame).items() if any(marker[1:3])}
    present = set(map(str, frame.columns))
    if not (theirs or known):
        return frame
    by_id: dict[str, list[tuple[str, Marker]]] = {}
    for name in present:
        if marker := theirs.get(name) or (None if theirs else Marker.from_name(name)):
            by_id.setdefault(marker.id, []).append((name, marker))

    sources, turned, either_strand, unchecked = {}, [], [], []
    for name in wanted:
        ours = Marker.of(*known[name]) if name in known else Marker.from_name(name)
        if ours is None or ours.id not in by_id or (name not in known and name in present):
            unchecked += [name] * (
                name in present and (name in known or (name in theirs and not ours))
            )
            continue
        sources[name], marker, is_turned = _counterpart(name, ours, by_id[ours.id])
        turned += [name] * is_turned
        if {*ours[1:3], *marker[1:3]} - {""} in ({"A", "T"}, {"C", "G"}):
            either_strand.append(name)

    lacking = (
        "the data do not name theirs"
        if known
        else "the model is too old to know its alleles, or was fitted without them"
    )
    for names, what in (
        (turned, "counted the other allele, and were turned round"),
        (
            either_strand,
            "are A/T or C/G, so their strand cannot be told; make sure that it is the model's",
        ),
        (unchecked, f"may count other alleles than the model's, since {lacking}"),
    ):
        if names:
            warnings.warn(
                f"{_text.counted(len(names), 'marker')} ({_text.listed(names)}) {what}.",
                stacklevel=2,
            )
    changed = {name: source for name, source in sources.items() if name != source or name in turned}
    if not changed:
        return frame
    new = frame[list(changed.values())].set_axis(list(changed), axis=1)
    new[turned] = 2 - new[turned]
    return pd.concat([frame.drop(columns=list(changed), errors="ignore"), new], axis=1)


def _counterpart(
    name: str, ours: Marker, found: list[tuple[str, Marker]]
) -> tuple[str, Marker, bool]:
    """The column with the same alleles, and whether it counts the other one."""

    def agree(a: str, b: str) -> bool:
        return a == b or not (a and b)

    for is_turned in (False, True):
        for column, marker in sorted(found, key=lambda pair: (pair[0] != name, pair[0])):
            first, second = marker[1:3][:: -1 if is_turned else 1]
            crossed = (first and first == ours.other) or (second and second == ours.counted)
            if agree(first, ours.counted) and agree(second, ours.other) and not crossed:
                return column, marker, is_turned
    raise ValueError(
        f"Marker {name!r} has the alleles {found[0][1]}, but the model was fitted on {ours}. It "
        "may be on the other strand (mend that with plink --flip), or be another variant."
    )
