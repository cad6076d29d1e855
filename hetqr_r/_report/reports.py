"""What the report of each command holds."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from matplotlib import pyplot as plt

from hetqr_r import _text
from hetqr_r._analysis.comparison import Comparison
from hetqr_r._analysis.inference import Inference
from hetqr_r._analysis.tally import Tally
from hetqr_r._analysis.traits import Traits
from hetqr_r._fitting.record import Record
from hetqr_r._method.inputs import Sample
from hetqr_r._report import analyses, curves, maps, summary, words
from hetqr_r._report.page import Picture, Section, render

_MAP = (
    "Red goes with a higher trait and blue with a lower one. The shade is the effect of one "
    "standard deviation of the covariate; any numbers are the slopes."
)
_PANELS = 12
_TRAITS_SHOWN, _TRAITS_DRAWN = 200, 6


def of_fit(
    record: Record,
    sample: Sample,
    inference: Inference | None,
    stability: Tally | None,
    notes: Sequence[str],
    command: str,
) -> str:
    findings = words.selection(record)
    sections = [
        Section(
            "Selected covariates",
            [
                "Each slope is the change in that quantile of the trait for one unit of the "
                "covariate. Blank is exactly zero."
            ],
            [summary.selected_table(record)],
            [Picture(partial(maps.coefficients, [record]), _MAP)],
        )
    ]
    if inference:
        findings += words.heterogeneity(inference)
        sections += _inference(inference)
    if stability:
        findings += words.stability(stability)
        picture = Picture(
            partial(maps.frequencies, stability),
            "The share of subsamples that select each covariate. Stable ones are in bold.",
        )
        title, table = analyses.stability_table(stability)
        sections.append(Section("Stability", [f"{title}."], [table], [picture], "The frequencies"))

    pictures = []
    if record.tuned_by:
        score = "The tuning score; lower is better. Any band is one standard error."
        growth = "How the effects grow as the penalty is relaxed."
        pictures.append(Picture(partial(curves.tuning, record), score))
        pictures.append(Picture(partial(curves.path, record), growth))
    pictures.append(
        Picture(
            partial(curves.calibration, record, sample),
            "Calibration on the rows that were fitted, unweighted. "
            "It is a check of the fit, not of predictions for new rows.",
        )
    )
    sections = [
        Section("What was found", findings),
        *sections,
        Section("The fit", [f"{line}." for line in summary.heading(record)[:-1]], [], pictures),
        _left_out(record, notes),
    ]
    return render(
        f"{record.spec.method.name} of {record.target}", sections, command, _facts(record)
    )


def of_comparison(comparison: Comparison, notes: Sequence[str], command: str) -> str:
    table, records = comparison.table, list(comparison.models.values())
    first = records[0]
    sizes = table["size"].dropna()
    findings = [
        f"The smallest model is {sizes.idxmin()}, with "
        f"{_text.counted(sizes.min(), 'nonzero slope')}; "
        f"the largest is {sizes.idxmax()}, with {sizes.max():,}."
    ]
    for column, where in (
        ("held_out_loss", "on held-out rows"),
        ("external_loss", "when refitted on the external data"),
    ):
        if column in table and len(losses := table[column].dropna()):
            findings.append(
                f"{losses.idxmin()} has the lowest check loss {where}, {losses.min():.4g}, and "
                f"{losses.idxmax()} the highest, {losses.max():.4g}. "
                "Small differences can be chance."
            )
    findings += [f"{name}: {note}" for name, note in table["note"].items() if note]
    sections = [
        Section("What was found", findings),
        Section(
            "The models",
            [
                "Size counts nonzero slopes. The held-out loss is summed over τ, from five folds "
                "in each of which the model was tuned afresh."
            ],
            [analyses.comparison_overview(comparison)],
            [Picture(partial(maps.coefficients, records, list(comparison.models), 30), _MAP)],
        ),
        Section(
            "Coefficients",
            tables=[analyses.comparison_slopes(comparison.coefficients)],
            folded="Every selected slope, blank for zero",
        ),
        _left_out(first, notes),
    ]
    return render(f"Models of {first.target} compared", sections, command, _facts(first))


def of_traits(traits: Traits, notes: Sequence[str], command: str) -> str:
    total, models = len(traits.table), traits.models
    found = [name for name, model in models.items() if len(model.selected) > len(model.unpenalized)]
    findings = [f"{len(models):,} of {_text.counted(total, 'trait')} were fitted."]
    findings.append(
        f"Covariates were selected for {words.enumeration(found)}."
        if found
        else "No covariate was selected."
    )
    findings += [f"{name} failed: {reason}" for name, reason in traits.failures.items()]
    if len(found) > _TRAITS_SHOWN:
        findings.append(
            f"The first {_TRAITS_SHOWN} are shown below; coefficients.csv has them all."
        )
    sections = [Section("What was found", findings, [analyses.traits_overview(traits)])]
    for name in found[:_TRAITS_SHOWN]:
        record = models[name]
        drawn = [Picture(partial(maps.coefficients, [record]), _MAP)] * (
            len(found) <= _TRAITS_DRAWN
        )
        text = [*words.selection(record), " ".join(summary.notes(record))]
        sections.append(Section(name, text, [summary.selected_table(record)], drawn, "The slopes"))
    pointer = "Each trait's dropped.csv names its constant and repeated columns."
    sections.append(Section("What was left out", [*notes, pointer]))
    versions = next((model.versions for model in models.values()), {})
    return render(f"Quantile regression of {total:,} traits", sections, command, versions)


def _inference(inference: Inference) -> list[Section]:
    (title, intervals), *tests = analyses.inference_tables(inference)
    caption = (
        "Slopes across levels, the clearest differences first. A hollow mark was not selected."
    )
    picture = Picture(partial(_slope_panels, inference), caption)
    return [
        Section("Intervals", inference.notes, [intervals], [picture], title),
        *(
            Section(question, ["A small p-value says that it is not."], [table])
            for question, table in tests
        ),
    ]


def _slope_panels(inference: Inference) -> Any:
    terms = curves.ranked_terms(inference)[:_PANELS]
    if not terms:
        return curves.slopes(inference)
    rows = -(-len(terms) // 3)
    _, grid = plt.subplots(
        rows, 3, figsize=(9, 2.2 * rows + 0.2), layout="constrained", squeeze=False
    )
    for index, ax in enumerate(grid.flat):
        if index >= len(terms):
            ax.set_visible(False)
            continue
        curves.slopes(inference, [terms[index]], ax=ax)
        ax.set_ylabel("" if index % 3 else "Slope")
    return grid[0, 0]


def _left_out(model: Record, notes: Sequence[str]) -> Section:
    lines = [*notes, *summary.notes(model)] or ["Every row and every column was used."]
    tables = [model.dropped().to_frame()] if len(model.dropped()) else []
    title = "What was left out, and other notes"
    return Section(title, lines, tables, folded="The columns that were not fitted")


def _facts(model: Record) -> dict[str, str]:
    return {**model.versions, "data": model.checksum}
