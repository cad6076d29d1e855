"""Maps with a row for each covariate and a column for each level."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.patches import Rectangle

from hetqr_r import _style as style
from hetqr_r._design import Name
from hetqr_r._fitting.record import Record
from hetqr_r._report import summary
from hetqr_r._resampling.tally import Tally
from hetqr_r._types import Floats

_MOST_COLUMNS_WITH_NUMBERS = 9
_IN_AS_A_CURVE = np.inf  # It has no one slope, and so no colour.
CAPTION = (
    "Red goes with a higher trait and blue with a lower one. The shade is the effect of one "
    "standard deviation of the covariate; any numbers are the slopes, and ∿ is a curve."
)


def of_fits(
    records: Sequence[Record], names: Sequence[str] = (), most: int = 60, ax: Axes | None = None
) -> Axes:
    tables = [record.shown_slopes() for record in records]
    return coefficients(tables, records[0].scales, names, most, ax, curves_of(records[0]))


def curves_of(record: Record) -> dict[str, list[Name]]:
    terms = record.encoding.terms
    return {name: [terms[j] for j in members] for name, members in record.encoding.curves.items()}


def _as_one_row(table: pd.DataFrame, curves: dict[str, list[Name]]) -> pd.DataFrame:
    """The others of a curve's columns become zero, and so are not shown."""
    table = table.copy()
    for columns in curves.values():
        is_in = table.loc[columns].any().to_numpy()
        table.loc[columns] = np.outer(np.arange(len(columns)) == 0, is_in).astype(float)
        table.loc[columns[:1], is_in] = _IN_AS_A_CURVE
    return table.rename({columns[0]: name for name, columns in curves.items()})


def coefficients(
    tables: Sequence[pd.DataFrame],
    scales: Floats | None,
    names: Sequence[str],
    most: int,
    ax: Axes | None,
    curves: dict[str, list[Name]],
) -> Axes:
    """The tables have the same terms, and `scales` has those terms' standard deviations."""
    tables = [_as_one_row(table, curves) for table in tables]
    slopes = np.hstack(tables)
    effects = slopes if scales is None else slopes * scales[:, None]
    is_curve = effects == _IN_AS_A_CURVE
    limit = np.abs(effects[~is_curve]).max(initial=0.0) or 1.0
    votes = np.sum([table.any(axis=1) for table in tables], axis=0)
    shown = style.strongest(votes * limit + np.abs(effects).max(axis=1), most)
    taus = np.concatenate([table.columns for table in tables])
    terms = tables[0].index[shown].tolist()
    ax = _axes_for(ax, terms, len(taus))
    if not terms:
        return style.message(ax, "No covariate was selected")

    mesh = _draw(ax, effects[shown], terms, taus, "RdBu_r", -limit, limit)
    _write(
        ax,
        np.where(is_curve, 0, slopes)[shown],
        np.abs(effects[shown]) > 0.6 * limit,
        summary.number,
    )
    for row, column in np.argwhere(is_curve[shown]):
        ax.text(column + 0.5, row + 0.5, "∿", ha="center", va="center")
    _colour_bar(ax, mesh, "Slope" if scales is None else "Effect of one SD", len(terms))
    if len(tables) > 1:
        edges = np.cumsum([0, *(table.shape[1] for table in tables)])
        ax.vlines(edges[1:-1], 0, len(terms), color="black", linewidth=0.8)
        top = ax.secondary_xaxis("top")
        top.set_xticks(
            (edges[:-1] + edges[1:]) / 2, [style.label(name) for name in names], fontsize=9
        )
        top.tick_params(length=0)
    selected = int(slopes.any(axis=1).sum())
    if selected > len(terms):
        ax.set_xlabel(f"Quantile level τ (the first {len(terms)} of {selected:,} covariates)")
    return ax


def frequencies(tally: Tally, most: int = 30, ax: Axes | None = None) -> Axes:
    ranked = tally.ranked(most)
    terms, shares = ranked.index.tolist(), ranked.to_numpy()
    ax = _axes_for(ax, terms, ranked.shape[1])
    if not terms:
        return style.message(ax, "No covariate was selected in any subsample")
    mesh = _draw(ax, 100 * shares, terms, ranked.columns.to_numpy(), "Blues", 0, 100)
    _write(ax, shares, shares > 0.6, "{:.0%}".format)
    _colour_bar(ax, mesh, "Selected in (%)", len(terms))
    for tick, term in zip(ax.get_yticklabels(), terms, strict=True):
        tick.set_fontweight("bold" if term in tally.stable else "normal")
    return ax


def _axes_for(ax: Axes | None, terms: Sequence[object], columns: int) -> Axes:
    longest = max((len(style.label(term)) for term in terms), default=0)
    cell = 0.85 if columns <= _MOST_COLUMNS_WITH_NUMBERS else 0.36
    return style.axes(
        ax, 1.9 + 0.075 * longest + cell * max(columns, 3), max(2.0, 1.0 + 0.22 * len(terms))
    )


def _draw(
    ax: Axes,
    values: Floats,
    terms: Sequence[object],
    taus: Floats,
    colours: str,
    low: float,
    high: float,
) -> QuadMesh:
    # Zero is left white and unframed, so that the faintest slope still differs from it.
    mesh = ax.pcolormesh(np.ma.masked_equal(values, 0), cmap=colours, vmin=low, vmax=high)
    for row, column in np.argwhere(values):
        ax.add_patch(
            Rectangle((column, row), 1, 1, fill=False, edgecolor=style.GREY, linewidth=0.4)
        )
    crowded = len(taus) > _MOST_COLUMNS_WITH_NUMBERS
    ax.set_xticks(
        np.arange(len(taus)) + 0.5, [f"{tau:g}" for tau in taus], fontsize=8 if crowded else 9
    )
    ax.set_yticks(np.arange(len(terms)) + 0.5, [style.label(term) for term in terms], fontsize=9)
    ax.set(xlabel="Quantile level τ", ylim=(len(terms), 0))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(True)
    ax.spines[:].set_color(style.GREY)
    return mesh


def _write(ax: Axes, values: Floats, dark: np.ndarray, text: Callable[[float], str]) -> None:
    if values.shape[1] <= _MOST_COLUMNS_WITH_NUMBERS:
        for row, column in np.argwhere(values):
            colour = "white" if dark[row, column] else "black"
            cell, place = text(values[row, column]), (column + 0.5, row + 0.53)
            ax.text(*place, cell, ha="center", va="center", fontsize=8, color=colour)


def _colour_bar(ax: Axes, mesh: QuadMesh, title: str, rows: int) -> None:
    bar = ax.figure.colorbar(
        mesh, ax=ax, shrink=min(1.0, 12 / rows), anchor=(0, 1), aspect=14, pad=0.03
    )
    bar.set_label(title, fontsize=9)
    bar.ax.tick_params(labelsize=8)
