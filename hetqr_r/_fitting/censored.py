"""What comes before any method when y is censored: a first support, and F(c | x) on it."""

from dataclasses import replace

import numpy as np

from hetqr_r._penalised import lasso
from hetqr_r._penalised.redistribution import Conditional, strongest_first, with_far_rows
from hetqr_r._penalised.tuning import Stages, Tuner


def is_censored(tuner: Tuner) -> bool:
    return any(sample.is_censored for sample in (tuner.sample, *tuner.plan.tests))


def redistributed(tuner: Tuner, is_penalised: bool) -> Tuner:
    """A tuner whose every training set has its mass redistributed, by an F from its own rows.

    F's covariates are those of a lasso that ignores the censoring. It keeps too many, which costs
    F little, while one that was missed would bias it.
    """
    plan, taus = tuner.plan, tuner.settings.taus
    coefs = [np.ones((1, len(design.free))) for design in tuner.designs]
    if is_penalised:
        rule = plan.rule if plan.tests or plan.rule == "aic" else "bic"
        first = replace(tuner, plan=replace(plan, rule=rule), stages=Stages())
        coefs = lasso.tuned_lasso(first, final=False).coefs
    samples = [tuner.sample, *plan.trainings]
    laws = [
        Conditional.estimated(sample, strongest_first(design, coef), taus)
        for sample, design, coef in zip(samples, tuner.designs, coefs, strict=True)
    ]
    samples = [law.redistributed(sample, taus) for law, sample in zip(laws, samples, strict=True)]
    scored = zip(laws[-len(plan.tests) :], plan.tests, strict=False)
    return replace(
        tuner,  # Its list of λ has the lasso's, so that a replay repeats this step too.
        sample=samples[0],
        designs=[*map(with_far_rows, tuner.designs, samples)],
        plan=replace(plan, tests=[law.redistributed(test, taus) for law, test in scored]),
        stages=Stages(),
    )
