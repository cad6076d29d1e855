"""Held-out rows in thirds of their predicted quantile, with each third's survival."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hetqr_r._rows.censored.survival import KaplanMeier, Times, concordance
from hetqr_r._types import Floats

_GROUPS, _STEPS = 3, 200  # A model file holds no row's own time.


@dataclass(frozen=True)
class RiskGroup:
    """Rows with a like predicted quantile."""

    rows: int
    events: int
    times: list[float]  # a grid of y, as far as the group was followed
    below: list[float]  # Kaplan and Meier's share of y at or below each
    quantiles: list[float]  # the median prediction at each level
    at_risk: list[int] = field(default_factory=list)  # at each of the times


@dataclass(frozen=True)
class Ranking:
    """Of rows that the fit has not seen, by their predicted quantile at `tau`."""

    tau: float
    concordance: float
    groups: list[RiskGroup]

    @classmethod
    def of(
        cls,
        parts: Sequence[tuple[Times, Floats]],
        tau: float,
        level: int,
        sign: float,
        base: float | None,
    ) -> "Ranking":
        """Each part has some rows and their quantiles, as levels × rows, both of sign · y."""
        of_parts, fitted = zip(*parts, strict=True)
        everyone = Times(*map(np.hstack, zip(*of_parts, strict=True)))
        # Pairs from two folds would compare the folds' intercepts.
        each = [concordance(times, of_rows[level]) for times, of_rows in parts]
        known = [value for value in each if not np.isnan(value)]
        group = np.hstack([_thirds(sign * of_rows[level]) for of_rows in fitted])
        quantiles, groups = sign * np.hstack(fitted), []
        for is_in in group == np.unique(group)[:, None]:
            times = everyone.of(is_in)
            grid = _even_grid(sign * everyone.y.min(), sign * times.y.max(), base)
            rounding = 1e-12 * np.abs(grid).max()
            share = KaplanMeier.of(times).at(sign * grid + rounding)
            gone = np.sort(times.y).searchsorted(sign * grid - rounding)
            groups.append(
                RiskGroup(
                    rows=len(times.y),
                    events=int(times.seen.sum()),
                    times=grid.tolist(),
                    below=(share if sign > 0 else 1 - share).round(4).tolist(),
                    quantiles=np.median(quantiles[:, is_in], axis=1).tolist(),
                    at_risk=(len(times.y) - gone).tolist(),
                )
            )
        return cls(tau, float(np.mean(known)) if known else 0.5, groups)


def _thirds(values: Floats) -> Floats:
    """Equal values stay together, so there may be fewer."""
    cuts = np.quantile(values, np.arange(1, _GROUPS) / _GROUPS)
    return np.asarray(np.digitize(values, cuts, True))


def _even_grid(first: float, last: float, base: float | None) -> Floats:
    """Even on the time's own scale, if y is its logarithm."""
    if base is None:
        return np.linspace(first, last, _STEPS)
    return np.asarray(np.emath.logn(base, np.linspace(base**first, base**last, _STEPS)))
