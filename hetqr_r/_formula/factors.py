"""R's functions that make factors, and the contrasts that code them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._formula.values import Context, Value, is_true, recoded, require_short, whole
from hetqr_r._types import Floats

CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")


def present(labels: Sequence[str], codes: Floats) -> list[str]:
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(labels))
    return [label for label, count in zip(labels, counts, strict=True) if count]


def known_places(
    x: Value, levels: Sequence[str], context: Context, blank: Sequence[str] = ()
) -> Floats:
    """Each row's place among the `levels` that were learnt. Those in `blank` count as missing."""
    labels, codes = x.labelled()
    unseen = np.isnan(recoded(codes, labels, [*levels, *blank])) & ~np.isnan(codes)
    if unseen.any():
        raise InputError(
            f"{context.first_of(unseen)} gives the category {labels[int(codes[unseen][0])]!r}, "
            f"which the model has not seen. It knows {_text.listed(levels, 8)}. Recode or remove "
            "such rows"
        )
    return recoded(codes, labels, levels)


def levels_found(x: Value) -> list[str]:
    """Text is sorted by code point, as in R's C locale."""
    found = present(*x.labelled())
    return sorted(found) if x.kind == "text" else found


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value | None = None,
    context: Context,
) -> Value:
    if levels is None:
        names = [*map(str, context.learnt("levels", lambda: levels_found(x)))]
        codes = known_places(x, names, context)
    else:
        names = levels.texts
        own_labels, own_codes = x.labelled()
        codes = recoded(own_codes, own_labels, names)
    if len(set(names)) < len(names):
        raise InputError("a level is given twice")
    shown = names if labels is None else labels.texts
    if len(shown) == 1 and len(names) > 1:
        shown = [f"{shown[0]}{k + 1}" for k in range(len(names))]
    if len(shown) != len(names):
        raise InputError(f"it has {len(shown)} labels for the levels {_text.listed(names, 8)}")
    merged = tuple(dict.fromkeys(shown))
    is_ordered = is_true(ordered, x.is_ordered)
    return Value("factor", recoded(codes, shown, merged), x.per_row, merged, is_ordered)


def ordered(
    x: Value, levels: Value | None = None, labels: Value | None = None, *, context: Context
) -> Value:
    return replace(factor(x, levels, labels, context=context), is_ordered=True)


def as_factor(x: Value, *, context: Context) -> Value:
    return replace(x, is_text_column=False) if x.kind == "factor" else factor(x, context=context)


def as_ordered(x: Value, *, context: Context) -> Value:
    return x if x.is_ordered else ordered(x, context=context)


def as_character(x: Value) -> Value:
    labels, codes = x.labelled()
    return Value("text", codes, x.per_row, labels)


def relevel(x: Value, ref: Value, *, context: Context) -> Value:
    """A number is the level's position."""
    x = as_factor(x, context=context)
    if x.is_ordered:
        raise InputError("relevel() is for factors without an order")
    first = ref.texts[0]
    if ref.kind == "number" and 1 <= ref.scalar <= len(x.levels):
        first = x.levels[int(ref.scalar) - 1]
    elif ref.kind != "text" or first not in x.levels:
        raise InputError(f"ref={first} is none of the levels {[*x.levels]}. Quote a level's name")
    levels = (first, *(level for level in x.levels if level != first))
    return Value("factor", recoded(x.data, x.levels, levels), x.per_row, levels)


def with_contrast(x: Value, contr: Value, *, context: Context) -> Value:
    if contr.texts[0] not in CONTRASTS:
        raise InputError(f"the contrasts must be one of {_text.listed(CONTRASTS)}")
    return replace(as_factor(x, context=context), contrast=contr.texts[0])


def interaction(
    *factors: Value, drop: Value | None = None, sep: Value | None = None, context: Context
) -> Value:
    """The first factor's levels vary fastest."""
    codes, size, level_sets = np.zeros(1), 1, []
    for k, x in enumerate(factors):
        levels = x.levels
        if x.kind != "factor":
            levels = tuple(context.learnt(f"levels {k}", lambda x=x: levels_found(x)))  # type: ignore[misc]
        codes, size = codes + size * known_places(x, levels, context), size * len(levels)
        require_short(size)
        level_sets.append(levels)
    joint = "." if sep is None else sep.texts[0]
    labels = [joint.join(cell[::-1]) for cell in itertools.product(*level_sets[::-1])]
    merged = tuple(dict.fromkeys(labels))
    cells = Value("factor", recoded(codes, labels, merged), True, merged)
    return factor(cells, context=context) if is_true(drop) else cells


def cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value | None = None,
    right: Value | None = None,
    dig_lab: Value | None = None,
    ordered_result: Value | None = None,
    *,
    context: Context,
) -> Value:
    points = np.sort(breaks.fixed)
    if len(points) == 1:
        count = whole(breaks, "the number of intervals", 2, 1000)
        points = context.numbers("breaks", lambda: _even_breaks(x.vector, count))
    if not (np.diff(points) > 0).all():
        raise InputError("the breaks of cut() are not all different")
    closed_right, has_end = is_true(right, True), is_true(include_lowest)
    codes = np.searchsorted(points, x.vector, "left" if closed_right else "right").astype(float) - 1
    if has_end:
        codes[x.data == points[0]], codes[x.data == points[-1]] = 0, len(points) - 2
    codes[(codes < 0) | (codes > len(points) - 2)] = np.nan
    if labels is not None and labels.kind == "logical" and not labels.scalar:
        return Value.of_rows(codes + 1)
    digits = 3 if dig_lab is None else whole(dig_lab, "dig.lab", 1, 17)
    names = labels.texts if labels else _intervals(points, digits, closed_right, has_end)
    if len(names) != len(points) - 1:
        raise InputError(f"it has {len(names)} labels for {len(points) - 1} intervals")
    levels = tuple(dict.fromkeys(names))
    return Value("factor", recoded(codes, names, levels), True, levels, is_true(ordered_result))


def _even_breaks(x: Floats, count: int) -> Floats:
    """The outer two lie a thousandth of the range further out."""
    low, high = np.nanmin(x), np.nanmax(x)
    points = np.linspace(low, high, count + 1)
    points[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    return points


def _intervals(points: Floats, digits: int, closed_right: bool, has_end: bool) -> list[str]:
    """With as many digits as tell the breaks apart."""
    for shown in range(digits, 18):
        ends = [f"{point + 0.0:.{shown}g}".replace("inf", "Inf") for point in points]
        if len(set(ends)) == len(ends):
            break
    opening, closing = "(]" if closed_right else "[)"
    names = [f"{opening}{low},{high}{closing}" for low, high in itertools.pairwise(ends)]
    if has_end:
        end = 0 if closed_right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


def find_interval(x: Value, vec: Value) -> Value:
    if (np.diff(vec.fixed) < 0).any():
        raise InputError("the points of findInterval() must ascend")
    return Value.of_rows(np.searchsorted(vec.fixed, x.vector, "right") + 0 * np.sign(x.data))


def contrast_names(contrast: str, levels: Sequence[str]) -> list[str]:
    if contrast == "poly":
        return [".L", ".Q", ".C", *(f"^{k}" for k in range(4, len(levels)))][: len(levels) - 1]
    coded = levels[:-1] if contrast in ("sum", "SAS") else levels[1:]
    mark = {"sum": "S", "helmert": "H"}.get(contrast, "T")
    return [f"{mark}.{level}" for level in coded]


def contrast_column(contrast: str, count: int, k: int) -> Floats:
    """The value of each of `count` levels in column k of R's `contr.*`."""
    level = np.arange(count)
    if contrast == "poly":
        if count > 25:
            raise InputError("an ordered factor may have 25 levels at most. Use factor()")
        powers = np.vander((level - level.mean()) / math.sqrt(count), k + 2, increasing=True)
        basis, triangle = np.linalg.qr(powers)
        return np.asarray(basis[:, -1] * np.sign(triangle[-1, -1]))
    if contrast == "helmert":
        return np.select([level <= k, level == k + 1], [-1.0, k + 1.0], 0.0)
    if contrast == "sum":
        return np.select([level == k, level == count - 1], [1.0, -1.0], 0.0)
    return np.asarray(level == (k if contrast == "SAS" else k + 1), dtype=float)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "factor": factor,
    "as.factor": as_factor,
    "droplevels": factor,
    "relevel": relevel,
    "ordered": ordered,
    "as.ordered": as_ordered,
    "as.character": as_character,
    "interaction": interaction,
    "cut": cut,
    "findInterval": find_interval,
    "C": with_contrast,
}
