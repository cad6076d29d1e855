"""The report of several methods compared."""

from collections.abc import Sequence
from functools import partial

from hetqr_r import _text
from hetqr_r._analysis.comparison import ComparisonRecord
from hetqr_r._report import (
    analyses,
    maps,
)
from hetqr_r._report.page import Picture, Section, render
from hetqr_r._report.trait import facts, left_out


def page(comparison: ComparisonRecord, notes: Sequence[str], command: str) -> str:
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
                    partial(maps.coefficients, records, list(comparison.models), 30), maps.CAPTION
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
    return render(f"Models of {first.target} compared", sections, command, facts(first))
