"""What a fit of a censored outcome says of itself: its events, its reach, and held-out survival."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hetqr_r._penalised import survival
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.survival import KaplanMeier
from hetqr_r._types import Floats

_GROUPS, _STEPS = 3, 200  # of the picture; a model file holds no row's own time
_FEW_EVENTS = 5  # for each slope


@dataclass(frozen=True)
class RiskGroup:
    """Rows with a like predicted quantile."""

    rows: int
    events: int
    times: list[float]  # an even grid, as far as the group was followed
    below: list[float]  # Kaplan and Meier's share of y at or below each
    quantiles: list[float]  # the median prediction at each level


@dataclass(frozen=True)
class Ranking:
    """Of rows that the fit has not seen, by their predicted quantile at `tau`."""

    tau: float
    concordance: float
    groups: list[RiskGroup]

    @classmethod
    def of(cls, parts: Sequence[tuple[Sample, Floats]], taus: Floats, reach: float) -> "Ranking":
        """Each part has some rows and their quantiles, as levels × rows."""
        samples, fitted = zip(*parts, strict=True)
        y, seen, weights = map(
            np.hstack, zip(*((s.y, s.seen, s.weights) for s in samples), strict=True)
        )
        sign, quantiles = samples[0].sign, np.hstack(fitted)
        level = int(np.argmin(np.abs(taus - 0.5) + _are_beyond(taus, reach, sign)))
        # Pairs from two folds would compare the folds' intercepts.
        each = [survival.concordance(sample, of_rows[level]) for sample, of_rows in parts]
        known = [value for value in each if not np.isnan(value)]
        group = np.hstack([_thirds(of_rows[level]) for of_rows in fitted])
        groups = []
        for is_in in group == np.unique(group)[:, None]:
            curve = KaplanMeier.of(sign * y[is_in], seen[is_in], weights[is_in])
            times = np.linspace((sign * y).min(), curve.times[-1], _STEPS)
            below = survival.as_right_censored(curve.at(times), sign)
            groups.append(
                RiskGroup(
                    int(is_in.sum()),
                    int(seen[is_in].sum()),
                    (sign * times).tolist(),
                    below.round(4).tolist(),
                    np.median(quantiles[:, is_in], axis=1).tolist(),
                )
            )
        return cls(float(taus[level]), float(np.mean(known)) if known else 0.5, groups)


def _thirds(values: Floats) -> Floats:
    """Equal values stay together, so there may be fewer."""
    return np.asarray(
        np.digitize(values, np.quantile(values, np.arange(1, _GROUPS) / _GROUPS), True)
    )


@dataclass(frozen=True)
class FollowUp:
    events: int
    reach: float  # as `survival.reach` has it
    held_out: Ranking | None

    @classmethod
    def of(
        cls, sample: Sample, predicted: Sequence[tuple[Sample, Floats]], taus: Floats
    ) -> "FollowUp":
        reach = survival.reach(sample)
        ranking = Ranking.of(predicted, taus, reach) if predicted else None
        return cls(int(sample.seen.sum()), reach, ranking)


def _are_beyond(taus: Floats, reach: float, sign: float) -> Floats:
    return np.asarray(sign * (taus - reach) > 1e-9)


def levels_within(reach: float, sign: float) -> str:
    return f"{'up' if sign > 0 else 'down'} to {sign * np.floor(sign * 100 * reach + 1e-9) / 100:g}"


def doubts(sample: Sample, quantiles: Floats, taus: Floats, largest: int) -> Iterator[str]:
    """For each level that the follow-up does not bear out. `largest` counts one level's slopes."""
    sign, reach, events = sample.sign, survival.reach(sample), int(sample.seen.sum())
    y, fitted = sign * sample.y, sign * quantiles
    within = levels_within(reach, sign)
    for tau, of_rows, is_beyond in zip(taus, fitted, _are_beyond(taus, reach, sign), strict=True):
        outside = np.average(of_rows > y.max(), weights=sample.weights)
        if is_beyond:
            verdict = (
                "Its coefficients are not estimates, and can sway what the other levels select"
                if survival.runs_off(y, of_rows)
                else "It rests on the other rows, and on the model being linear"
            )
            yield (
                f"The follow-up does not reach τ = {tau:g}: by Kaplan and Meier's curve, the "
                f"censored data identify levels {within}. For {outside:.0%} of the rows that "
                f"quantile is beyond all that was seen. {verdict}. Prefer taus {within}."
            )
        elif survival.runs_off(y, of_rows):
            yield (
                f"At τ = {tau:g}, some rows' quantile is not identified, as in a category with "
                "next to no events, so some slopes there are arbitrary. Merge such categories, or "
                "use levels further from the censored end."
            )
    if events < _FEW_EVENTS * largest:
        yield f"There are only {events} events for {largest} slopes at a level, which is too few."
