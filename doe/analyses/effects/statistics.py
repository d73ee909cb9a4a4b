"""Tests, intervals and the fitted model of a response. An exact one gets no p-values."""

import itertools
from dataclasses import replace

import numpy as np

from doe.analyses.effects import covariates, mixed_statistics, model_notes
from doe.analyses.effects.analysed import Analysed
from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.result import (
    AnovaLine,
    Coefficient,
    Details,
    FittedModel,
    Lenth,
    Result,
    Significance,
    Stationary,
    StationaryPoint,
)
from doe.analyses.effects.scaled import Scaled
from doe.analyses.values import Value
from doe.campaign.records import Record
from doe.numerics.autodiff import Array
from doe.stats import canonical
from doe.stats.layout import Term
from doe.stats.lenth import lenth
from doe.stats.regression import Fit, Source, t_tests, tested

Tests = dict[Term, Significance]
_RESIDUALS_KEPT = 2000
_COLLINEAR = 10  # the usual bound on a variance inflation factor


def add(result: Result, analysed: Analysed) -> tuple[Tests, Details]:
    """Add the fit and its tables to the result. Return the tests, and the details of them."""
    response, fit, options = analysed.response, analysed.fit, analysed.options
    fitting, choice = analysed.fitting, analysed.choice
    tests: Tests = {}
    details = Details(
        basis=None,
        alpha=options.alpha,
        label=analysed.label,
        noisy=analysed.noisy or analysed.simulated,
        terms=len(analysed.effects),
        inestimable=model_notes.inestimable(fitting, choice),
        not_in_model=list(
            map(fitting.written, sorted(choice.not_in_model, key=lambda x: (len(x), x)))
        ),
        partial=model_notes.partial_terms(fitting, choice),
        covariates=covariates.described(fitting, fit, not analysed.mixed) if fit else [],
        better_model=analysed.better_model(),
        runs_left_out=int((~analysed.usable).sum()),
        precision=analysed.precision,
        notes=analysed.notes,  # the same list, so it also gets the notes that are added later
    )
    if analysed.mixed:
        tests, details = mixed_statistics.add(result, analysed, analysed.mixed, details)
    elif (analysed.noisy and not analysed.simulated) or options.lenth:
        tests, details = _lenth(result, analysed, details)
    if analysed.fitting.curvature:
        centre = analysed.fitting.design.centre
        difference = analysed.values[centre].mean() - analysed.values[~centre].mean()
        details = replace(details, curvature=float(difference))
    if fit is None:
        return tests, details
    result.fit[response] = _model(analysed, fit)
    if model := analysed.mixed:
        reported = _as_reported(fitting, fit)
        result.fit[response] = mixed_statistics.fitted_model(
            analysed, model, result.fit[response], reported[reported.any(axis=1)]
        )
        rows, sizes = model.standardized_residuals()
        if len(rows):
            fitted = fit.response - model.estimates.within
            result.residuals[response] = _residual_record(analysed, rows, fitted, sizes)
        return tests, replace(details, collinear=_collinear(analysed, fit))
    if analysed.noisy:
        result.anova[response] = _anova(analysed, fit)
    if analysed.noisy and fit.has_error:
        from scipy.special import stdtrit

        line = float(stdtrit(fit.residual.df, 1 - options.alpha / 2))
        tests, collinear = _tests_of_effects(analysed, fit), _collinear(analysed, fit)
        details = replace(details, basis="t", df=fit.residual.df, line=line, collinear=collinear)
        result.residuals[response] = residuals(analysed, fit)
    elif analysed.noisy and fit.residual.df:
        analysed.notes.append(
            "The terms fit the runs exactly, so there is no error to test them against."
        )
    return tests, details


def _collinear(analysed: Analysed, fit: Fit) -> list[str]:
    inflation = fit.inflation()
    return [analysed.fitting.written(term) for term in fit.terms if inflation[term] > _COLLINEAR]


