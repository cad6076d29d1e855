"""Say which columns of a table are markers, and where they lie."""

import re

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._data import columns
from hetqr_r._data.coding import numbers
from hetqr_r._data.table import IDENTITIES
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._genotypes.alleles import Marker

_HEADINGS = {
    "id": r"(snp|marker|variant|rs)(id|name)?|id|name|term",
    "chromosome": r"chr|chrom|chromosome",
    "position": r"(bp)?pos(ition)?(bp)?|bp",
    "megabases": r"(pos(ition)?)?mbp?",
    "alleles": r"alleles",
    "counted": r"a1|allele1|alt|counted|effectallele",
    "other": r"a2|allele2|ref|other(allele)?",
}
_HEADERLESS = {3: ["chromosome", "id", "position"], 4: ["chromosome", "id", "cm", "position"]}
_HEADERLESS[6] = [*_HEADERLESS[4], "counted", "other"]
_FEWEST_TO_GUESS = 20


def placed(frame: pd.DataFrame, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The frame with the markers that `table` maps: a .bim, a .map, or one with headings."""
    rows = {row["id"]: row for row in _tidy(table).to_dict("records")}
    found, assumed, known = {}, False, alleles.markers_in(frame)
    for name in map(str, frame.columns):
        described = known.get(name) or Marker.from_name(name)
        row = rows.get(name) or (described and rows.get(described.id))
        if row is None:
            continue
        described, pair = (
            described and Marker.normalised(*described),
            [row["counted"], row["other"]],
        )
        if described and (described.counted in pair or not any(pair)):
            pair = [described.counted, described.other or pair[pair[0] == described.counted]]
        elif described and name in known:
            raise InputError(
                f"{name} counts {described.counted}, but the map gives it {'/'.join(pair)}."
            )
        else:
            described, assumed = None, assumed or any(pair)
        found[name] = Marker.normalised(
            described.id if described else name, *pair, row["chromosome"], row["position"]
        )
    if not found:
        raise InputError(
            f"The map names none of the columns: it has {_text.listed(list(rows), 3)}."
        )
    if assumed:
        notes.append("The genotypes are taken to count the map's first allele (A1, or ALT).")
    absent = [name for name in recognised(frame) if name not in found]
    if absent:
        notes.append(f"The map lacks {_text.listed(absent)}, which have no position.")
    return _with(frame, {**recognised(frame), **found})


def marked(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, with its markers known if it is a table of genotypes."""
    return (
        frame
        if alleles.markers_in(frame) or not (found := recognised(frame))
        else _with(frame, found)
    )


def recognised(frame: pd.DataFrame) -> dict[str, Marker]:
    """The known markers; or else the columns within 0 to 2, if they are many and most reach 2."""
    known = alleles.markers_in(frame)
    if known:
        return dict(known)
    numeric = frame.loc[:, [columns.is_number_type(dtype) for dtype in frame.dtypes]]
    head = numeric.iloc[:20].astype(float).to_numpy()
    if head.shape[1] < _FEWEST_TO_GUESS or np.isin(head, (0, 1, 2)).mean() < 0.5:
        return {}
    low, high = numeric.min(), numeric.max()
    names = numeric.columns[(low >= 0) & (high <= 2)]
    return (
        {str(name): Marker(str(name), "", "") for name in names}
        if (high == 2).mean() > 0.05
        else {}
    )


def _with(frame: pd.DataFrame, markers: dict[str, Marker]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame.attrs = {**frame.attrs, IDENTITIES: alleles.Markers(markers)}
    return frame


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(names=table.index.name or "id")
    roles: dict[str, str] = {}
    for name in table.columns:
        plain = re.sub(r"[\W_]", "", str(name)).lower()
        roles |= {
            role: name
            for role, rule in _HEADINGS.items()
            if role not in roles and re.fullmatch(rule, plain)
        }
    if not roles and table.shape[1] in _HEADERLESS:
        roles = dict(zip(_HEADERLESS[table.shape[1]], table.columns, strict=True))
    if not ({"id", "chromosome"} <= roles.keys() and {"position", "megabases"} & roles.keys()):
        raise InputError(
            "A map needs columns such as id, chromosome and position (or mbp), but has "
            f"{_text.listed(table.columns)}. A PLINK .bim or .map does too."
        )

    def text(role: str) -> pd.Series:
        return (
            table[roles[role]].map(_labels.label, na_action="ignore").fillna("")
            if role in roles
            else pd.Series("", table.index)
        )

    unit = "position" if "position" in roles else "megabases"
    position = numbers(table[roles[unit]]) * (1 if unit == "position" else 1e6)
    pairs = text("alleles").str.extract(r"(\w+)\W+(\w+)").fillna("")
    tidy = pd.DataFrame(
        {
            "id": text("id"),
            "counted": (text("counted") if "counted" in roles else pairs[0]).str.upper(),
            "other": (text("other") if "other" in roles else pairs[1]).str.upper(),
            "chromosome": text("chromosome"),
            "position": np.rint(np.nan_to_num(position)).astype(np.int64),
        }
    ).drop_duplicates()
    repeated = tidy["id"].duplicated() & (tidy["id"] != ".")
    if repeated.any():
        raise InputError(
            f"The map places {_text.listed(tidy['id'][repeated])} twice. Keep one row for each."
        )
    return tidy
