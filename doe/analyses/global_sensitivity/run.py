"""Global sensitivity over the factors' ranges or distributions, or over a table of runs."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.effects.response import responses_of
from doe.analyses.global_sensitivity.claims import GOOD_FIT
from doe.analyses.global_sensitivity.claims import METHODS as TITLES
from doe.analyses.global_sensitivity.config import Config, GlobalSection
from doe.analyses.global_sensitivity.drawn import correlated_pairs
from doe.analyses.global_sensitivity.planning import Plan, for_table, plan
from doe.analyses.global_sensitivity.result import Details, Fit, Result
from doe.analyses.global_sensitivity.rows import ROUND_OFF, completed, rows_of
from doe.analyses.global_sensitivity.table import Runs
from doe.analyses.labelling import variables_of
from doe.campaign import uncertain
from doe.campaign.records import centred, why_not_numbers
from doe.campaign.study import Study
from doe.document.numbers import joined, number
from doe.engine.evaluation import Evaluation, Values
from doe.language.errors import InputError
from doe.language.source import Table, located
from doe.numerics.autodiff import Array
from doe.stats import global_methods as methods
from doe.stats.global_methods import METHODS, surrogate
from doe.stats.global_methods.common import Indices, NotApplicable, heavy_tailed, spread_points

_MOST_RUNS_UNASKED, _LEAST_RUNS_UNASKED = 2000, 50
_CLEARLY_SMALLER = 0.5
_NEXT_TO_NONE = 0.1  # of the sample's standard deviation
_MANY_LEVELS = 9
_MOST_MISSING = 0.05  # of a table's runs


@dataclass
class _Sample:
    """Some points, and the responses there."""

    evaluation: Evaluation
    quantiles: Array | None = None
    """None for a table, whose runs are in the plan."""
    surrogates: dict[str, surrogate.Surrogate] = field(default_factory=dict)


def run(study: Study) -> Result | None:
    section, planned = study.campaign.config(Config).global_, plan(study.campaign)
    if section is None or planned is None:
        return _unasked(study)
    result, samples = _opened(planned), dict[str, _Sample]()
    for method in planned.requests:
        task = "surrogate" if method in planned.by_surrogate else method
        if task not in samples:
            samples[task] = _sample(study, planned, method, task)
        for response in samples[task].evaluation.measures:
            try:
                _add(result, planned, method, samples[task], response, section.transform)
            except NotApplicable as reason:
                study.omit(f"Global sensitivity ({method}) of {response}", str(reason))
                continue
            if _design_misses(study, response, samples[task]):
                details = result.global_details[response]
                details[method] = replace(details[method], beyond_the_design=True)
        _note_unsettled(study, result, method)
    return result


def _design_misses(study: Study, response: str, sample: _Sample) -> bool:
    """Whether the runs hardly differ though the sample does, as with a sine at 0 and π."""
    values = [number(run["responses"].get(response)) for run in study.results.get("runs", [])]
    sampled = sample.evaluation.measures[response].value
    with np.errstate(invalid="ignore"):
        return len(values) > 1 and bool(np.ptp(values) < _NEXT_TO_NONE * sampled.std())


def _unasked(study: Study) -> Result | None:
    """Analyse a space-filling table where the polynomial of the effects fails to describe it."""
    campaign, fits = study.campaign, study.results.get("fit", {})
    if not campaign.measured or all(fit["r2"] >= GOOD_FIT for fit in fits.values()):
        return None
    design = campaign.design
    filling = [x for x in design.factors if x.ends and len(x.levels) >= _MANY_LEVELS]
    is_plain = design.blocks is None and not (design.random or design.covariates or design.mixture)
    is_large = len(design.runs) >= max(_LEAST_RUNS_UNASKED, 10 * len(design.factors))
    if not (is_plain and is_large and len(filling) > 1):
        return None
    poor = {
        each.name: each.poor_r2
        for each in responses_of(study.results, every_term=False)
        if each.poor_r2 is not None and each.details.label == each.name  # it is not transformed
    }
    section = GlobalSection.read(located(Table(), campaign.sections.location))
    try:
        planned = poor and for_table(Runs(design, _MOST_RUNS_UNASKED, section.seed), section)
    except InputError:
        return None
    if not planned or not planned.by_surrogate:
        return None
    result, sample = _opened(planned), _Sample(campaign.measured.evaluation)
    for response, r2 in poor.items():
        with suppress(NotApplicable):
            most_error = _CLEARLY_SMALLER * (1 - r2)
            _add(result, planned, planned.by_surrogate[0], sample, response, "none", most_error)
    return result if result.global_ else None


def _opened(planned: Plan) -> Result:
    """Return a result that describes the factors, and has no indices yet."""
    result = Result(global_groups={x: own for x, own in planned.groups.items() if own != [x]})
    matrix = next(iter(planned.requests.values())).correlation
    if not planned.runs:
        result.describe(planned.factors, matrix)
    elif planned.by_surrogate:  # the other methods need no copula
        result.correlations[:] = correlated_pairs([x.name for x in planned.factors], matrix)
    return result


def _sample(study: Study, planned: Plan, method: str, task: str) -> _Sample:
    if study.campaign.measured:
        return _Sample(study.campaign.measured.evaluation)
    request = planned.requests[method]
    quantiles = methods.sample(method, request) if task == method else spread_points(request)
    points = uncertain.points_at(planned.factors, quantiles, study.campaign.base)
    return _Sample(study.evaluate(task, points), quantiles)


def _add(
    result: Result,
    planned: Plan,
    method: str,
    sample: _Sample,
    response: str,
    transform: str,
    most_error: float = surrogate.MOST_ERROR,
) -> None:
    """Add one method's indices for one response, or raise `NotApplicable` with the reason."""
    request, runs, fit = planned.requests[method], planned.runs, None
    quantiles, rows = _points(planned, method, sample, response)
    values = _usable(sample.evaluation.measures[response], rows, transform, method)
    if method in planned.by_surrogate:
        if response not in sample.surrogates:
            settings = runs.at(rows) if runs else uncertain.numbers_at(planned.factors, quantiles)
            sample.surrogates[response] = surrogate.Surrogate(settings, values)
        fitted = sample.surrogates[response]
        if not fitted.error <= most_error:
            way_out = "" if runs else "use more samples, surrogate = false, or "
            raise NotApplicable(
                f"a surrogate predicts only {max(1 - fitted.error, 0):.0%} of the variance at runs "
                f'that it has not seen; {way_out}try the method "pawn" or "delta"'
            )
        found = fitted.analyse(method, request, is_model=not runs)
        fit = Fit(terms=fitted.terms, error=fitted.error)
    else:
        found = methods.analyse(method, request, quantiles, values)
    # SALib gives every Sobol index as 0 if its two base samples are constant.
    columns = np.array(list(found.columns.values()))
    if not (np.isfinite(columns).all() and columns.any()):
        raise NotApplicable("the response varies in too few of the samples")
    details = Details(
        index=_index(found, bool(runs)),
        noise_floor=found.floor or None,
        samples=request.samples,
        points=len(rows),
        seed=request.seed,
        transform=transform,
        surrogate=fit,
        table_runs=runs.available if runs else None,
    )
    names = list(planned.groups)
    result.global_.setdefault(response, {})[method] = rows_of(found, names, details.index)
    result.global_details.setdefault(response, {})[method] = completed(details, found, names)


