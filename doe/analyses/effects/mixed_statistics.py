"""Tests, intervals and variance components of a response whose runs come in random groups."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from doe.analyses.effects.analysed import Analysed
from doe.analyses.effects.result import (
    AnovaLine,
    Details,
    FittedModel,
    Grouped,
    Lenth,
    Result,
    Significance,
    VarianceComponent,
)
from doe.document.numbers import joined
from doe.language.errors import listing
from doe.numerics.autodiff import Array
from doe.stats.layout import Term
from doe.stats.mixed.model import MixedModel, Test
from doe.stats.mixed.unreplicated import lenth_by_stratum

Tests = dict[Term, Significance]


def add(
    result: Result, analysed: Analysed, model: MixedModel, details: Details
) -> tuple[Tests, Details]:
    """Add the tables of a mixed model to the result. Return the tests, and the details of them."""
    response, terms = analysed.response, model.fit.terms
    adjusted = {term: model.test(term) for term in terms}
    kind = analysed.options.anova
    lines = adjusted if kind == 3 else {term: model.test(term, kind) for term in terms}
    result.anova[response] = _anova(analysed, model, lines)
    result.variance_components[response] = _components(analysed, model)
    exact = _f_tests(analysed, model, adjusted)
    by_lenth = _lenth_tests(result, analysed, model)
    tests, df, line = _on_one_scale(exact | by_lenth, analysed.options.alpha)
    untested = [each.term for each in analysed.effects if each.term not in tests]
    analysed.untested = set(untested)
    _explain(analysed, model, untested)
    grouped = Grouped(
        names=model.names,
        method="anova" if model.strata else "reml",
        converged=model.estimates.converged,
        untested=[analysed.fitting.written(term) for term in untested],
        by_lenth=len(by_lenth),
    )
    basis = "mixed" if tests else None
    return tests, replace(details, basis=basis, df=df, line=line, random=grouped)


def fitted_model(
    analysed: Analysed, model: MixedModel, ordinary: FittedModel, reported: Array
) -> FittedModel:
    """Give the coefficients their own errors, and let R² count the groups among the terms.

    Each row of `reported` is the combination of the fit's coefficients that is listed as one.
    """
    from scipy.special import stdtr, stdtrit

    rows = []
    for row, se, df in zip(ordinary.coefficients, *model.errors_of(reported), strict=True):
        half, t = stdtrit(df, 1 - analysed.options.alpha / 2) * se, row.coefficient / se
        found = {"se": se, "low": row.coefficient - half, "high": row.coefficient + half, "t": t}
        found |= {"p": 2 * stdtr(df, -abs(t)), "df_error": df}
        rows.append(replace(row, inference={key: float(x) for key, x in found.items()}))
    estimates, total = model.estimates, model.fit.total
    left = float(estimates.within @ estimates.within) / total.sum_sq
    known = model.estimable[0]
    return replace(
        ordinary,
        coefficients=rows,
        residual_sd=math.sqrt(estimates.variances[0]) if known else math.nan,
        r2=1 - left,
        r2_adjusted=float(1 - left * total.df / estimates.df[0]) if estimates.df[0] else math.nan,
        r2_predicted=math.nan,
        r2_fixed=ordinary.r2,
    )


def _anova(analysed: Analysed, model: MixedModel, tests: dict[Term, Test]) -> list[AnovaLine]:
    rows = [(analysed.fitting.written(term), test) for term, test in tests.items()]
    random = [(name, model.random_test(number)) for name, number in _variances(model)]
    rows += [(name, test) for name, test in random if test.df]
    total = model.fit.total
    rows.append(("Total", Test(total.df, total.sum_sq if model.strata else math.nan)))
    return [
        AnovaLine(
            term=name,
            df=test.df,
            sum_sq=test.sum_sq,
            mean_sq=test.sum_sq / test.df if name != "Total" else math.nan,
            F=test.f,
            p=test.p,
            df_error=test.df_error,
        )
        for name, test in rows
    ]


def _variances(model: MixedModel) -> list[tuple[str, int]]:
    """Return the name and number of each variance, in the order of a textbook's table."""
    return [*((name, k + 1) for k, name in enumerate(model.names)), ("Residual", 0)]


def _components(analysed: Analysed, model: MixedModel) -> list[VarianceComponent]:
    estimates = np.where(model.estimable, model.estimates.variances, np.nan)
    variances, rows = np.maximum(estimates, 0.0), []
    total = variances.sum() or math.nan
    for name, k in _variances(model):
        known = model.estimable[k]
        low, high = model.interval(k, analysed.options.alpha) if known else (math.nan, math.nan)
        rows.append(
            VarianceComponent(
                term=name,
                groups=int(model.groups[name].max()) + 1 if k else len(analysed.values),
                variance=float(variances[k]),
                sd=math.sqrt(variances[k]),
                share=float(variances[k] / total),
                low=float(low),
                high=float(high),
                estimate=float(estimates[k]),
            )
        )
    return rows


