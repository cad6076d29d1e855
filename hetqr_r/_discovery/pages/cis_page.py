"""The report of a study of the variants near each trait."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._discovery.cis.study import StudyRecord
from hetqr_r._discovery.pages import cis_text, genome, signals_text
from hetqr_r._genotypes.alleles import genotype_names
from hetqr_r._report import effect, summary
from hetqr_r._report.page import Page, Picture, Section

_DRAWN, _LISTED = 24, 50


def page(study: StudyRecord, notes: Sequence[str], facts: dict[str, str]) -> Page:
    table = study.table
    passing = table[table["signals"].notna() & (table["q_value"] <= study.fdr)]
    passing = passing.sort_values("p_value", kind="stable")
    missed = passing[passing["q_linear"] > study.fdr]
    sections = [Section("What was found", cis_text.findings(study))]
    if table["p_value"].notna().any():
        caption = "A point for each trait. With no effects, they would follow the line."
        pictures = [Picture(partial(genome.qq_of, table["p_value"]), caption)]
        caption = "From the transcription start to the lead variant, in the gene's direction."
        if len(passing):
            pictures.append(Picture(partial(_distances, passing, study.reach), caption))
        sections.append(Section("All traits", pictures=pictures))
    if study.groups is not None and (study.groups["q_value"] <= study.fdr).any():
        text = "A group's traits were shuffled together. Each is listed with its best trait."
        sections.append(
            Section("The strongest groups", [text], [cis_text.top_groups(study, _LISTED)])
        )
    if len(passing):
        kinds = study.signals["effect"].value_counts().to_frame("signals").rename_axis(None)
        text = (
            "Each trait was made normal by its ranks, so slopes are in its standard deviations. A "
            "difference between levels is named only if a test shows it, allowing for the search."
        )
        sections.append(Section("Kinds of effect", [text], [kinds]))
        sections.append(Section("The strongest traits", tables=[_listed(study, passing)]))
    if len(missed):
        text = (
            "The linear scan has the same prior and shuffles, but sees only the mean. Traits near "
            "the threshold fall on either side of it by chance, so look first at those whose two "
            "p-values lie far apart. They come first."
        )
        missed = missed.iloc[np.argsort(missed["p_value"] / missed["p_linear"], kind="stable")]
        caption = f"The adjusted trait by genotype, for up to {_DRAWN} of them, with its quantiles."
        picture = Picture(partial(_panels, study, missed.index[:_DRAWN]), caption)
        sections.append(
            Section("Missed by a linear scan", [text], [_listed(study, missed)], [picture])
        )
    more = "For one trait's own page and model, run that trait alone, with a new out=."
    sections.append(Section("What was left out", [*dict.fromkeys([*notes, *study.notes]), more]))
    return Page(f"Variants near each of {len(table):,} traits", sections, facts)


def _listed(study: StudyRecord, traits: pd.DataFrame) -> pd.DataFrame:
    traits = traits[:_LISTED]
    firsts = study.signals.groupby("trait").head(1).reset_index("term").loc[traits.index]
    columns = {name: traits[name].map(summary.p_value) for name in ("q_value", "q_linear")}
    table = pd.DataFrame({"signal": firsts["term"], "set": firsts["proxies"], **columns})
    slopes = signals_text.signals_table(firsts).filter(regex="^τ|^effect")
    return table.join(slopes).rename_axis(None)


def _distances(passing: pd.DataFrame, reach: int) -> Axes:
    ax, distances = style.axes(None, 6, 3), passing["distance"].astype(float) / 1e3
    end = max(reach / 1e3, distances.abs().max(), 1e-3)  # A window may lie around a long interval.
    ax.hist(distances, bins=41, range=(-end, end), color=style.series(0)["color"])
    ax.set(xlabel="Distance (kb)", ylabel="Traits that pass")
    return ax


def _panels(study: StudyRecord, traits: pd.Index) -> Axes:
    panels = style.panels(len(traits), 2.6)
    taus = np.array([float(str(name)[6:]) for name in study.signals.filter(regex="^slope_")])
    for ax, trait in zip(panels, traits, strict=True):
        signal = study.signals.loc[[trait]].reset_index().iloc[0]
        x, y = study.points[trait][0].round(), study.points[trait][1]
        grid = np.unique(x)
        known = ["", signal.get("allele", ""), signal.get("other_allele", "")]
        names = genotype_names(grid, known) or effect.value_names(grid)
        quantiles = np.array([np.quantile(y[x == value], taus) for value in grid])
        effect.draw(effect.Effect(taus, x, y, grid, quantiles, names=names), ax, len(x))
        ax.set_title(f"{style.label(trait)}\n{style.label(signal['term'])}", fontsize=9)
    style.legend_above(panels[0])
    return panels[0]
