"""The report of one trait: its signals, its fit, and what was learnt of them."""

from collections.abc import Sequence
from functools import partial

from hetqr_r import _text
from hetqr_r._analysis.discovery.found import DiscoveryRecord
from hetqr_r._analysis.findings import Findings
from hetqr_r._analysis.inference import derived
from hetqr_r._analysis.inference.result import InferenceRecord
from hetqr_r._analysis.tally import Tally
from hetqr_r._fitting.record import Record
from hetqr_r._report import (
    analyses,
    curves,
    findings,
    finemapping,
    genome,
    maps,
    process,
    scatter,
    summary,
    table,
    words,
)
from hetqr_r._report.page import Picture, Section, render


def page(found: Findings, notes: Sequence[str], command: str) -> str:
    model, signals = found.model, found.discoveries
    if not model.spec.method.penalised:
        return _plain_page(found, notes, command)
    fit = None if signals and model is signals.model else model
    lead = [*found.remarks, *(_answer(signals, fit) if signals else words.selection(model))]
    sections = [*_signals(signals), *_genome(signals)] if signals else []
    if fit:
        sections += [_selected(fit, signals), *_held_out(found)]
    if found.inference:
        lead += [] if signals else words.heterogeneity(found.inference)
        sections += _inference(found.inference)
    if found.tally:
        lead += [] if signals else words.stability(found.tally)
        sections.append(_stability(found.tally))
    if fit:
        sections.append(_tuning(fit))
    remarks = [*notes, *(findings.notes(signals, model) if signals else ())]
    remarks = [remark for remark in dict.fromkeys(remarks) if remark not in lead]
    sections = [Section("What was found", lead), *sections, left_out(model, remarks)]
    title = f"{model.spec.method.name} of" if fit and not signals else "What matters for"
    return render(f"{title} {model.target}", sections, command, facts(model))


def _plain_page(found: Findings, notes: Sequence[str], command: str) -> str:
    """Of quantile regression without a penalty, which selects and tunes nothing."""
    model, inference = found.model, found.inference
    lead = [words.plain_fit(model), *(words.heterogeneity(inference) if inference else ())]
    text = "Each slope is the change in that quantile of the trait for one unit of the covariate."
    sections = [Section("What was fitted", lead)]
    if inference:
        sections += _inference(inference)
    else:
        picture = Picture(partial(curves.slopes, model), "The slopes across levels.")
        more = "For intervals and tests, add --infer."
        sections.append(
            Section("Coefficients", [text, more], [summary.selected_table(model)], [picture])
        )
    sections += [*_held_out(found), *([_stability(found.tally)] if found.tally else [])]
    remarks = [*notes, *found.remarks]
    if found.discoveries:
        remarks.append(
            "signals.csv is from a separate search of the covariates, and not from this fit."
        )
    title = f"Quantile regression of {model.target}"
    return render(title, [*sections, left_out(model, remarks)], command, facts(model))


def manuscript(inference: InferenceRecord) -> dict[str, str | bytes]:
    """The table and the figure, by file name."""
    return {**table.files(inference), "process.png": process.png(inference)}


def _stability(tally: Tally) -> Section:
    caption = "The share of subsamples that select each covariate. Stable ones are in bold."
    title, frequencies = analyses.stability_table(tally)
    picture = Picture(partial(maps.frequencies, tally), caption)
    return Section("Stability", [f"{title}."], [frequencies], [picture], "The frequencies")


def _answer(found: DiscoveryRecord, fit: Record | None) -> list[str]:
    sentences = [findings.headline(found)]
    by_effect = found.signals.groupby("effect", sort=False).groups
    sentences += [
        f"{str(effect).capitalize()}: {words.enumeration(names)}."
        for effect, names in by_effect.items()
    ]
    if len(found.signals) and not found.signals["differs"].any() and len(found.model.taus) > 1:
        sentences.append("No signal's slope was shown to differ between quantiles.")
    if not len(found.signals):
        sentences.append("That is not proof of no effect: a weak one needs more rows to show.")
    sentences += [note.text for note in found.remarks if note.kind == "scan"]
    if fit and (doubtful := sum(found.standing(term) == "unconfirmed" for term in fit.selected)):
        sentences.append(
            f"The {fit.spec.method.name} fit below also has "
            f"{_text.counted(doubtful, 'unconfirmed covariate')}. Do not report them as findings."
        )
    return sentences


