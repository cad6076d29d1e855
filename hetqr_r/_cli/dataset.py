"""From one or two tables and the names that the user gave, to covariates and traits."""

import fnmatch
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._cli.joining import join
from hetqr_r._data import columns, dates
from hetqr_r._data.coding import numbers
from hetqr_r._data.outcome import left_side
from hetqr_r._data.rows import PER_ROW, Frames
from hetqr_r._errors import InputError
from hetqr_r._formula import reading, recipe
from hetqr_r._genotypes.genotypes import of_markers
from hetqr_r._genotypes.people import PEDIGREE
from hetqr_r._read import cells
from hetqr_r._read.tables import FileTable, find, unpacked
from hetqr_r._rows.imputed.tables import IMPUTATION, OBSERVATION

OF_FITS = ("event", "subjects", "imputations")  # roles that only `fit` has
_FEW_GENOTYPES = 4e6
_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")  # in a formula: every other column
_ID_LIKE = re.compile(
    r"(?i:(^|[\W_])(id|iid|fid|no|nr|num|number|index|row|sample|subject|patient|mouse|animal"
    r"|individual|participant|record|case|obs|barcode)$|^id[\W_])|[a-z]I[Dd]$|(?i:(sample|subject|patient)id$)"
)


@dataclass(frozen=True)
class Roles:
    targets: Sequence[str] = ()
    all_targets: bool = False
    formula: str | None = None
    missing: str = "error"
    adjust: Sequence[str] = ()
    covariates: Sequence[str] = ()
    exclude: Sequence[str] = ()
    groups: str | None = None
    weights: str | None = None
    categorical: Sequence[str] = ()
    event: str | None = None
    subjects: str | None = None
    imputations: str | None = None
    as_is: Sequence[str] = ()


@dataclass(frozen=True)
class Dataset:
    frames: Frames  # without y
    traits: pd.DataFrame
    formula: str | None
    unpenalized: list[str]
    notes: list[str]
    as_is: list[str]
    places: pd.DataFrame | None = None  # of the traits


def with_cis_roles(roles: Roles, phenotypes: Sequence[FileTable]) -> tuple[Roles, pd.DataFrame]:
    """A BED file's rows are the traits, and the other files' columns the adjustments."""
    beds = [table.places for table in phenotypes if table.places is not None]
    if not beds:
        raise InputError(
            "--cis needs the traits in a BED file, given with --phenotypes: a header that starts "
            "#chr, start, end and an id, and then a column for each sample."
        )
    places = pd.concat(beds)
    others = [n for t in phenotypes if t.places is None for n in t.frame if n not in t.pedigree]
    names = [*map(str, others), *places.index]
    excluded = {
        *_resolve(roles.exclude, names, "--exclude", strict=False),
        roles.groups,
        roles.weights,
    }
    targets = roles.targets or [name for name in places.index if name not in excluded]
    adjust = roles.adjust or [str(name) for name in others if name not in excluded]
    return replace(roles, targets=targets, all_targets=False, adjust=adjust), places


