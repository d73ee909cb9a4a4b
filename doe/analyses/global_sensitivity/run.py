"""Global sensitivity over the factors' ranges or distributions."""

import itertools
from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.global_sensitivity.config import Config
from doe.analyses.global_sensitivity.result import Details, Factor, Pair, Result
from doe.analyses.labelling import variables_of
from doe.analyses.values import ranked
from doe.campaign import uncertain
from doe.campaign.campaign import Campaign
from doe.campaign.records import centred, why_not_numbers
from doe.campaign.study import Study
from doe.designs.design import require_size
from doe.document.numbers import joined
from doe.engine.evaluation import Evaluation
from doe.language.errors import InputError, unknown
from doe.numerics.autodiff import Array
from doe.stats import global_methods as methods
from doe.stats.global_methods import METHODS, WIDE, Indices, NotApplicable, Request

_ROUND_OFF = 1e-11  # of the response's own size; variation below it is not ranked


def plan(campaign: Campaign) -> dict[str, Request]:
    """Check [global], and return the sample that each of its methods needs."""
    section = campaign.config(Config).global_
    if section is None:
        return {}
    varied, requests = campaign.varied(section.location), {}
    factors = len(varied)
    unbounded = tuple(
        index
        for index, factor in enumerate(varied)
        if factor.distribution and not np.isfinite(factor.distribution.support()).all()
    )
    for written in section.method:
        if written.value not in METHODS:
            raise unknown("method", written.value, METHODS, written.location)
    for name in [written.value for written in section.method] or ["sobol"]:
        least, where = METHODS[name].least_samples(factors), section.key_location("samples")
        samples = section.samples or max(METHODS[name].samples, least)
        if samples < least:
            raise InputError(
                f"{name} needs at least {least} samples for {factors} factors", where, "raise it"
            )
        require_size(
            samples * (2 * factors + 2 if name == "sobol" else factors + 1),
            where,
            "use fewer samples",
        )
        requests[name] = Request(
            factors, samples, section.seed, section.second_order and factors > 1, unbounded
        )
    return requests


def run(study: Study) -> Result:
    campaign, section = study.campaign, study.campaign.config(Config).global_
    result, unsettled = Result(), []
    for method, request in plan(campaign).items():
        assert section
        factors = campaign.varied(section.location)
        names, quantiles = [factor.name for factor in factors], methods.sample(method, request)
        evaluation = study.evaluate(method, uncertain.points_at(factors, quantiles, campaign.base))
        result.uncertain_factors.update({f.name: uncertain.described(f) for f in factors})
        for response in evaluation.measures:
            try:
                values = _usable(
                    evaluation, response, section.transform, METHODS[method].uses_variance
                )
                found = methods.analyse(method, request, quantiles, values)
                # SALib gives every Sobol index as 0 if its two base samples are constant.
                columns = np.array(list(found.columns.values()))
                if not (np.isfinite(columns).all() and columns.any()):
                    raise NotApplicable("the response varies in too few of the samples")
            except NotApplicable as reason:
                study.omit(f"Global sensitivity ({method}) of {response}", str(reason))
                continue
            details = _details(found, names, request, len(quantiles), section.transform)
            if details.converged is False:
                unsettled.append(response)
            result.global_.setdefault(response, {})[method] = _rows(found, names)
            result.global_details.setdefault(response, {})[method] = details
    if unsettled:
        variables = variables_of(campaign)
        labels = joined([variables[name].label for name in unsettled], len(unsettled))
        campaign.notes.append(
            f"The Sobol indices of {labels} have not converged; use more samples."
        )
    return result


def _usable(evaluation: Evaluation, response: str, transform: str, uses_variance: bool) -> Array:
    """Return the values to analyse, or raise `NotApplicable` with the reason."""
    if reason := why_not_numbers(evaluation, response):
        raise NotApplicable(f"{reason}, and the method needs them all; narrow the ranges")
    values = evaluation.measures[response]
    baseline, deviations = centred(values)
    if np.ptp(deviations) <= max(_ROUND_OFF * np.abs(deviations).max(), values.error.max()):
        raise NotApplicable("the response is constant, or varies only by round-off")
    if transform == "log":
        if (values.value <= 0).any():
            raise NotApplicable("it is not always positive, so it has no logarithm")
        return np.asarray(np.log1p(deviations / baseline) if baseline > 0 else np.log(deviations))
    if uses_variance and methods.heavy_tailed(deviations):
        raise NotApplicable(
            "it is heavy-tailed: a few points hold most of the variance, so shares of the variance "
            'would be noise. Use transform = "log", or the method "pawn" or "delta"'
        )
    return deviations


def _rows(found: Indices, names: list[str]) -> list[Factor]:
    # A factor with no influence gets indices such as 1e-32, which are only round-off.
    least = _ROUND_OFF * np.abs(next(iter(found.columns.values()))).max()
    columns = {key: np.where(np.abs(x) < least, 0.0, x) for key, x in found.columns.items()}
    rows = [
        Factor(name=name, indices={key: float(x[i]) for key, x in columns.items()}, rank=None)
        for i, name in enumerate(names)
    ]
    # Factors that score no more than one with no influence are not told apart.
    scores = next(iter(columns.values()))
    return ranked(rows, [float(score) if score > found.floor else 0.0 for score in scores])


def _details(
    found: Indices, names: list[str], request: Request, points: int, transform: str
) -> Details:
    details = Details(
        index=next(iter(found.columns)),
        noise_floor=found.floor or None,
        samples=request.samples,
        points=points,
        seed=request.seed,
        transform=transform,
    )
    if found.drift is not None:
        widest = max(found.columns[name].max() for name in found.columns if name.endswith("_conf"))
        converged = bool(max(widest, found.drift) <= WIDE)
        details = replace(
            details, widest_interval=float(widest), drift=found.drift, converged=converged
        )
    if found.pairs:
        pairs = [
            Pair(
                first=names[i],
                second=names[j],
                indices={key: float(x[i, j]) for key, x in found.pairs.items()},
            )
            for i, j in itertools.combinations(range(len(names)), 2)
        ]
        pairs.sort(key=lambda pair: -pair.indices["second_order"])
        details = replace(details, pairs=pairs)
    return details


def _seeds(study: Study) -> dict[str, int]:
    section = study.campaign.config(Config).global_
    return {"global": section.seed} if section else {}


ANALYSIS = Analysis(run, check=plan, seeds=_seeds)
