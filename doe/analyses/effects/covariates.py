"""Checks of what an analysis of covariance assumes."""

import numpy as np

from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.result import Covariate, Dependence
from doe.stats.estimability import beyond
from doe.stats.layout import Term
from doe.stats.regression import Fit, Source, tested


def described(fitting: Fitting, fit: Fit, independent: bool) -> list[Covariate]:
    """Return the covariates of a fit, each with the assumptions that its runs contradict.

    Those are only tested if the runs are `independent`.
    """
    return [
        Covariate(
            name=fitting.written(term),
            mean=float(fitting.design.covariates[fitting.written(term)].mean()),
            depends_on=_strongest(fitting, _dependence(fitting, fit, term) if independent else {}),
            slope_differs_with=_strongest(
                fitting, _unequal_slopes(fitting, fit, term) if independent else {}
            ),
        )
        for term in fitting.covariates
        if term in fit.terms
    ]


def _main_effects(fitting: Fitting, fit: Fit) -> list[Term]:
    return [term for term in fit.terms if len(term) == 1 and fitting.is_effect(term)]


def _dependence(fitting: Fitting, fit: Fit, covariate: Term) -> dict[Term, float]:
    """Return the p-value of each factor's main effect on the covariate."""
    values, main = (
        fitting.design.covariates[fitting.written(covariate)],
        _main_effects(fitting, fit),
    )
    terms = [term for term in fit.terms if term == fitting.block or term in main]
    lines = Fit(fit.layout, terms, values - values.mean()).anova(3)
    return {term: lines[term].p for term in main}


def _unequal_slopes(fitting: Fitting, fit: Fit, covariate: Term) -> dict[Term, float]:
    """Return the p-value of each factor's interaction with the covariate, added by itself."""
    layout, found = fit.layout, {}
    products = {term: term + covariate for term in _main_effects(fitting, fit)}
    every = [*fit.terms, *products.values()]
    if not fit.has_error or 1 + sum(map(layout.width, every)) > 2 * layout.most_columns:
        return {}
    system, spans = (
        layout.compressed(every, layout.means(fit.response[:, None])),
        layout.spans(every),
    )
    beside = system[len(fit.coefficients) :]  # what the model leaves of the other columns
    for term, product in products.items():
        size = np.linalg.norm(system[:, spans[product]])
        basis = beyond(beside[:, :0], beside[:, spans[product]] / size)[0]
        df, gain = basis.shape[1], float(((beside[:, -1] @ basis) ** 2).sum())
        if 0 < df < fit.residual.df:
            left = max(fit.residual.sum_sq - gain, np.finfo(float).eps * gain)
            found[term] = tested(df, gain, Source(fit.residual.df - df, left)).p
    return found


def _strongest(fitting: Fitting, p_values: dict[Term, float]) -> Dependence | None:
    """Return the most significant factor, if it is so after Bonferroni's correction."""
    known = {term: p * len(p_values) for term, p in p_values.items() if not np.isnan(p)}
    if min(known.values(), default=1.0) > fitting.options.alpha:
        return None
    term = min(known, key=known.__getitem__)
    return Dependence(factor=fitting.written(term), p=known[term])