def assemble(main: FileTable, phenotypes: Sequence[FileTable], roles: Roles) -> Dataset:
    main = _with_named_markers(main, roles)
    frame, notes = join(main, phenotypes)
    markers: pd.Index = (
        pd.Index([], dtype=str) if main.genotypes is None else main.genotypes.markers.index
    )
    for name in frame.columns.intersection(markers):
        raise InputError(f"{name!r} names both a marker and another column. Rename that column.")
    ordinary: list[str] = frame.columns.tolist()
    names = ordinary + markers.tolist()
    targets = _resolve(roles.targets, names, "--target")
    adjust = _resolve(roles.adjust, names, "--adjust")
    listed = _resolve(roles.covariates, names, "--covariates")
    excluded = _resolve(roles.exclude, names, "--exclude")
    named = {key: _one(getattr(roles, key), names, f"--{key}") for key in PER_ROW.values()}
    groups, weights, event = named["groups"], named["weights"], named["event"]
    categorical = _resolve(roles.categorical, names, "--categorical")
    for flag, others in (
        ("--adjust", adjust),
        ("--exclude", excluded),
        ("--categorical", categorical),
        *((f"--{key}", [name]) for key, name in named.items() if name),
    ):
        both = [name for name in targets if name in others]
        if both:
            raise InputError(f"{both[0]!r} is named by both --target and {flag}. Choose one.")
    both = [name for name in adjust if name in excluded]
    if both:
        raise InputError(f"{both[0]!r} is named by both --adjust and --exclude. Choose one.")

    # The fit checks these, and takes them for no covariates.
    of_imputations = [name for name in (IMPUTATION, OBSERVATION) if name in ordinary]
    taken = {
        *excluded,
        *named.values(),
        *of_imputations,
        *(n for t in (main, *phenotypes) for n in t.pedigree),
    }
    if roles.all_targets:
        if targets or not (phenotypes or listed):
            raise InputError(
                "--all-targets replaces --target, and needs --phenotypes or --covariates to tell "
                "traits from covariates."
            )
        of_main = set(main.frame.columns).difference(*(table.frame.columns for table in phenotypes))
        pool = [name for name in ordinary if not (phenotypes and name in of_main)]
        # A trait is one still if the genotypes' list of samples has a column of its name.
        given = {name for table in phenotypes for name in table.frame if name not in table.pedigree}
        taken -= given - {*excluded, groups, weights, *PEDIGREE[:5]}
        aside = [
            n
            for n in ordinary
            if n in main.pedigree and n in taken - {*PEDIGREE, *adjust, *excluded, groups, weights}
        ]
        if aside:
            notes.append(
                f"Not taken as traits, being in no --phenotypes file: {_text.listed(aside)}."
            )
        targets = _traits(
            frame,
            [name for name in pool if name not in taken | {*adjust, *listed, *categorical}],
            notes,
        )

    taken |= set(targets)
    if listed:
        chosen = [
            name
            for name in listed
            if name not in {*targets, *excluded, *(named[key] for key in OF_FITS)}
        ]
    else:
        rest = [name for name in main.frame.columns.tolist() if name not in taken]
        is_asked = roles.formula is None or _DOT.search(roles.formula)
        chosen = _without_identifiers(frame, rest, adjust + categorical, notes) if is_asked else []
        chosen += markers[~markers.isin(excluded)].tolist()
    traits = frame[targets]
    if roles.formula is not None:
        formula = reading.read(roles.formula, names, dot=chosen)
        if bool(formula.response) == bool(targets):
            raise InputError(
                "Name the trait once: on the left of --formula, or with --target and --formula '~ "
                "a + b'."
            )
        if formula.response:
            left = recipe.Coded(formula.response.label, formula.response.expression)
            traits = recipe.response_of(
                left,
                left_side(frame, [left.expression]),
                None,
                roles.missing == "drop",
            ).to_frame()
        chosen = formula.columns
    elif not targets:
        raise InputError(f"Name the trait with --target. {_text.suggestion('', names)}")
    else:
        chosen = list(dict.fromkeys([*adjust, *chosen]))
    if event and len(traits.columns) > 1:
        raise InputError("--event belongs to one trait. Fit each censored trait on its own.")
    parts: dict[str, Any] = {key: frame[name] for key, name in named.items() if name}
    if IMPUTATION in ordinary and (named["imputations"] or frame[IMPUTATION].nunique() > 1):
        chosen = list(dict.fromkeys([*chosen, *of_imputations]))
    places = markers.get_indexer(pd.Index(chosen))
    chosen = [chosen[j] for j in np.flatnonzero(places < 0)]
    for name in sorted(set(categorical) - set(chosen)):
        raise InputError(f"--categorical names {name!r}, which is not in use. Add it to --adjust.")
    X: Any = (
        frame[chosen].astype(dict.fromkeys(categorical, "category"))
        if categorical
        else frame[chosen]
    )
    if main.genotypes is not None:
        X = replace(
            of_markers(main.genotypes, places[places >= 0]).select(frame.index), covariates=X
        )
    as_is = _resolve(roles.as_is, names, "--as-is")
    return Dataset(Frames(X, **parts), traits, roles.formula, adjust, notes, as_is)