def _points(planned: Plan, method: str, sample: _Sample, response: str) -> tuple[Array, Array]:
    """Return the quantiles of the points that have a response, and their rows in the evaluation."""
    if sample.quantiles is not None:
        if reason := why_not_numbers(sample.evaluation, response):
            raise NotApplicable(f"{reason}, and the method needs them all; narrow the ranges")
        return sample.quantiles, np.arange(len(sample.quantiles))
    assert planned.runs
    rows = planned.runs.rows
    kept = rows[np.isfinite(sample.evaluation.measures[response].value[rows])]
    if len(kept) < (1 - _MOST_MISSING) * len(rows):
        raise NotApplicable(
            f"{len(rows) - len(kept):,} of {len(rows):,} runs have no finite value, and the rest "
            "may be a biased sample; remove those runs to analyse the rest"
        )
    return planned.runs.quantiles(kept), kept


def _usable(values: Values, rows: Array, transform: str, method: str) -> Array:
    """Return the values to analyse, or raise `NotApplicable` with the reason."""
    baseline, deviations = centred(values, rows)
    if np.ptp(deviations) <= max(ROUND_OFF * np.abs(deviations).max(), values.error.max()):
        raise NotApplicable("the response is constant, or varies only by round-off")
    if transform == "log":
        if (values.value[rows] <= 0).any():
            raise NotApplicable("it is not always positive, so it has no logarithm")
        return np.asarray(np.log1p(deviations / baseline) if baseline > 0 else np.log(deviations))
    if METHODS[method].uses_variance and heavy_tailed(deviations):
        raise NotApplicable(
            "it is heavy-tailed: a few points hold most of the variance, so shares of the variance "
            'would be noise. Use transform = "log", or the method "pawn" or "delta"'
        )
    return deviations


def _index(found: Indices, is_table: bool) -> str:
    """Return the index to rank by.

    A table is ranked like its main effects, by what each factor causes alone, unless interactions
    cause more than that.
    """
    alone = found.columns.get("first_order")
    if is_table and alone is not None and 3 * alone.sum() >= found.columns["total"].sum():
        return "first_order"
    return next(iter(found.columns))


def _note_unsettled(study: Study, result: Result, method: str) -> None:
    found = {name: each[method] for name, each in result.global_details.items() if method in each}
    if not (unsettled := [name for name, details in found.items() if details.converged is False]):
        return
    variables, details = variables_of(study.campaign), found[unsettled[0]]
    labels = joined([variables[name].label for name in unsettled], len(unsettled))
    way_out = "use more samples"
    if details.table_runs:
        way_out = "they need more runs"
    elif details.surrogate:
        way_out += ", or surrogate = false"
    elif method == "fast":
        way_out += ', or the method "sobol"'
    study.campaign.notes.append(
        f"The {TITLES[method]} indices of {labels} have not converged; {way_out}."
    )


def _seeds(study: Study) -> dict[str, int]:
    section = study.campaign.config(Config).global_
    is_used = section or "global" in study.results
    return {"global": section.seed if section else 0} if is_used else {}


ANALYSIS = Analysis(run, needs=("effects",), check=plan, seeds=_seeds)
