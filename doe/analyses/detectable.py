"""The smallest effects that a planned design can detect, with the tests that its analysis uses."""

import itertools
import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.scaled import NothingToAnalyse
from doe.analyses.mixtures.terms import MixtureTerms
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.records import Record
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor
from doe.engine.planning import plan
from doe.language.errors import DoeError, InputError, listing, unknown
from doe.language.source import Table
from doe.numerics.autodiff import Array
from doe.solvers.simulation.estimates import GROUPS
from doe.stats.blend_region import BlendRegion
from doe.stats.power import lenth_noncentrality, noncentrality
from doe.stats.regression import Fit

POWER = 0.8
_MOST_RUNS, _MOST_CONTRASTS = 10_000, 20_000
_SIGNS_OF_SIMULATION = {"delay", "lifetime", "repair", "test_interval", "simulation"}
"""Without these keys, the times of a model are exponential and it is solved exactly."""


class _Unknown(Exception):
    """The message says why no size can be given."""


class _Effect(NamedTuple):
    name: str
    is_main: bool
    df: int
    variance: float
    """Of its estimate, for noise of variance 1. With many levels, of the worst pair of them."""


class _Model(NamedTuple):
    effects: list[_Effect]
    coefficients: int
    for_lenth: int
    """How many effects Lenth's method would have. It is 0 where that method does not apply."""


def detectable(campaign: Campaign, design: Design) -> Record | None:
    """Return the key `detectable` of the design's summary, or None if its runs have no noise."""
    if not design.factors:
        return None
    simulated, noise = _is_simulated(campaign, design), _noise_sd(campaign)
    noisy = campaign.analysis.noisy
    if not simulated and not (not campaign.sections.model if noisy is None else noisy):
        if campaign.sections.design:
            reason = (
                "is for runs with noise, and these are exact unless [analysis] has noisy = true"
            )
            campaign.sections.design.forbid(reason, "noise_sd")
        return None
    found: Record = {"power": POWER, "alpha": campaign.analysis.alpha}
    try:
        found |= _sizes(campaign, design, simulated)
    except _Unknown as reason:
        return found | {"effect": None, "reason": str(reason)}
    return found | {"in_units": {name: sd * found["effect"] for name, sd in noise.items()}}


def _noise_sd(campaign: Campaign) -> dict[str, float]:
    section, responses = campaign.sections.design, [x.value for x in campaign.responses]
    if section is None or section.noise_sd is None:
        return {}
    if not isinstance(section.noise_sd, dict):
        if len(responses) > 1:
            hint = f'write noise_sd = {{ "{responses[0]}" = {section.noise_sd:g} }}'
            raise InputError(
                "say which response this is for", section.key_location("noise_sd"), hint
            )
        return {responses[0]: section.noise_sd}
    for key in section.noise_sd:
        if key not in responses:
            raise unknown("response", key, responses, key.location)
    return {str(key): sd for key, sd in section.noise_sd.items()}


def _is_simulated(campaign: Campaign, design: Design) -> bool:
    """Return whether the first run will be simulated, as `doe check` would say."""
    if not campaign.has_model or campaign.options.method != "auto":
        return campaign.has_model and campaign.options.method == "simulation"
    try:
        point = points_of(design.take(np.arange(1)), campaign.base)
        models = campaign.model.compiled(point).models.values()
        files = [x.definition.sections.written for x in models]
        if not any(map(_hints_at_simulation, [campaign.sections.written, *files])):
            return False  # a plan would build the state space, which can take long
        plans = plan(campaign.model, campaign.responses, point, campaign.options)
    except DoeError:  # a run sheet needs no model that can be solved
        return False
    return any("simulation" in (each.method or "") for each in plans)


def _hints_at_simulation(table: Table) -> bool:
    return any(
        key.rpartition(".")[2] in _SIGNS_OF_SIMULATION
        or (isinstance(value, Table) and _hints_at_simulation(value))
        for key, value in table.items()
    )


