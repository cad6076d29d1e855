"""Each command's flags, as a frozen dataclass. Nothing slow is imported, so --help is quick.

Fields are listed from the last base class to the first.
"""

from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any, TypeVar, dataclass_transform

from hetqr_r._errors import InputError

T = TypeVar("T")
Text = str | None
Texts = list[str] | None


@dataclass_transform(frozen_default=True, kw_only_default=True)
def _flags(kind: type[T]) -> type[T]:
    return dataclass(frozen=True, kw_only=True)(kind)


def _flag(default: Any, metavar: str | None, text: str) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": text})


def _switch(default: bool, text: str) -> Any:
    """A flag that has an opposite, --no-NAME."""
    return field(default=default, metadata={"help": text})


@_flags
class Reading:
    file: list[str] = _flag(MISSING, "FILE...", "A table, - for standard input, or genotype files.")
    phenotypes: Texts = _flag(None, "FILE", "Traits and adjustments, joined by id. Repeatable.")
    id: Text = _flag(None, "COL", "The column that names the rows.")
    transpose: bool = _flag(False, None, "FILE has a row for each gene or marker.")
    sheet: Text = _flag(None, "NAME", "The sheet of an xlsx workbook.")
    encoding: Text = _flag(None, "NAME", "The encoding of text files, such as cp1250.")
    decimal: Text = _flag(None, "MARK", "The decimal mark, if ambiguous: . or ,")
    na: Texts = _flag(None, "TEXT", "A further spelling of 'missing', such as -999.")


@_flags
class Data(Reading):
    target: Texts = _flag(None, "COL", "The trait. Repeat it for several.")
    adjust: Texts = _flag(None, "COLS", "Covariates that are never penalised.")
    covariates: Texts = _flag(None, "COLS", "Use only these: a,b,c or a pattern, 'rs*'.")
    exclude: Texts = _flag(None, "COLS", "Columns to leave out.")
    categorical: Texts = _flag(None, "COLS", "Numbers that stand for batches or centres.")
    as_is: Texts = _flag(None, "COLS", "Columns that look like a mistake, and are meant.")
    groups: Text = _flag(None, "COL", "Keep rows of one group, such as a family, together.")
    weights: Text = _flag(None, "COL", "Sample weights.")
    formula: Text = _flag(None, "TEXT", "As in R: 'log(BMI) ~ factor(batch) + ns(age, 3)'.")
    missing: str = _flag("error", "HOW", "For missing covariates: error, drop or impute.")
    map: Text = _flag(None, "FILE", "Chromosomes and positions for genotypes in a table.")
    maf: float | None = _flag(None, "X", "Remove markers with a lower minor allele frequency.")
    mac: float | None = _flag(None, "N", "Remove markers with a lower minor allele count.")
    geno: float | None = _flag(None, "X", "Remove markers with a larger share of missing calls.")
    taus: str = _flag("0.25,0.5,0.75", "LIST", "The quantile levels.")


@_flags
class Demo:
    """Fit the paper's Table 2 design beside the truth, then Barro's data on economic growth."""

    out: Path | None = _flag(None, "DIR", "Write the results, report.html and barro.csv here.")


@_flags
class Running:
    out: Path | None = _flag(None, "DIR", "Write the results and report.html here.")
    jobs: int | None = _flag(None, "N", "Processes; by default all cores, if that would gain.")
    scheduler: Text = _flag(None, "ADDRESS", "Spread the work over this Dask cluster.")
    quiet: bool = _flag(False, None, "Show no progress.")


@_flags
class Seeded(Running):
    seed: int = _flag(0, "N", "Fixes everything random.")


@_flags
class Study(Running, Data):
    fdr: float = _flag(0.1, "X", "The false discovery rate of the signals.")
    related: bool = _flag(False, None, "Allow for relatives and ancestry in finding signals.")
    all_targets: bool = _flag(False, None, "Take every numeric column of --phenotypes as a trait.")
    sumstats: bool = _flag(False, None, "Write each marker's slopes; with --cis, every pair's.")
    weight_kind: Text = _flag(None, "KIND", "sampling (the default), or frequency.")


@_flags
class Discover(Study):
    """Find the covariates that matter, at a known false discovery rate."""

    cis: int | None = _flag(None, "N", "Test each gene of a BED file on variants within N bases.")
    cis_from: str = _flag("start", "start|interval", "What of each gene those bases lie around.")
    trait_groups: bool = _flag(False, None, "Test the groups in the BED file's fifth column too.")