def _f_tests(analysed: Analysed, model: MixedModel, found: dict[Term, Test]) -> Tests:
    from scipy.special import stdtrit

    alpha, tests = analysed.options.alpha, {}
    for each in analysed.effects:
        if (test := found.get(each.term)) is None or math.isnan(test.p):
            continue
        size = math.sqrt(test.f) if test.df == 1 else _t_with(test.p, test.df_error)
        tests[each.term] = Significance(
            standardized=size, p=test.p, significant=test.p <= alpha, df_error=test.df_error
        )
        if each.effect is not None:
            se = 2 * model.estimate(each.term)[1]
            half = se * float(stdtrit(test.df_error, 1 - alpha / 2))
            low, high = each.effect - half, each.effect + half
            tests[each.term] = replace(tests[each.term], se=se, low=low, high=high)
    return tests


def _lenth_tests(result: Result, analysed: Analysed, model: MixedModel) -> Tests:
    alpha, tests = analysed.options.alpha, {}
    effects = {x.term: x.effect for x in analysed.effects if x.effect is not None}
    for stratum in lenth_by_stratum(model, effects, alpha):
        noise = stratum.noise
        if stratum.is_lowest:
            result.lenth[analysed.response] = Lenth(**noise._asdict(), alpha=alpha)
        for term, scale in stratum.scales.items():
            size, half = effects[term], noise.margin * scale
            tests[term] = Significance(
                standardized=abs(size) / (noise.pse * scale),
                significant=abs(size) > half,
                low=size - half,
                high=size + half,
                df_error=noise.df,
            )
    return tests


def _on_one_scale(tests: Tests, alpha: float) -> tuple[Tests, float, float]:
    """Give each term the t that has its p-value at the most df, so that one line serves all."""
    from scipy.special import stdtr, stdtrit

    if not tests:
        return tests, 0, 0
    df = max(test.df_error or 0.0 for test in tests.values())
    for term, test in tests.items():
        if test.df_error != df:
            p = 2 * stdtr(test.df_error, -test.standardized)
            tests[term] = replace(
                test, standardized=max(_t_with(p, df), test.standardized * (not p))
            )
    return tests, df, float(stdtrit(df, 1 - alpha / 2))


def _t_with(p: float, df: float) -> float:
    from scipy.special import stdtrit

    return abs(float(stdtrit(df, max(p, 1e-300) / 2)))


def _explain(analysed: Analysed, model: MixedModel, untested: list[Term]) -> None:
    notes, written = analysed.notes, analysed.fitting.written
    names = {k: name if k else "the residual" for name, k in _variances(model)}
    if unknown := [name for k, name in names.items() if not model.estimable[k]]:
        notes.append(
            f"The variance of {joined(unknown)} cannot be estimated, since the other terms leave "
            "nothing to estimate it from. A model with fewer terms may leave enough."
        )
    fitted = [term for term in untested if term in model.fit.spans]
    if between := [x for x in fitted if model.lacks_error(x) and model.exposure(x)[1:].any()]:
        notes.append(
            "The noise within groups would overstate the effects that differ between groups, so "
            f"these are not tested: {listing(map(written, between))}."
        )
    if others := [term for term in untested if term not in between]:
        notes.append(
            "These terms have no estimate of their error that is above 0, and are not tested: "
            f"{listing(map(written, others))}."
        )
    for k, name in names.items():
        if k and model.estimable[k] and (estimate := model.estimates.variances[k]) <= 0:
            found = "is negative, and is shown as 0" if estimate < 0 else "is 0"
            outcome = (
                "The F tests still use its mean square."
                if model.strata
                else "The tests take it as known, so with few groups they may be too lenient."
            )
            notes.append(
                f"For {analysed.label}, the estimated variance of {name} {found}. {outcome}"
            )
    if not model.estimates.converged:
        notes.append(f"REML did not converge for {analysed.label}, so do not rely on its tests.")
    if analysed.fitting.covariates and analysed.effects:
        notes.append(
            "With random effects it is not checked whether a covariate depends on the factors, "
            "or has one slope at all their levels."
        )
    if analysed.options.lenth:
        notes.append("With random effects, Lenth's method only serves terms that have no error.")
    if analysed.options.transform_of(analysed.response) == "box-cox":
        notes.append("The Box-Cox power and its interval do not allow for the random effects.")
