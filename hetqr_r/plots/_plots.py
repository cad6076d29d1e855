from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hetqr_r import _checks, _text
from hetqr_r import _style as style
from hetqr_r._api import effect as slices
from hetqr_r._api.arguments import matched
from hetqr_r._api.estimator import QuantileEstimator
from hetqr_r._api.inference import Inference
from hetqr_r._api.prediction import LinearQuantiles, record_of
from hetqr_r._api.stability import StabilitySelection
from hetqr_r._data.observations import require_events
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import Record
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._penalised.inputs import Fitted, Learnt
from hetqr_r._report import chart as charts
from hetqr_r._report import curves, heatmaps, means
from hetqr_r._report import effect as drawing
from hetqr_r._report import process as panels
from hetqr_r._rows import combinations
from hetqr_r._rows.censored.treatment import Censoring

_POINTS = 4000


def coefficients(models: Any, *, most: int = 60, ax: Axes | None = None) -> Axes:
    """The paper's Figure 1: a map of the slopes, blank for zero.

    Parameters
    ----------
    models : fitted estimator, DataFrame like `coef_`, or a list or dict of those
        Given an estimator, the colour is the slope times the covariate's standard deviation, so
        that units do not matter. Covariates that more of the models select come first.
    most : int
        How many of the strongest covariates are drawn.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import HetQR, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> ax = plots.coefficients(HetQR().fit(X, y))
    """
    most = _checks.count("most", most, least=1)
    if not isinstance(models, Mapping):
        models = dict(enumerate(models if isinstance(models, list | tuple) else [models]))
    tables, names, scales, curved = [], [], None, dict[str, list[Any]]()
    for key, model in models.items():
        record = None if isinstance(model, pd.DataFrame) else _record(model)
        tables.append(record.shown_slopes() if record else _slopes(model))
        names.append(
            key if isinstance(key, str) else record.spec.method.name if record else "table"
        )
        if record and scales is None:
            scales, curved = pd.Series(record.scales, tables[-1].index), heatmaps.curves_of(record)
    if not tables or any(set(table.index) != set(tables[0].index) for table in tables):
        raise InputError("models must be one or more fits with the same covariates.")
    terms = tables[0].index
    in_order = None if scales is None else np.asarray(scales[terms], dtype=float)
    return heatmaps.coefficients([t.loc[terms] for t in tables], in_order, names, most, ax, curved)


def _slopes(table: pd.DataFrame) -> pd.DataFrame:
    with suppress(ValueError, TypeError):
        slopes = table.astype(float).set_axis(table.columns.astype(float), axis=1).fillna(0)
        if np.isfinite(slopes).all(axis=None) and slopes.index.is_unique:
            return slopes.drop("(Intercept)", errors="ignore")
    raise InputError("A table must be like coef_: a row for each term, and a slope for each τ.")


