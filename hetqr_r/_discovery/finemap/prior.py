"""What is believed before the data: how many causes there are, what each does, and how much."""

import functools
import itertools

import numpy as np

from hetqr_r._types import Floats, Mask

SHIFT, SPREAD = 0, 1  # the first two responses; any tails follow

# By whether a cause acts on the location, and on the spread.
_KINDS = {(True, False): 0.65, (False, True): 0.2, (True, True): 0.15}
_TAIL_ALONE, _TAIL_TOO = 0.2, 0.1
_SIZES = 0.8 / 2.0 ** np.arange(10)
_FAINTEST = 10.0  # n · size²: a smaller effect could not be told from none
_RATIO, _MANY, _CHOSEN = 0.4, 10, 20


def kinds(tails: int) -> tuple[Mask, Floats]:
    """Each kind of effect as the responses that it acts on, and its log prior."""
    acts, chances = [], []
    for in_tails in itertools.product([False, True], repeat=tails):
        of_tails = float(np.prod(np.where(in_tails, _TAIL_TOO, 1 - _TAIL_TOO)))
        for kind, chance in _KINDS.items():
            acts.append([*kind, *in_tails])
            chances.append(chance * of_tails)
        if sum(in_tails) == 1:
            acts.append([False, False, *in_tails])
            chances.append(_TAIL_ALONE / tails)
    return np.array(acts), np.log(np.array(chances) / sum(chances))


def sizes(count: float) -> Floats:
    """The prior deviations of an effect, which are equally likely, for so many observations.

    An effect is that of one deviation of the covariate, in deviations of the noise.
    """
    return _SIZES[: max(np.count_nonzero(count * _SIZES**2 >= _FAINTEST), 2)]


@functools.lru_cache(maxsize=4096)
def log_chance(causes: int, tested: int) -> float:
    """Of one particular set of k `causes` among m candidates, with that of none for 1.

    For a scan, P(0) = 0.6 and P(k + 1) / P(k) = max(0.4, k / (k + 10)): geometric, with a long tail
    for a polygenic trait. A few covariates were chosen because they might matter, so with the
    weight exp(−m / 20) all k are equally likely (Scott and Berger 2010). A set has P(k) / C(m, k).

    The odds for one more cause are capped at 1, so that each needs evidence of its own. Without
    that, the last of 13 covariates would start at 13 to 1.
    """
    taken, log_chosen = np.arange(causes), -tested / _CHOSEN
    log_ratios = np.log(np.maximum(_RATIO, taken / (taken + _MANY)))
    of_scan = np.log(1 - _RATIO) + np.append(0, log_ratios.cumsum()) + np.log(-np.expm1(log_chosen))
    of_count = np.logaddexp(of_scan, log_chosen - np.log(tested + 1))
    log_odds = np.diff(of_count) - np.log(np.maximum(tested - taken, 1) / (taken + 1))
    return float(np.minimum(log_odds, 0).sum())