def _lenth(result: Result, analysed: Analysed, details: Details) -> tuple[Tests, Details]:
    """Test the effects by Lenth's method, where it applies."""
    fit, effects = analysed.fit, analysed.effects
    saturated = analysed.lists_all or (fit is not None and not fit.residual.df)
    if any(each.effect is None for each in effects) or not (saturated or analysed.options.lenth):
        if analysed.options.lenth:
            analysed.notes.append(
                "Lenth's method is for two-level effects, and does not apply here."
            )
        return {}, details
    sizes = np.array([each.effect for each in effects], dtype=float)
    scales = np.ones(len(sizes))
    if fit and not analysed.lists_all:
        scales = np.sqrt(np.diag(fit.covariance)[[fit.spans[each.term].start for each in effects]])
        scales /= np.median(scales)
    noise = lenth(sizes / scales, analysed.options.alpha)
    if noise is None:
        if analysed.options.lenth or not (fit and fit.has_error):
            analysed.notes.append(
                "There is no estimate of the noise: Lenth's method needs at "
                "least three effects, most of them not zero."
            )
        return {}, details
    result.lenth[analysed.response] = Lenth(**noise._asdict(), alpha=analysed.options.alpha)
    tests = {
        each.term: Significance(
            standardized=float(abs(size) / (noise.pse * scale)),
            significant=bool(abs(size) > noise.margin * scale),
            low=float(size - noise.margin * scale),
            high=float(size + noise.margin * scale),
        )
        for each, size, scale in zip(effects, sizes, scales, strict=True)
    }
    if np.ptp(scales) > 1e-9:
        return tests, replace(details, basis="lenth_t", df=noise.df, line=noise.margin / noise.pse)
    return tests, replace(details, basis="lenth", df=noise.df, line=noise.margin)


def _tests_of_effects(analysed: Analysed, fit: Fit) -> Tests:
    """A term with several degrees of freedom gets the t that has its p-value, as in Minitab."""
    from scipy.special import stdtrit

    df, alpha = fit.residual.df, analysed.options.alpha
    sources, variance = fit.anova(3), fit.residual.sum_sq / df
    quantile, tests = stdtrit(df, 1 - alpha / 2), {}
    for each in analysed.effects:
        if each.term not in sources and not analysed.lists_all:
            continue
        # One that the model left out of an orthogonal design is tested against the same error.
        source = sources.get(each.term) or tested(each.df, each.sum_sq, fit.residual)
        size = np.sqrt(source.f) if source.df == 1 else -stdtrit(df, max(source.p, 1e-300) / 2)
        tests[each.term] = Significance(
            standardized=float(size), p=source.p, significant=bool(source.p <= alpha)
        )
        if each.effect is not None and each.term in sources:
            error = 2 * float(np.sqrt(variance * fit.estimate(each.term).covariance[0, 0]))
            low, high = each.effect - quantile * error, each.effect + quantile * error
            tests[each.term] = replace(tests[each.term], se=error, low=low, high=high)
    return tests


def _anova(analysed: Analysed, fit: Fit) -> list[AnovaLine]:
    sources = {
        analysed.fitting.written(term): source
        for term, source in fit.anova(analysed.options.anova).items()
    }
    rows = list(sources.items())
    if fit.residual.df:
        rows.append(("Residual", fit.residual))
    curvature, lack = analysed.fitting.curvature, fit.lack_of_fit()
    if curvature and lack and curvature not in fit.terms and not _has_squares(fit):
        fuller = Fit(fit.layout, [*fit.terms, curvature], fit.response)
        rows.append(
            (
                "Curvature",
                tested(
                    1,
                    fit.residual.sum_sq - fuller.residual.sum_sq,
                    fuller.residual if fuller.has_error else None,
                ),
            )
        )
    rows += [("Lack of fit", lack), ("Pure error", fit.pure_error)] if lack else []
    lines = [anova_line(name, source) for name, source in [*rows, ("Total", fit.total)]]
    if analysed.fitting.design.random:  # none of them could be fitted, but the key is promised
        own = {"Lack of fit": fit.pure_error.df}
        if curvature not in fit.terms:
            own["Curvature"] = fit.residual.df - 1
        errors = [np.nan if np.isnan(x.F) else own.get(x.term, fit.residual.df) for x in lines]
        lines = [replace(x, df_error=df) for x, df in zip(lines, errors, strict=True)]
    return lines


def _has_squares(fit: Fit) -> bool:
    return any(len(set(term)) < len(term) for term in fit.terms)


def anova_line(name: str, source: Source) -> AnovaLine:
    mean = source.sum_sq / source.df if name != "Total" else np.nan
    return AnovaLine(
        term=name, df=source.df, sum_sq=source.sum_sq, mean_sq=mean, F=source.f, p=source.p
    )