def _sizes(campaign: Campaign, design: Design, simulated: bool) -> Record:
    """Return the test, and the size of each effect in standard deviations of a run."""
    options, runs = campaign.analysis, len(design.runs)
    if design.random or design.covariates or options.select != "none":
        raise _Unknown("the tests depend on random effects, covariates or a selection of terms")
    if runs > _MOST_RUNS:
        raise _Unknown(f"it is not computed for over {_MOST_RUNS:,} runs")
    try:
        model = (_of_mixture if design.mixture else _of_factors)(design, options, not simulated)
    except InputError as error:
        raise _Unknown(error.cause) from None
    except NothingToAnalyse:
        raise _Unknown("the runs are all of one blend") from None
    df, lenth = GROUPS - 1 if simulated else runs - model.coefficients, None
    if df == 0 and not (lenth := lenth_noncentrality(model.for_lenth, options.alpha, POWER)):
        raise _Unknown("no run is left to estimate the noise; add runs, or fit fewer terms")
    sizes = {
        x: math.sqrt(x.variance) * (lenth or noncentrality(x.df, df, options.alpha, POWER))
        for x in model.effects
    }
    return {
        "effect": max(size for effect, size in sizes.items() if effect.is_main),
        "test": "simulation" if simulated else "lenth" if lenth else "t",
        "df_error": df,
        "coefficients": model.coefficients,
        "terms": [{"term": effect.name, "effect": size} for effect, size in sizes.items()],
    }


def _of_factors(design: Design, options: AnalysisSection, noisy: bool) -> _Model:
    """Return the main effects, pairs and squares of the model that the analysis would fit."""
    runs = len(design.runs)
    fitting = Fitting(design, np.ones(runs, dtype=bool), options, noisy)
    if not fitting.factors:
        raise _Unknown("no factor varies")
    response = np.arange(runs, dtype=float)  # any will do
    orthogonal = fitting.orthogonal(response) or []
    lists_all = not (fitting.block or options.order or options.terms is not None)
    if lists_all and fitting.design.corners is not None and len(orthogonal) == runs - 1:
        terms = [each.term for each in orthogonal if len(each.term) <= 2]  # there is no need to fit
        effects = [_Effect(fitting.written(x), len(x) == 1, 1, 4 / runs) for x in terms]
        return _Model(effects, runs, runs - 1)
    fit, effects = fitting.fit(fitting.choose(orthogonal or None), response), []
    for term in (x for x in fit.terms if fitting.is_effect(x) and len(x) <= 2):
        rows = _contrasts([(fitting.factors[v], fit.layout.codings[v]) for v in term])
        if rows is not None and term not in fit.layout.partial:
            variance = _largest_variance(rows, fit.estimate(term).covariance)
            effects.append(_Effect(fitting.written(term), len(term) == 1, rows.shape[1], variance))
    wanted = fitting.main_effects() if options.terms is None else fitting.listed_terms()
    mains = [fitting.written(term) for term in wanted if len(term) == 1]
    if missing := [name for name in mains if name not in {each.name for each in effects}]:
        raise _Unknown(f"these runs cannot compare all the levels of {listing(missing)}")
    if not mains:
        raise _Unknown("the terms have no main effect")
    two_level = all(factor.name in fitting.two_level for factor in fitting.factors)
    return _Model(
        effects, runs - fit.residual.df, two_level * sum(map(fitting.is_effect, fit.terms))
    )


def _of_mixture(design: Design, options: AnalysisSection, noisy: bool) -> _Model:
    """Return each component's effect along its trace, and those of the process factors."""
    runs = len(design.runs)
    terms = MixtureTerms(design, np.ones(runs, dtype=bool), options, noisy)
    layout, effects = terms.layout, []
    fit, region = (
        Fit(layout, terms.choose(), np.arange(runs, dtype=float)),
        BlendRegion(layout.blends),
    )
    for index, name in enumerate(terms.components):
        ends = layout.matrix(fit.terms, layout.coded(region.cox_line(layout.centroid, index, 2)), 2)
        effects.append(
            _Effect(name, True, 1, _largest_variance(ends[1:] - ends[0], fit.covariance))
        )
    for v, factor in terms.process.items():
        if (v,) in fit.terms and (rows := _contrasts([(factor, layout.codings[v])])) is not None:
            variance = _largest_variance(rows, fit.covariance[fit.spans[v,], fit.spans[v,]])
            effects.append(_Effect(factor.name, True, rows.shape[1], variance))
    return _Model(effects, runs - fit.residual.df, 0)


def _largest_variance(rows: Array, covariance: Array) -> float:
    return float((rows @ covariance * rows).sum(axis=1).max())


def _contrasts(factors: list[tuple[Factor, Array]]) -> Array | None:
    """Return the rows that turn a term's coefficients into an effect, for each pair of levels.

    It takes the term's factors with their codings, and returns None if the pairs are too many.
    """
    codings = [np.array([[-1.0], [1.0]]) if factor.ends else coding for factor, coding in factors]
    if math.prod(math.comb(len(coding), 2) for coding in codings) > _MOST_CONTRASTS:
        return None
    halves = [np.array([(b - a) / 2 for a, b in itertools.combinations(x, 2)]) for x in codings]
    return np.asarray(2 * reduce(np.kron, halves))