def _signals(found: DiscoveryRecord) -> list[Section]:
    if not len(found.signals):
        return []
    text = (
        "Each p-value is given the other signals, and is not itself corrected: the list is what "
        "has the stated error rate. The posterior is the chance that the signal's credible set "
        "holds a cause. The slopes are for one unit of the covariate, and were chosen for being "
        "large. A blank is exactly zero, but only the words claim a difference between quantiles."
    )
    caption = (
        "The trait against the strongest signals, with the other covariates moved to their means, "
        "and the fitted quantiles. Beyond 400 rows, the points are thinned evenly."
    )
    pictures = [Picture(partial(scatter.signals, found), caption)]
    caption = (
        f"For up to {finemapping.MOST} signals. Left: posterior inclusion probabilities, with the "
        "credible set in orange. Right: the unpenalised slopes, with pointwise 95% bands that do "
        "not allow for the selection."
    )
    sets = Picture(partial(finemapping.signals, found), caption)
    alone = ["No other covariate could stand in for any signal."]
    return [
        Section("Signals", [text], [findings.signals_table(found.signals, found.model)], pictures),
        Section("Credible sets", findings.stand_ins(found, 10) or alone, [], [sets]),
    ]


def _genome(found: DiscoveryRecord) -> list[Section]:
    pictures = []
    if "position" in found.scan and found.scan[["position", "p_value"]].notna().all(axis=1).any():
        caption = (
            "Each marker on its own, given the adjustments. Signals are marked, and the strongest "
            "named; one that shows only given the others can lie low."
        )
        pictures.append(Picture(partial(genome.manhattan, found), caption))
    if found.inflation is not None:
        caption = "With no effects and no relatives, the points would follow the line."
        pictures.append(Picture(partial(genome.qq, found), caption))
    return [Section("The scan", pictures=pictures)] if pictures else []


def _selected(fit: Record, found: DiscoveryRecord | None) -> Section:
    text = [
        "Each slope is the change in that quantile of the trait for one unit of the covariate. "
        "Blank is exactly zero."
    ]
    if found:
        if fit.tuned_by in ("cv", "cv1se"):
            text.insert(0, "This fit is tuned to predict, and its list can change with the seed.")
        text = [" ".join(text), *findings.missed(found, fit)]
    picture = Picture(partial(maps.coefficients, [fit]), maps.CAPTION)
    return Section("Selected covariates", text, [findings.marked_table(fit, found)], [picture])


def _held_out(found: Findings) -> list[Section]:
    accuracy = found.accuracy
    if not accuracy:
        return []
    model = found.model
    change = sum(accuracy.loss) / max(sum(accuracy.null_loss), 1e-300) - 1
    text = (
        f"On {accuracy.rows:,} held-out rows, the check loss is {abs(change):.1%} "
        f"{'lower' if change < 0 else 'higher'} than with no covariates."
    )
    if model.tuned_by:
        text += " These rows also helped to choose λ, so that is a little optimistic."
    if model.shifts is not None:
        text += " predict --calibrated corrects each quantile by what is seen here."
    shares = {"This fit": accuracy.below, "No covariates": accuracy.null_below}
    draw = partial(curves.shares_below, model.taus, accuracy.rows, shares)
    picture = Picture(draw, "Calibration on held-out rows. A quantile that holds is on the line.")
    return [
        Section("On held-out rows", [text], [findings.accuracy_table(accuracy, model)], [picture])
    ]


def _tuning(fit: Record) -> Section:
    pictures = []
    if fit.tuned_by:
        score = "The tuning score; lower is better. Any band is one standard error."
        pictures.append(Picture(partial(curves.tuning, fit), score))
        growth = "How the effects grow as the penalty is relaxed."
        pictures.append(Picture(partial(curves.path, fit), growth))
    return Section("The fit", [f"{line}." for line in summary.heading(fit)[:-1]], [], pictures)


def _inference(inference: InferenceRecord) -> list[Section]:
    title, intervals = analyses.intervals_table(inference)
    estimates = table.of(inference, digits=3).rename_axis(None)
    caption = (
        "Each term's slope across levels, beside its least-squares slope. The bands are pointwise, "
        "and one with no end runs off its panel."
    )
    picture = Picture(lambda: process.draw(inference)[0], caption)
    fits = summary.formatted(derived.glance(inference), digits=4).set_index("tau")
    sections = [
        Section("Estimates", [f"{title}."], [estimates], [picture]),
        Section(
            "Intervals",
            inference.notes,
            [intervals, fits.rename("τ={}".format).rename_axis(None)],
            [],
            "Standard errors, p-values and measures of fit",
        ),
    ]
    if len(inference.heterogeneity):
        question, answers = analyses.equal_slopes_table(inference)
        sections.append(Section(question, ["A small p-value says that it is not."], [answers]))
    if len(inference.zeros):
        question, answers = analyses.zeros_table(inference)
        sections.append(Section(question, words.verdicts(inference), [answers]))
    return sections


def left_out(model: Record, notes: Sequence[str]) -> Section:
    lines = [*notes, *summary.notes(model)] or ["Every row and every column was used."]
    tables = [model.dropped().to_frame()] if len(model.dropped()) else []
    title = "What was left out, and other notes"
    return Section(title, lines, tables, folded="The columns that were not fitted")


def facts(model: Record) -> dict[str, str]:
    return {**model.versions, "data": model.checksum}