def effect(
    model: Any,
    data: Any,
    column: Any,
    y: Any = None,
    *,
    by: Any = None,
    inference: Inference | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The rows against one column, with the fitted curve at each τ.

    The other covariates are held at their median or commonest value, and each row's y is moved
    by what that changes in its middle quantile. Rows with gaps are not drawn.

    Parameters
    ----------
    model : fitted estimator or Inference
    data : DataFrame
    column : str
    y : Series or array, optional
        Needed only if `data` lacks the trait.
    by : str, optional
        A second column, for an interaction. Each of its values gets its own curves; if it has
        many, its 10%, 50% and 90% quantiles do. Only the level nearest the median then has a band.
    inference : Inference, optional
        With one, given here or as `model`, the curves are its refit's, with pointwise bands.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import QR, paper, plots
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> ax = plots.effect(QR().fit(X, y), X, "Z6", y)
    """
    inference = model if isinstance(model, Inference) else inference
    tested = None if inference is None else inference.__hetqr_record__()
    if tested is None and not (
        isinstance(model, LinearQuantiles) and model.__sklearn_is_fitted__()
    ):
        raise InputError("This plot needs a fitted model, or the result of its infer().")
    record: Linear = tested.refit if tested else record_of(model)
    target = getattr(tested or record, "target", None)
    effects, ax = _effects(record, data, y, column, by, tested), style.axes(ax)
    column, by = (None if c is None else slices.column_named(record, c) for c in (column, by))
    if by is None:
        shown = drawing.draw(effects[""], ax, _POINTS)
        style.legend_of_levels(ax, ax.get_legend_handles_labels()[0], record.taus)
    else:
        shown = drawing.draw_groups(effects, ax, _POINTS)
    if str(column) in record.encoding.dates:
        ax.xaxis_date()
    others = set(record.encoding.columns_of([record.encoding.terms[j] for j in record.used]))
    remarks = [
        *["other covariates held typical"] * bool(others - {column, by}),
        *([f"{_text.percent(tested.confidence)} bands"] if tested else []),
        *["censored rows at their limit"] * bool(record.encoding.event),
        *[f"{shown:,} of {len(data):,} rows drawn"] * (shown < len(data)),
    ]
    ax.set_title("; ".join(remarks), fontsize=9, color=style.GREY)
    ax.set(xlabel=style.label(column), ylabel=style.label(target or getattr(y, "name", 0) or "y"))
    return ax


def chart(model: Any, data: Any, column: Any, y: Any = None, *, by: Any = None) -> list[Axes]:
    """A reference chart: the rows against one column, under named centile curves that never cross.

    Parameters
    ----------
    model : fitted estimator
    data, column, y
        As for `effect`, which also says what becomes of the other covariates.
    by : str, optional
        A column, such as sex, for each of whose categories there is a panel.

    Returns
    -------
    list of Axes

    Examples
    --------
    >>> from hetqr_r import QR, paper, plots
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> axes = plots.chart(QR().fit(X, y), X, "Z6", y)
    """
    record = _record(model)
    effects = _effects(record, data, y, column, by, None)
    axes = [style.axes(None, 7, 5)] if by is None else style.panels(len(effects), 3.2)
    for ax, (name, one) in zip(axes, effects.items(), strict=True):
        ax.sharex(axes[0])
        ax.sharey(axes[0])
        charts.draw(one, ax, _POINTS)
        ax.margins(x=0.1)
        ax.set_title(style.label(name), fontsize=10)
        ax.set(xlabel=style.label(column), ylabel=style.label(record.target or "y"))
    for ax, one in zip(axes, effects.values(), strict=True):
        charts.name_curves(one, ax)
    return axes


def _effects(
    record: Linear, data: Any, y: Any, column: Any, by: Any, tested: InferenceRecord | None
) -> dict[str, drawing.Effect]:
    column = slices.column_named(record, column)
    by = None if by is None else slices.column_named(record, by)
    if by == column:
        raise InputError("by names the column that is drawn. Name another.")
    target = getattr(tested or record, "target", None)
    return slices.Slices(record, data, y, column, by, tested, target).effects()


def frequencies(stability: StabilitySelection, *, most: int = 30, ax: Axes | None = None) -> Axes:
    """How often covariates were selected at each τ. Stable ones are in bold.

    Parameters
    ----------
    stability : StabilitySelection
        Fitted.
    most : int
        How many of the most frequent covariates are drawn.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import StabilitySelection, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> stability = StabilitySelection(n_subsamples=10, random_state=0).fit(X, y)
    >>> ax = plots.frequencies(stability)
    """
    if not isinstance(stability, StabilitySelection):
        raise InputError(
            f"This plot needs a fitted StabilitySelection, not a {type(stability).__name__}."
        )
    most = _checks.count("most", most, least=1)
    return heatmaps.frequencies(record_of(stability), most, ax)


def process(
    inference: Inference, terms: Sequence[Any] | str | None = None, *, ax: Any = None
) -> list[Axes]:
    """A panel for each term: its slope across τ and its least-squares slope, each with a band.

    Where the fit chose zero, the curve is that of the refit at all levels, and a mark on the zero
    line gives the verdict of `inference.zeros`. A band with no end runs off its panel.

    Parameters
    ----------
    inference : Inference
    terms : str or list, optional
        By default, the intercept and up to 35 terms.
    ax : list of Axes, optional
        One for each term.

    Returns
    -------
    list of Axes

    Examples
    --------
    >>> from hetqr_r import QR, paper, plots
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> axes = plots.process(QR().fit(X, y).infer(X, y), ["Z1", "Z6"])
    """
    if not isinstance(inference, Inference):
        raise InputError(
            f"This plot needs the result of infer(), not a {type(inference).__name__}."
        )
    axes = None if ax is None else np.ravel(ax).tolist()
    return panels.draw(inference.__hetqr_record__(), terms, axes)


def slopes(
    result: Any, terms: Sequence[Any] | str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Slopes against τ. A hollow mark at zero is a slope that was not selected.

    Parameters
    ----------
    result : Inference or fitted estimator
        An inference gives intervals too.
    terms : str or list, optional
        By default, the seven covariates whose slopes differ most clearly or, given an estimator,
        the seven strongest.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import HetQR, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> ax = plots.slopes(HetQR().fit(X, y).infer(X, y))
    """
    record = result.__hetqr_record__() if isinstance(result, Inference) else _record(result)
    return curves.slopes(record, terms, ax)


def path(model: Any, tau: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Each covariate's effect as λ falls, at one level.

    Parameters
    ----------
    model : fitted estimator
        Tuned over a grid.
    tau : float, optional
        By default, the middle level.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import HetQR, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> ax = plots.path(HetQR().fit(X, y), tau=0.75)
    """
    return curves.path(_record(model), tau, ax)


def tuning(model: Any, *, ax: Axes | None = None) -> Axes:
    """The tuning score against λ, with one standard error either side.

    Parameters
    ----------
    model : fitted estimator
        Tuned over a grid.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import HetQR, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> ax = plots.tuning(HetQR().fit(X, y))
    """
    return curves.tuning(_record(model), ax)


def calibration(model: Any, X: Any, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """The share of y below each fitted quantile, against the range that chance allows.

    Parameters
    ----------
    model : fitted estimator or StabilitySelection
    X, y
        Rows that the model has not seen: on its own rows, a fit is calibrated by construction.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import QR, paper, plots
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> ax = plots.calibration(QR().fit(X, y), *paper.design(table=1).sample(500, 1))
    """
    if not (isinstance(model, LinearQuantiles) and model.__sklearn_is_fitted__()):
        raise InputError("This plot needs a fitted model.")
    record = record_of(model)
    combinations.require(record.treatment, "residuals", "This plot")
    return curves.calibration(
        record, record.observe(Frames(matched(record.encoding, X), y)).sample, ax
    )


def survival(
    model: Any, X: Any = None, y: Any = None, *, event: Any = None, ax: Axes | None = None
) -> Axes:
    """Kaplan–Meier curves of rows in thirds of their predicted quantile, with the fitted levels.

    Parameters
    ----------
    model : estimator
        Fitted to a censored y.
    X, y, event : optional
        Rows that the model has not seen. By default, those that tuning held out.
    ax : Axes, optional
        By default, a new figure's.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from hetqr_r import HetQR, paper, plots
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> model = HetQR().fit(X, y.clip(upper=5), event=y < 5)
    >>> ax = plots.survival(model)
    """
    record = _record(model)
    description, side = record.description, record.encoding.event
    if not (description and side and record.treatment == Censoring.name):
        raise InputError("This plot needs a model that was fitted to a censored y, with event=.")
    if X is not None:
        data = Frames(matched(record.encoding, X), y, event=event)
        rows = require_events(record.observe(data)).sample
        new = Fitted(rows, Learnt(), record.taus, record.target, [(rows, record.fitted(rows))])
        description = Censoring(rows.treatment.exact(rows), side.sign).described(new)
    if not description.held_out_text():
        raise InputError("This model held out no rows in tuning. Pass rows that it has not seen.")
    return description.draw(ax)


def study(results: pd.DataFrame) -> list[Axes]:
    """A panel for each metric of a simulation study, with two standard errors either side.

    Parameters
    ----------
    results : StudyResults
        Or some of its rows.

    Returns
    -------
    list of Axes

    Examples
    --------
    >>> from hetqr_r import QR, paper, plots
    >>> axes = plots.study(paper.study(paper.design(table=1), QR(), replicates=2))
    """
    needed = {"design", "method", "metric", "mean", "std_error", "cpu_seconds"}
    if not (isinstance(results, pd.DataFrame) and needed <= set(results) and len(results)):
        raise InputError("This plot needs the result of paper.study, or some of its rows.")
    return means.draw(results)


def _record(model: Any) -> Record:
    if not isinstance(model, QuantileEstimator):
        raise InputError(
            f"This plot needs a fitted estimator such as HetQR, not a {type(model).__name__}."
        )
    return record_of(model)
