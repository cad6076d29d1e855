"""Each term's slope across τ beside its least-squares slope, as in `plot(summary(rq(…)))`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hetqr_r import _style as style
from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._fitting.record import INTERCEPT
from hetqr_r._inference import least_squares
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._report import curves

MOST = 36  # panels, unless the terms are named
_POINTS = 100  # of a curve
_ENDS = ["conf_low", "conf_high"]
# Line styles and shapes tell everything apart, so that colour is not needed.
_SLOPES: dict[str, Any] = {"color": "#0072B2", "marker": "o", "markersize": 3.5, "linewidth": 1.3}
_BAND: dict[str, Any] = {"facecolor": "#0072B2", "alpha": 0.2, "linewidth": 0}
_MEAN: dict[str, Any] = {"color": "#D55E00", "linestyle": "--", "linewidth": 1.2}
_MEAN_BAND: dict[str, Any] = _MEAN | {"linestyle": ":", "linewidth": 1}
_ZERO: dict[str, Any] = {"color": "black", "linestyle": "", "markersize": 6.5, "zorder": 4}
_VERDICTS: dict[str, dict[str, Any]] = {
    "smaller": {"marker": "v"},
    "contradicted": {"marker": "X"},
    "undecided": {"marker": "o", "markerfacecolor": "white"},
}


def draw(
    inference: InferenceRecord, terms: Any = None, axes: Sequence[Axes] | None = None
) -> list[Axes]:
    available = [INTERCEPT, *inference.refit.encoding.shown(inference.refits.selected)]
    chosen = _chosen(inference, terms, available)
    if axes is not None and len(axes) < len(chosen):
        raise InputError(f"ax has {len(axes)} axes for {len(chosen)} terms. Give one for each.")
    across = min(len(chosen), max(3, math.ceil(math.sqrt(len(chosen)))))
    panels = style.panels(len(chosen), 2.3, across) if axes is None else list(axes[: len(chosen)])
    means = least_squares.table(inference)
    if inference.refits.sample.treatment.is_learnt:  # Least squares would ignore that.
        means = means * np.nan
    for ax, term in zip(panels, chosen, strict=True):
        if term in inference.refit.encoding.curves:
            _curve(style.axes(ax), inference, term)
        else:
            _panel(style.axes(ax), inference, term, means.loc[term])
    for ax, term in zip(panels[:-across], chosen, strict=False):
        if term not in inference.refit.encoding.curves:
            ax.set_xlabel("")
    if axes is None:
        _legend(panels[0], inference, chosen, across)
        if terms is None and len(chosen) < len(available):
            title = f"{len(chosen)} of {len(available):,} terms: those whose slopes differ most"
            panels[0].figure.suptitle(title, fontsize=10)
    return panels


def _chosen(inference: InferenceRecord, terms: Any, available: list[Any]) -> list[Any]:
    if terms is None:
        ranked = [*inference.curves["term"].unique(), *curves.ranked_terms(inference)]
        clearest = {INTERCEPT, *ranked[: MOST - 1]}
        return [term for term in available if term in clearest]
    encoding, chosen = inference.refit.encoding, []
    for name in [terms] if isinstance(terms, str) else terms:
        meant = (
            [name]
            if name in available
            else list(encoding.shown(np.flatnonzero(encoding.mask([name], "terms"))))
        )
        if not set(meant) & set(available):
            raise InputError(
                f"{name!r} is not a selected covariate. {_text.suggestion(name, available)}"
            )
        chosen += [term for term in meant if term in available]
    if not chosen:
        raise InputError("terms is empty. Name some, or leave it out.")
    return list(dict.fromkeys(chosen))


def _panel(ax: Axes, inference: InferenceRecord, term: Any, mean: pd.Series) -> None:
    """Where the fit chose zero, the curve goes on with the refit, and the zero gets its mark."""
    slopes, zeros = (table[table["term"] == term] for table in (inference.table, inference.zeros))
    zeros = zeros[~zeros["tau"].isin(slopes["tau"])]
    curve = pd.concat([slopes, zeros] if len(zeros) else [slopes]).sort_values("tau")
    taus, estimates = curve["tau"].to_numpy(), curve["estimate"].to_numpy()

    ax.plot(taus, estimates, label="quantile regression", **_SLOPES)
    if not np.isnan(mean["estimate"]):
        ax.axhline(mean["estimate"], label="least squares", **_MEAN)
    for end in mean[_ENDS].dropna():
        ax.axhline(end, **_MEAN_BAND)
    for verdict, marked in zeros.groupby("verdict"):
        ax.plot(
            marked["tau"], np.zeros(len(marked)), label=verdict, **_ZERO, **_VERDICTS[str(verdict)]
        )
    if term != INTERCEPT:
        ax.axhline(0, color=style.GREY, linewidth=0.7)
    in_view = np.concatenate([estimates, mean[_ENDS], [0.0] * (term != INTERCEPT)])
    low, high = style.within_view(ax, curve[_ENDS].to_numpy(), in_view).T
    if len(taus) > 1:
        ax.fill_between(taus, low, high, **_BAND)
    else:
        ax.vlines(taus, low, high, color=_SLOPES["color"])
    for column, edge, arrow in (("conf_low", 0.07, "$↓$"), ("conf_high", 0.93, "$↑$")):
        endless = taus[np.isinf(curve[column])]
        look = {"marker": arrow, "color": _SLOPES["color"], "linestyle": "", "markersize": 8}
        ax.plot(endless, np.full(len(endless), edge), transform=ax.get_xaxis_transform(), **look)
    curves.level_axis(ax, inference.refit.taus)
    ax.set_title(style.label(term), fontsize=10)


def _curve(ax: Axes, inference: InferenceRecord, name: str) -> None:
    """The refit's quantiles along the curve's own column, with the others at typical values."""
    refit, typical = inference.refit, inference.typical
    encoding = refit.encoding
    sources = encoding.sources([encoding.terms[encoding.curves[name][0]]])[0]
    column = next(source for source in sources if str(source) not in encoding.categories)
    cells = typical.cells.repeat(_POINTS, axis=0)
    low, high = inference.ranges.values[str(column)]
    grid = np.linspace(low, high, _POINTS)
    cells[:, typical.columns.index(column)] = grid
    x = encoding.design.terms(typical.with_cells(cells), [encoding.terms[j] for j in refit.used])
    fitted = np.sort(refit.intercept + x @ refit.slopes[refit.used], axis=1)
    for m in style.named_levels(len(refit.taus)):
        ax.plot(grid, fitted[:, m], color=_SLOPES["color"], linewidth=1)
    for m in {0, len(refit.taus) - 1}:
        ax.annotate(f" {refit.taus[m]:g}", (grid[-1], fitted[-1, m]), fontsize=8, va="center")
    ax.set_xlim(right=grid[-1] + 0.18 * np.ptp(grid))
    ax.set_xlabel(style.label(column))
    ax.set_title(style.label(name), fontsize=10)


def _legend(ax: Axes, inference: InferenceRecord, terms: list[Any], across: int) -> None:
    share = _text.percent(inference.confidence)
    handles = {
        "quantile regression": Line2D([], [], **_SLOPES),
        f"its {share} band": Patch(**_BAND),
        "least squares": Line2D([], [], **_MEAN),
        f"its {share} interval": Line2D([], [], **_MEAN_BAND),
    }
    if inference.refits.sample.treatment.is_learnt:
        handles = dict([*handles.items()][:2])
    zeros = inference.zeros[inference.zeros["term"].isin(terms)]
    for verdict, look in _VERDICTS.items():
        if (zeros["verdict"] == verdict).any():
            handles[f"the fit's zero: {verdict}"] = Line2D([], [], **_ZERO, **look)
    columns = min(math.ceil(len(handles) / 2), across + (across > 2))
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
    ax.figure.legend(handles.values(), handles, frameon=False, fontsize=9, **place)
    width, height = ax.figure.get_size_inches()  # type: ignore[union-attr]
    ax.figure.set_size_inches(width, height + 0.22 * math.ceil(len(handles) / columns))  # type: ignore[union-attr]