def _with_named_markers(main: FileTable, roles: Roles) -> FileTable:
    """A marker with a role of its own is unpacked, and so is all of a small file."""
    if main.genotypes is None or math.prod(main.genotypes.shape) <= _FEW_GENOTYPES:
        return unpacked(main)
    markers = main.genotypes.markers.index
    asked = [*roles.targets, *roles.adjust, *roles.categorical, roles.groups, roles.weights]
    names = [part.strip() for request in filter(None, asked) for part in request.split(",")]
    for pattern in [name for name in names if set(name) & set("*?[")]:
        names += fnmatch.filter(markers, pattern)
    if roles.formula is not None:
        names += markers.tolist() if _DOT.search(roles.formula) else []
        names += [a or b for a, b in re.findall(r"`([^`]+)`|([\w.]+)", roles.formula)]
    return unpacked(main, np.flatnonzero(markers.isin(names)))


def spelled_as(frame: pd.DataFrame, names: Sequence[str | int]) -> pd.DataFrame:
    """The table with its columns in the letter case of `names`, where that alone differs."""
    present = frame.columns.tolist()
    wanted = set(map(str, names))
    spare = {name.casefold(): name for name in present if name not in wanted}
    absent = wanted - set(present)
    return frame.rename(
        columns={
            spare[key]: name for name in absent if (key := cells.tidy(name).casefold()) in spare
        }
    )


def _resolve(
    requests: Sequence[str], names: list[str], flag: str, strict: bool = True
) -> list[str]:
    """Each request is a name, a comma-separated list of them, or a pattern such as rs*."""
    found, known = [], set(names if requests else ())
    for request in requests:
        if request in known:  # There may be thousands.
            found.append(request)
            continue
        for part in [request] if find(request, names) else request.split(","):
            name = find(part, names)
            matches = [name] if name else [n for n in names if fnmatch.fnmatchcase(n, part.strip())]
            if strict and not matches:
                raise InputError(
                    f"{flag} names {part!r}, but there is no such column. "
                    f"{_text.suggestion(part, names)}"
                )
            found += matches
    return list(dict.fromkeys(found))


def _one(request: str | None, names: list[str], flag: str) -> str | None:
    found = _resolve([] if request is None else [request], names, flag)
    if len(found) > 1:
        raise InputError(f"{flag} takes one column, not {_text.listed(found)}.")
    return found[0] if found else None


def _traits(frame: pd.DataFrame, candidates: list[str], notes: list[str]) -> list[str]:
    numeric = [name for name in candidates if columns.mostly_numbers(frame[name].dropna())]
    traits = [name for name in numeric if not _is_identifier(frame[name])]
    others = [name for name in candidates if name not in traits]
    if others:
        notes.append(
            f"Not taken as traits, since they hold text or identifiers: {_text.listed(others, 20)}."
        )
    if not traits:
        raise InputError("--all-targets found no numeric column to use as a trait.")
    return traits


def _without_identifiers(
    frame: pd.DataFrame, names: list[str], keep: list[str], notes: list[str]
) -> list[str]:
    # Looking closely at ten thousand markers is slow, and an identifier's first values differ.
    head = frame[names].iloc[:10].astype(object).to_numpy().T
    suspects = [name for name, values in zip(names, head, strict=True) if len(set(values)) > 4]
    found = [name for name in suspects if name not in keep and _is_identifier(frame[name])]
    if found:
        notes.append(
            f"Left out {_text.listed(found, 20)}, which {'looks' if len(found) == 1 else 'look'} "
            "like identifiers. "
            "Name such a column with --id to label the rows, or list it in --covariates to fit it."
        )
    return [name for name in names if name not in found]


def _is_identifier(column: pd.Series) -> bool:
    """Texts that hardly repeat; or whole numbers that never do, and count up or are named so."""
    named = bool(_ID_LIKE.search(str(column.name)))
    if columns.is_number_type(column.dtype):
        values = numbers(column)
        values = values[np.isfinite(values)]
        distinct = len(np.unique(values))
        if (values % 1).any() or not columns.looks_like_names(distinct, len(values)):
            return False
        run = np.ptp(values) < 1.2 * len(values)
        in_order = len(values) >= 10 and (np.diff(values) > 0).all()
        return named or (distinct == len(values) and bool(run or in_order))

    present = column.dropna()
    if not columns.looks_like_names(present.nunique(), len(present)) or dates.are_dates(column):
        return False
    if not columns.mostly_numbers(present):
        return columns.unit_example(present) is None
    # Numbers kept as text are zero-padded ids, unless a stray word is the reason.
    return named or all(isinstance(cell, str) and cell.isdigit() for cell in present)
