"""The smallest effects that a planned design can detect, with the tests that its analysis uses."""

import itertools
import math
from functools import reduce

import numpy as np

from doe.analyses.effects.fitting import Fitting
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.records import Record
from doe.designs.design import Design
from doe.engine.planning import plan
from doe.language.errors import DoeError, InputError, unknown
from doe.numerics.autodiff import Array
from doe.solvers.simulation.estimates import GROUPS
from doe.stats.layout import Term
from doe.stats.power import lenth_noncentrality, noncentrality

POWER = 0.8
_MOST_RUNS, _MOST_CONTRASTS = 10_000, 20_000


class _Unknown(Exception):
    """The message says why no size can be given."""


def detectable(campaign: Campaign, design: Design) -> Record | None:
    """Return the key `detectable` of the design's summary, or None if its runs have no noise."""
    simulated, noise = _is_simulated(campaign, design), _noise_sd(campaign)
    noisy = campaign.analysis.noisy
    if not simulated and not (not campaign.sections.model if noisy is None else noisy):
        if campaign.sections.design:
            reason = (
                "is for runs with noise, and these are exact unless [analysis] has noisy = true"
            )
            campaign.sections.design.forbid(reason, "noise_sd")
        return None
    if not design.factors:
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
        plans = plan(campaign.model, campaign.responses, point, campaign.options)
    except DoeError:  # a run sheet needs no model that can be solved
        return False
    return any("simulation" in (each.method or "") for each in plans)


def _sizes(campaign: Campaign, design: Design, simulated: bool) -> Record:
    """Return the test, and the size of each term up to pairs, in standard deviations of a run."""
    options, runs = campaign.analysis, len(design.runs)
    if design.mixture:
        raise _Unknown("a component of a mixture has no effect apart from the others")
    if design.random or design.covariates or options.select != "none":
        raise _Unknown("the tests depend on random effects, covariates or a selection of terms")
    if runs > _MOST_RUNS:
        raise _Unknown(f"it is not computed for over {_MOST_RUNS:,} runs")
    try:
        fitting = Fitting(design, np.ones(runs, dtype=bool), options, not simulated)
        variances, columns = _variances(fitting) if fitting.factors else ({}, 0)
    except InputError as error:
        raise _Unknown(error.cause) from None
    mains = [term for term in variances if len(term) == 1]
    if len(mains) < max(len(fitting.factors), 1) and (options.terms is None or not mains):
        raise _Unknown("these runs cannot estimate every main effect")
    df, lenth = GROUPS - 1 if simulated else runs - columns, None
    if df == 0:
        blocks = fitting.layout.width(fitting.block) if fitting.block else 0
        if set(fitting.names[: len(fitting.factors)]) <= fitting.two_level:
            effects = columns - 1 - blocks - bool(fitting.curvature)
            lenth = lenth_noncentrality(effects, options.alpha, POWER)
        if lenth is None:
            raise _Unknown("no run is left to estimate the noise; add runs, or fit fewer terms")
    sizes = {
        term: math.sqrt(variance)
        * (lenth or noncentrality(fitting.layout.width(term), df, options.alpha, POWER))
        for term, variance in variances.items()
    }
    return {
        "effect": max(sizes[term] for term in mains),
        "test": "simulation" if simulated else "lenth" if lenth else "t",
        "df_error": df,
        "coefficients": columns,
        "terms": [{"term": fitting.written(term), "effect": x} for term, x in sizes.items()],
    }


def _variances(fitting: Fitting) -> tuple[dict[Term, float], int]:
    """Return each effect's variance for noise of variance 1, and the number of coefficients."""
    runs, options = len(fitting.design.runs), fitting.options
    response = np.arange(runs, dtype=float)  # any will do
    orthogonal = fitting.orthogonal(response)
    lists_all = not (fitting.block or options.order or options.terms is not None)
    if (
        orthogonal
        and lists_all
        and fitting.design.corners is not None
        and len(orthogonal) == runs - 1
    ):
        return {each.term: 4 / runs for each in orthogonal if len(each.term) <= 2}, runs
    fit, variances = fitting.fit(fitting.choose(orthogonal), response), {}
    for term in (x for x in fit.terms if fitting.is_effect(x) and len(x) <= 2):
        contrasts, covariance = _contrasts(fitting, term), fit.estimate(term).covariance
        if contrasts is not None and term not in fit.layout.partial:
            variances[term] = float((contrasts @ covariance * contrasts).sum(axis=1).max())
    return variances, runs - fit.residual.df


def _contrasts(fitting: Fitting, term: Term) -> Array | None:
    """Return the rows that turn a term's coefficients into an effect, for each pair of levels.

    The effect of a factor with more than two levels is the difference between two of them. The
    other levels are then taken where it is hardest to detect.
    """
    codings = [
        np.array([[-1.0], [1.0]]) if fitting.factors[v].ends else fitting.layout.codings[v]
        for v in term
    ]
    if math.prod(math.comb(len(coding), 2) for coding in codings) > _MOST_CONTRASTS:
        if len(term) == 1:
            raise _Unknown(f"{fitting.written(term)} has too many levels to compare in pairs")
        return None
    halves = [np.array([(b - a) / 2 for a, b in itertools.combinations(x, 2)]) for x in codings]
    return np.asarray(2 * reduce(np.kron, halves))
