"""The report of several methods compared."""

from collections.abc import Sequence
from functools import partial

from hetqr_r import _text
from hetqr_r._report import analyses, heatmaps
from hetqr_r._report.page import Page, Picture, Section
from hetqr_r._report.sections import facts, left_out
from hetqr_r._resampling.comparison import ComparisonRecord


def page(comparison: ComparisonRecord, notes: Sequence[str]) -> Page:
    table, records = comparison.table, list(comparison.models.values())
    first = records[0]
    sizes = table["size"].dropna()
    lead = [
        f"The smallest model is {sizes.idxmin()}, with "
        f"{_text.counted(sizes.min(), 'nonzero slope')}; "
        f"the largest is {sizes.idxmax()}, with {sizes.max():,}."
    ]
    for column, where in (
        ("held_out_loss", "on held-out rows"),
        ("external_loss", "when refitted on the external data"),
    ):
        if column in table and len(losses := table[column].dropna()):
            lead.append(
                f"{losses.idxmin()} has the lowest check loss {where}, {losses.min():.4g}, and "
                f"{losses.idxmax()} the highest, {losses.max():.4g}. "
                "Small differences can be chance."
            )
    lead += [f"{name}: {note}" for name, note in table["note"].items() if note]
    sections = [
        Section("What was found", lead),
        Section(
            "The models",
            [
                "Size counts nonzero slopes. The held-out loss is summed over τ, from five folds "
                "in each of which the model was tuned afresh."
            ],
            [analyses.comparison_overview(comparison)],
            [
                Picture(
                    partial(heatmaps.of_fits, records, list(comparison.models), 30),
                    heatmaps.CAPTION,
                )
            ],
        ),
        Section(
            "Coefficients",
            tables=[analyses.comparison_slopes(comparison.coefficients)],
            folded="Every selected slope, blank for zero",
        ),
        left_out(first, notes),
    ]
    return Page(f"Models of {first.target} compared", sections, facts(first))
