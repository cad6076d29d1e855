"""The sections of a report that show a fit, and what was learnt of it."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from hetqr_r import _style as style
from hetqr_r._fitting.calibration import Accuracy
from hetqr_r._fitting.record import Record
from hetqr_r._inference import derived
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._report import analyses, curves, heatmaps, methods, process, summary, table, words
from hetqr_r._report.page import Picture, Section
from hetqr_r._resampling.tally import Tally


def selected(fit: Record) -> Section:
    text = "Each slope is the change in that quantile of the trait for one unit of the covariate."
    picture = Picture(partial(heatmaps.of_fits, [fit]), heatmaps.CAPTION)
    paragraph = " ".join([text, *summary.legend(fit)])
    return Section("Selected covariates", [paragraph], [summary.selected_table(fit)], [picture])


def held_out(model: Record, accuracy: Accuracy | None) -> list[Section]:
    if model.description and (text := model.description.held_out_text()):
        curve = Picture(model.description.draw, model.description.caption)
        return [Section("On held-out rows", [text], [], [curve])]
    if not accuracy:
        return []
    change = sum(accuracy.loss) / max(sum(accuracy.null_loss), 1e-300) - 1
    text = (
        f"On {accuracy.rows:,} held-out rows, the check loss is {abs(change):.1%} "
        f"{'lower' if change < 0 else 'higher'} than with no covariates."
    )
    if model.tuned_by:
        text += " These rows also helped to choose λ, so that is a little optimistic."
    if model.shifts is not None:
        text += " Predicting with calibrated=True corrects each quantile by what is seen here."
    shares = {"This fit": accuracy.below, "No covariates": accuracy.null_below}
    draw = partial(curves.shares_below, model.taus, accuracy.rows, shares)
    picture = Picture(draw, "Calibration on held-out rows. A quantile that holds is on the line.")
    return [Section("On held-out rows", [text], [accuracy_table(accuracy, model)], [picture])]


def tuning(fit: Record) -> Section:
    pictures = []
    if fit.tuned_by:
        score = "The tuning score; lower is better. Any band is one standard error."
        pictures.append(Picture(partial(curves.tuning, fit), score))
        growth = "How the effects grow as the penalty is relaxed."
        pictures.append(Picture(partial(curves.path, fit), growth))
    return Section("The fit", [f"{line}." for line in summary.heading(fit)[:-1]], [], pictures)


def estimates_and_tests(inference: InferenceRecord) -> list[Section]:
    _, intervals = analyses.intervals_table(inference)
    estimates = table.manuscript_table(inference, digits=3).rename_axis(None)
    beside = ", beside its least-squares slope" * (not inference.refits.sample.treatment.is_learnt)
    caption = (
        f"Each term's slope across levels{beside}. The bands are pointwise, and one with no end "
        "runs off its panel."
    )
    picture = Picture(lambda: process.draw(inference)[0], caption)
    fits = summary.formatted(derived.glance(inference), digits=4).set_index("tau")
    sections = [
        Section("Estimates", [estimates.footnote], [estimates], [picture]),
        Section(
            "Intervals",
            [note for note in inference.notes if note not in inference.model.notes],
            [intervals, fits.rename("τ={}".format).rename_axis(None)],
            [],
            "Standard errors, p-values and measures of fit",
        ),
    ]
    if len(inference.curves):
        question, answers = analyses.curves_table(inference)
        sections.append(Section(question, ["A small p-value says that it is not."], [answers]))
    if len(inference.heterogeneity):
        question, answers = analyses.equal_slopes_table(inference)
        sections.append(Section(question, ["A small p-value says that it is not."], [answers]))
    if len(inference.zeros):
        question, answers = analyses.zeros_table(inference)
        sections.append(Section(question, words.verdicts(inference), [answers]))
    sections.append(Section("For a methods section", [methods.paragraph(inference)]))
    return sections


def stability(tally: Tally) -> Section:
    caption = "The share of subsamples that select each covariate. Stable ones are in bold."
    title, frequencies = analyses.stability_table(tally)
    picture = Picture(partial(heatmaps.frequencies, tally), caption)
    return Section("Stability", [f"{title}."], [frequencies], [picture], "The frequencies")


def left_out(model: Record, notes: Sequence[str]) -> Section:
    lines = [*dict.fromkeys([*notes, *summary.notes(model)])] or [
        "Every row and every column was used."
    ]
    tables = [model.dropped().to_frame()] if len(model.dropped()) else []
    title = "What was left out, and other notes"
    return Section(title, lines, tables, folded="The columns that were not fitted")


def facts(model: Record) -> dict[str, str]:
    return {**model.versions, "data": model.checksum}


def manuscript(inference: InferenceRecord) -> dict[str, str | bytes]:
    """The table and the figure, by file name."""
    return {
        **table.files(inference),
        "methods.txt": methods.paragraph(inference) + "\n",
        "process.png": style.png(process.draw(inference)[0]),
    }


def accuracy_table(accuracy: Accuracy, fit: Record) -> pd.DataFrame:
    rows = {
        "check loss": [summary.number(value, 4) for value in accuracy.loss],
        "check loss with no covariates": [summary.number(value, 4) for value in accuracy.null_loss],
        "rows below the quantile": [f"{share:.0%}" for share in accuracy.below],
        "rows below, with no covariates": [f"{share:.0%}" for share in accuracy.null_below],
    }
    return pd.DataFrame(rows, [*map(summary.level_label, fit.taus)]).T