def _model(analysed: Analysed, fit: Fit) -> FittedModel:
    names = [
        "Constant",
        *(name for term in fit.terms for name in _column_names(analysed.fitting, term)),
    ]
    shift = np.eye(1, len(names))[0] * (analysed.baseline + analysed.mean)
    reported = _as_reported(analysed.fitting, fit)
    coefficients = reported @ fit.coefficients + shift
    tests: list[dict[str, float]] = [{} for _ in names]
    if analysed.noisy and fit.has_error and not analysed.mixed:
        variances = ((reported @ fit.covariance) * reported).sum(axis=1)
        errors = np.sqrt(variances * fit.residual.sum_sq / fit.residual.df)
        tests = t_tests(coefficients, errors, fit.residual.df, analysed.options.alpha)
    rows = [
        Coefficient(term=name, coefficient=float(coefficients[i]), inference=tests[i])
        for i, name in enumerate(names)
        if reported[i].any()
    ]
    curved = analysed.fitting.is_surface and _has_squares(fit)
    return FittedModel(
        coefficients=rows,
        anova_type=fit.usable_type(analysed.options.anova),
        stationary=_stationary(analysed, fit) if curved else None,
        **fit.quality(),
    )


def _as_reported(fitting: Fitting, fit: Fit) -> Array:
    """Return the matrix that turns a fit's coefficients into those of the report.

    A covariate's is per unit. A partial term has one for each of its usual columns, and the row
    of an empty cell is 0.
    """
    from scipy.linalg import block_diag

    blocks = [np.eye(1)]
    for term in fit.terms:
        block = fit.layout.partial.get(term, np.eye(fit.layout.width(term)))
        blocks.append(np.where(np.abs(block) > 1e-10, block, 0) / fitting.covariates.get(term, 1))
    return np.asarray(block_diag(*blocks))


def _column_names(fitting: Fitting, term: Term) -> list[str]:
    def own(variable: int) -> list[str]:
        name, width = fitting.names[variable], fitting.layout.codings[variable].shape[1]
        levels = (
            fitting.factors[variable].levels
            if fitting.is_effect((variable,))
            else range(1, width + 1)
        )
        return [name] if width == 1 else [f"{name}[{level}]" for level in levels[:width]]

    return ["*".join(parts) for parts in itertools.product(*map(own, term))]


def _stationary(analysed: Analysed, fit: Fit) -> Stationary:
    factors = analysed.fitting.factors
    variables = [
        v
        for v, f in enumerate(factors)
        if f.ends and len(f.levels) > 2 and any(v in term for term in fit.terms)
    ]
    found = canonical.stationary(fit, variables)
    misfit = canonical.is_no_quadratic(fit, variables, analysed.options.alpha)
    record = Stationary(nature=found.nature, eigenvalues=found.eigenvalues.tolist(), misfit=misfit)
    if found.coded is None:
        return record
    point = dict(zip(variables, found.coded, strict=True))
    predicted = fit.predict({v: np.array([[x]]) for v, x in point.items()})[0]
    with np.errstate(all="ignore"):
        values = {factors[v].name: float(factors[v].decode(np.array(x))) for v, x in point.items()}
    inside = all(
        min(factors[v].coded or ()) <= x <= max(factors[v].coded or ()) for v, x in point.items()
    )
    at = StationaryPoint(
        coded={factors[v].name: float(x) for v, x in point.items()},
        point=values,
        predicted=Value.of(analysed.baseline, analysed.mean + predicted),
        inside=inside,
        extrapolated=not (inside and canonical.is_surrounded(fit, variables, found.coded)),
    )
    return replace(record, at=at)


def residuals(analysed: Scaled, fit: Fit) -> Record:
    fitted, leverage = fit.fitted_and_leverage
    spread = np.sqrt(np.maximum(1 - leverage, 0) * fit.residual.sum_sq / fit.residual.df)
    rows = np.flatnonzero(leverage < 1 - 1e-9)
    return _residual_record(analysed, rows, fitted, (fit.response - fitted)[rows] / spread[rows])


def _residual_record(analysed: Scaled, rows: Array, fitted: Array, sizes: Array) -> Record:
    """Return the standardized residuals; of a long table, evenly spaced ones and the largest."""
    from scipy.special import ndtri

    order = np.argsort(sizes, kind="stable")
    scores = ndtri((np.argsort(order) + 0.7) / (len(rows) + 0.4))
    kept = np.unique(
        np.concatenate(
            [np.arange(0, len(rows), -(-len(rows) // _RESIDUALS_KEPT)), order[:10], order[-10:]]
        )
    )
    counts, edges = np.histogram(sizes, bins="sturges")
    return {
        "run": (np.flatnonzero(analysed.usable)[rows[kept]] + 1).tolist(),
        "fitted": (fitted[rows[kept]] + analysed.mean).tolist(),
        "standardized": sizes[kept].tolist(),
        "normal_score": scores[kept].tolist(),
        "histogram": {"counts": counts.tolist(), "edges": edges.tolist()},
    }