@_flags
class Fit(Seeded, Study):
    """Fit Het-QR: which covariates matter, and at which quantiles."""

    event: Text = _flag(None, "COL", "1 where the trait was seen, and 0 where it was censored.")
    censoring: str = _flag("right", "SIDE", "right, or left for a limit of detection.")
    subjects: Text = _flag(None, "COL", "Repeated measures: give each subject its own level.")
    imputations: Text = _flag(None, "COL", "Labels several imputed tables, as mice's .imp does.")
    discover: bool = _switch(False, "Add a second opinion, with a false discovery rate.")
    method: str = _flag("het-qr", "NAME", "het-qr, qr, qr-lasso, qr-alasso, fal or fas.")
    lam: float | None = _flag(None, "X", "Fix λ instead of tuning it.")
    lambdas: Text = _flag(None, "LIST", "Tune over these values of λ.")
    tuning: Text = _flag(None, "RULE", "cv (the default), cv1se, bic or aic.")
    cv: int | None = _flag(None, "N", "Folds; by default 3, repeated if the rows are few.")
    penalty_weights: str = _flag("auto", "PILOT", "auto, unpenalized, two-stage or unit.")
    tau_weights: Text = _flag(None, "LIST", "A weight for each level.")
    whole_terms: bool = _flag(False, None, "Select a factor or a spline as one group.")
    standardize: bool = _switch(True, "Penalise columns as if of unit variance.")
    solver: str = _flag("auto", "NAME", "auto, or paper for the literal loop.")
    max_iter: int = _flag(100, "N", "The most reweightings at one λ.")
    infer: bool = _flag(False, None, "Add intervals, tests of equal slopes, and verdicts on zeros.")
    infer_method: Text = _flag(
        None, "NAME", "selective, sandwich, split, bootstrap, or R's nid, ker, iid, rank or boot."
    )
    stability: bool = _flag(False, None, "Add selection frequencies.")
    subsamples: int | None = _flag(None, "N", "If not 50; implies --stability.")


@_flags
class _Model:
    model: Path = _flag(MISSING, "MODEL", "A model.json written by fit.")
    rearrange: bool = _switch(True, "Sort quantiles, so they never cross.")


@_flags
class Predict(Reading, _Model):
    """Predict quantiles for new rows. Columns are matched by name, and R is not needed."""

    calibrated: bool = _flag(False, None, "Shift quantiles so that they hold on new rows.")
    centile: bool = _flag(False, None, "Add where each row's measured trait lies, from 0 to 1.")
    averaged: bool = _flag(False, None, "Predict from the average of the fits that tuning made.")
    missing: Text = _flag(None, "HOW", "error, drop or impute, if not as at the fit.")
    out: Path | None = _flag(None, "FILE", "Write the CSV here instead of printing it.")


@_flags
class Compare(Seeded, Data):
    """Fit the paper's seven models to one trait, side by side."""

    external: Text = _flag(None, "FILE", "Validate each support on this data set.")
    splits: int | None = _flag(None, "N", "Half splits of --external, if not 400.")


@_flags
class Reproduce(Seeded):
    """Run the simulations of the paper's Tables 1–5, beside its figures."""

    out: Path = _flag(Path("reproduction"), "DIR", "Keep and resume the results here.")
    table: list[int] | None = _flag(None, "N", "Only this table, 1 to 5. Repeatable.")
    panel: Texts = _flag(None, "NAME", "Only this panel: p6, p100, ar or cs.")
    methods: Text = _flag(None, "LIST", "Only these, such as het-qr,fal.")
    replicates: int = _flag(100, "N", "Data sets for each panel.")
    as_written: bool = _flag(False, None, "Give covariates mean 1, as the paper says.")


@_flags
class Doctor:
    """Check R, quantreg, rpy2 and the BLAS, and say how to mend what is wrong."""


def inputs(given: dict[str, Any]) -> list[Path]:
    """The files that a command with these flags may read."""
    names = [*given.get("file", ()), *(given.get("phenotypes") or ())]
    names += filter(None, map(given.get, ("map", "external", "model")))
    paths = [Path("/dev/stdin" if name == "-" else name).expanduser() for name in names]
    lists = [path.with_suffix(".pvar") for path in paths if path.suffix in (".bed", ".pgen")]
    return [*paths, *lists, *(path / "model.json" for path in paths)]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def numbers(text: str | None, flag: str) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, words(text)))
    except ValueError:
        raise InputError(f"{flag} takes numbers separated by commas, not {text!r}.") from None
