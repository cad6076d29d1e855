"""The sections of a report that show the signals."""

from functools import partial

from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._discovery.pages import credible_sets, genome, scatter, signals_text
from hetqr_r._fitting.record import Record
from hetqr_r._report import words
from hetqr_r._report.page import Picture, Section


def answer(found: DiscoveryRecord) -> list[str]:
    sentences = [signals_text.headline(found)]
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
    return sentences


def signal_sections(found: DiscoveryRecord) -> list[Section]:
    if not len(found.signals):
        return []
    text = (
        "Each p-value is given the other signals, and is not itself corrected: the list is what "
        "has the stated error rate. The posterior is the chance that the signal's credible set "
        "holds a covariate with a real effect. The slopes are for one unit of the covariate, and "
        "were chosen for being large. A blank is exactly zero, but only the words claim a "
        "difference between quantiles."
    )
    caption = (
        "The trait against the strongest signals, with the other covariates moved to their means, "
        "and the fitted quantiles. Beyond 400 rows, the points are thinned evenly."
    )
    pictures = [Picture(partial(scatter.signals, found), caption)]
    caption = (
        f"For up to {credible_sets.MOST} signals. Left: posterior inclusion probabilities, with "
        "the credible set in orange. Right: the unpenalised slopes, with pointwise 95% bands that "
        "do not allow for the selection."
    )
    sets = Picture(partial(credible_sets.signals, found), caption)
    alone = ["No other covariate could stand in for any signal."]
    return [
        Section(
            "Signals", [text], [signals_text.signals_table(found.signals, found.model)], pictures
        ),
        Section("Credible sets", signals_text.stand_ins(found, 10) or alone, [], [sets]),
    ]


def scan_sections(found: DiscoveryRecord) -> list[Section]:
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


def second_opinion(found: DiscoveryRecord, fit: Record) -> list[Section]:
    tables = [signals_text.brief_table(found)] * bool(len(found.signals))
    meaning = [
        "Each p-value is given the other signals. The posterior is the chance that the signal, or "
        "one that could stand in for it, has a real effect."
    ]
    answer, *remarks = signals_text.second_opinion(found, fit)
    opinion = Section("A second opinion", [answer, *meaning * len(tables), *remarks], tables)
    return [opinion, *scan_sections(found)]
