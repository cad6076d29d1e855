"""What an allele and a marker are, and how another file's counts are turned to match a model's.

An allele is its text in capitals, and "" if unknown. A marker is one allele counted at a site, and
is known by its id and its two alleles. Neither "chr" nor PLINK's number for X changes a name.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.table import IDENTITIES
from hetqr_r._errors import InputError
from hetqr_r._types import Floats

FIELDS = ["id", "counted", "other", "chromosome", "position"]
_IN_NAME = re.compile(r"(.+)_([ACGT]+|[DI0-4*])(?:\(/(\w+)\))?")
_UNKNOWN = ("", "0", ".")
UNPAIRED = ("X", "Y", "MT")
_SYNONYMS = {"M": "MT"}
_NUMBERS = {"23": "X", "24": "Y", "26": "MT"}  # PLINK's, for people
_CODES = _NUMBERS | {"25": "XY"}
_TIPS = ("XY", "PAR1", "PAR2")  # the pseudoautosomal regions
_PLACE = re.compile(r"((?i:chr)?(?:\d+|X|Y|MT?))([:_]\d.*)")


def allele(text: str) -> str:
    return "" if text in _UNKNOWN else text.upper()


def chromosome(name: str) -> str:
    plain = name.upper().removeprefix("CHR")
    return str(int(plain)) if plain.isdecimal() else _SYNONYMS.get(plain, plain)


def are_human(*files: pd.Series) -> bool:
    """23 to 26 are PLINK's codes, unless a file has a higher one, or a code beside any name."""
    for names in files:
        plain = set(map(chromosome, names.dropna().unique()))
        has_both = not (plain.isdisjoint(_CODES) or plain.isdisjoint(_CODES.values()))
        if has_both or any(name.isdecimal() and int(name) > 26 for name in plain):
            return False
    return True


def chromosomes(names: pd.Series, *others: pd.Series, is_human: bool = False) -> pd.Series:
    """One name for each. X has its tips too.

    In a sheep, 23 to 26 are autosomes. So they are taken for PLINK's codes only if the species
    `is_human`, or to match `others`, files that have X and Y where this one has those numbers.
    """
    every = [set(map(chromosome, file.dropna().unique())) for file in (names, *others)]
    has_letters = any(not file.isdisjoint(_CODES.values()) for file in every[1:])
    codes = _CODES if is_human or (has_letters and are_human(names, *others)) else {}
    spelled = {name: chromosome(name) for name in names.dropna().unique()}
    plain = {name: codes.get(code, code) for name, code in spelled.items()}
    return names.map({name: "X" if code in _TIPS else code for name, code in plain.items()})


def spellings(id: str) -> list[str]:
    """What other files may call a marker whose id starts with its place, the plainest first."""
    match = _PLACE.fullmatch(id)
    if not match:
        return [id]
    plain = chromosome(match[1])
    plain = _NUMBERS.get(plain, plain)
    names = [plain, *(name for name, same in (_SYNONYMS | _NUMBERS).items() if same == plain)]
    return [f"{prefix}{name}{match[2]}" for prefix in ("", "chr", "Chr", "CHR") for name in names]


class Marker(NamedTuple):
    id: str
    counted: str  # An allele may be unknown: "".
    other: str
    chromosome: str = ""
    position: int = 0

    @classmethod
    def normalised(cls, id: str, counted: str, other: str, *place: Any) -> "Marker":
        return cls(id, allele(counted), allele(other), *place)

    @classmethod
    def from_name(cls, name: str) -> "Marker | None":
        """`plink --recode A` writes rs1_A, or rs1_A(/G)."""
        match = _IN_NAME.fullmatch(name)
        return match and cls.normalised(match[1], match[2], match[3] or "")

    @property
    def is_indel(self) -> bool:
        """Spelled out, so that its alleles the other way round may be another variant."""
        short, long = sorted(self[1:3], key=len)
        return 0 < len(short) < len(long) and (long.startswith(short) or long.endswith(short))

    def __str__(self) -> str:
        return f"{self.counted or '?'}/{self.other or '?'}"


class Markers(dict[str, Marker]):
    """By column. pandas deep-copies attrs at every step, and this is large and never changes."""

    def __deepcopy__(self, memo: object) -> "Markers":
        return self


def markers_in(frame: pd.DataFrame) -> Mapping[str, Marker]:
    found = frame.attrs.get(IDENTITIES, {})  # Parquet gives them back as lists.
    return found if isinstance(found, Markers) else {k: Marker(*v) for k, v in found.items()}


def aligned(
    frame: pd.DataFrame, wanted: Sequence[str], known: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """The frame with the `wanted` markers named, and counting the allele, as in the model."""
    theirs = {
        name: Marker.normalised(*marker)
        for name, marker in markers_in(frame).items()
        if any(marker[1:3])
    }
    present = set(map(str, frame.columns))
    if not (theirs or known):
        return frame
    by_id: dict[str, list[tuple[str, Marker]]] = {}
    for name in present:
        marker = theirs.get(name) or (None if theirs else Marker.from_name(name))
        if marker:
            by_id.setdefault(spellings(marker.id)[0], []).append((name, marker))

    sources, turned, indels, either_strand, unchecked = {}, [], [], [], []
    for name in wanted:
        ours = Marker.normalised(*known[name]) if name in known else Marker.from_name(name)
        found = by_id.get(spellings(ours.id)[0]) if ours else None
        if not (ours and found) or (name not in known and name in present):
            if name in present and (name in known or (name in theirs and not ours)):
                unchecked.append(name)
            continue
        sources[name], marker, is_turned = _counterpart(name, ours, found)
        if is_turned:
            turned.append(name)
        if is_turned and ours.is_indel:
            indels.append(name)
        if {*ours[1:3], *marker[1:3]} - {""} in ({"A", "T"}, {"C", "G"}):
            either_strand.append(name)

    for name in indels:
        if list(sources.values()).count(sources[name]) > 1:
            raise InputError(
                f"Marker {name!r} is not in the data, which have only the opposite insertion or "
                "deletion at that site. Add it to the file."
            )
    lacking = (
        "the data do not name theirs"
        if known
        else "the model is too old to know its alleles, or was fitted without them"
    )
    for names, what in (
        (turned, "counted the other allele, and were turned round"),
        (
            indels,
            "are indels. If both files give REF and ALT as in the genome, an insertion and a "
            "deletion are different variants, and these results are wrong",
        ),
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
    raise InputError(
        f"Marker {name!r} has the alleles {found[0][1]}, but the model was fitted on {ours}. It "
        "may be on the other strand (mend that with plink --flip), or be another variant."
    )


def genotype_names(counts: Floats, known: Sequence[str] | None) -> list[str] | None:
    """A/G for a count of 1, and so on. `known` is a marker's id and its two alleles."""
    if not (known and all(known[1:3]) and np.isin(counts, [0, 1, 2]).all()):
        return None
    return ["/".join([known[2]] * (2 - int(k)) + [known[1]] * int(k)) for k in counts]
