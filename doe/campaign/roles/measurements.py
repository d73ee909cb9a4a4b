"""The columns with a new number in most runs: continuous factors, or things that were measured."""

import itertools

import numpy as np

from doe.campaign.roles import evidence
from doe.campaign.roles.bookkeeping import as_stored_fit
from doe.campaign.roles.ledger import STRONG, Ledger
from doe.campaign.roles.profile import Profile, correlation, determines
from doe.numerics.autodiff import Array

_STRATIFIED, _NOT_UNIFORM = 0.4, 1.6
_MOSTLY, _DETERMINED = 0.8, 0.95
_MANY_REPEATS = 8
"""Few experiments repeat each run more often, so that further columns probably vary by design."""
_VARIES = "it is a number that is new in most runs"
_IS_CORRELATED = f"{_VARIES}, though it depends on other factors"
_IS_RESPONSE = "it depends on the factors, so it seems to be another response or a code"


def find_continuous(ledger: Ledger) -> None:
    """Decide every open column. All are numbers, unless one alone names some alternatives."""
    if any(each.values is None for each in ledger.open):
        ledger.decide(ledger.open[0], "factor", "it names the alternatives, and is the only column")
    stratified = [each for each in ledger.open if _is_stratified(each)]
    for column in ledger.open:
        if column not in stratified:
            as_stored_fit(ledger, column)
    if ledger.factors:
        for column in ledger.open:
            _beside_a_design(ledger, column, stratified)
    else:
        for column in ledger.open:
            if ledger.is_beyond_responses(column) and column not in stratified:
                _after_the_response(ledger, column)
    kept = list(ledger.open)
    for column in kept:
        ledger.decide(column, "factor", _VARIES)
    for column in reversed(kept):
        if column in stratified or not _is_predicted(column, ledger.factors):
            continue
        if ledger.expects_correlation and _is_only_correlated(ledger, column):
            ledger.decide(column, "factor", _IS_CORRELATED, ledger.if_no_factor)
        else:
            ledger.decide(column, "ignored", _IS_RESPONSE, ledger.if_factor)


def _is_only_correlated(ledger: Ledger, column: Profile) -> bool:
    """Return whether it stands among the factors, and the others leave some of it unexplained."""
    others = evidence.model_of([x for x in ledger.factors if x is not column], ledger.runs)
    share = evidence.gain(_values(column), [], others).share
    return share < _DETERMINED and not ledger.is_beyond_responses(column)


def _values(column: Profile) -> Array:
    assert column.values is not None
    return column.values


def _is_stratified(column: Profile) -> bool:
    """Return whether it is spread as in a Latin hypercube, and is no clock."""
    is_sorted = evidence.follows_order_of(_values(column), np.arange(len(column.groups)))
    is_even = len(column.distinct) >= 10 and evidence.distance_from_uniform(column) < _STRATIFIED
    return is_even and not is_sorted


def _beside_a_design(ledger: Ledger, column: Profile, stratified: list[Profile]) -> None:
    """Leave a column open only if it is a continuous factor beside those whose levels repeat."""
    values, cells = _values(column), ledger.cells()
    models = evidence.terms_of(ledger.factors), evidence.model_of(ledger.factors, ledger.runs)
    on_factors = min(evidence.gain(values, [], model) for model in models)
    depends = on_factors.p < STRONG
    is_in_step = any(evidence.follows_order_of(values, y) for y in ledger.responses.values())
    is_code = column.levels == cells.max() + 1 and determines(cells, column.groups)
    if column.is_numbering and is_code:
        ledger.decide(column, "ignored", "it numbers the combinations of the factors")
    elif column in stratified and not depends and (stratified[1:] or not ledger.is_complete):
        return
    elif is_in_step and (depends or ledger.is_complete):
        ledger.decide(column, "ignored", "it rises and falls with a response")
    elif depends:
        _depending(ledger, column, on_factors.share)
    elif _is_scaled_residual(ledger, column):
        ledger.decide(column, "ignored", "it holds standardized residuals of a response")
    else:
        _independent(ledger, column)


def _depending(ledger: Ledger, column: Profile, share: float) -> None:
    """Decide a column of which the factors explain a share."""
    if ledger.is_beyond_responses(column) or ledger.is_complete:
        ledger.decide(column, "ignored", _IS_RESPONSE)
    elif ledger.is_planned or share > _MOSTLY:
        ledger.decide(column, "ignored", _IS_RESPONSE, _if_covariate(ledger, column))
    else:
        ledger.decide(column, "factor", _IS_CORRELATED, ledger.if_no_factor)


def _is_scaled_residual(ledger: Ledger, column: Profile) -> bool:
    """Return whether it has a mean of 0 and no main effects, and yet explains a response."""
    values, model = _values(column), evidence.terms_of(ledger.factors)
    is_centred = abs(np.nanmean(values)) < 0.1 * np.nanstd(values) < 0.2
    return bool(is_centred and evidence.gain(values, [], model).p > 0.9 and ledger.matters(column))


def _independent(ledger: Ledger, column: Profile) -> None:
    """Decide a column that does not depend on the factors, unless it is plainly one of them."""
    is_beyond, matters = ledger.is_beyond_responses(column), ledger.matters(column)
    has_room = ledger.runs > _MANY_REPEATS * (ledger.cells().max() + 1)
    if not is_beyond and (not ledger.is_complete or (has_room and (matters or ledger.open[1:]))):
        return
    gaps = np.sort(np.diff(column.distinct))
    if matters and len(gaps) > 8 and gaps[-4:].sum() > 0.9 * gaps.sum():
        reason = "its values lie close to a few levels, as if the true settings were recorded"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif is_beyond and matters and not ledger.is_complete and ledger.open[1:]:
        reason = f"{_VARIES}, though it stands after the response"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif is_beyond and not ledger.is_planned:
        reason = f"{_VARIES}, and stands after the response"
        ledger.decide(column, "ignored", reason, ledger.if_factor)
    else:
        # What follows the response is often computed from it, such as Cook's distance.
        otherwise = _if_covariate(ledger, column) if matters and not is_beyond else ""
        ledger.decide(
            column, "ignored", f"{_VARIES}, so it seems to be measured, not set", otherwise
        )


def _if_covariate(ledger: Ledger, column: Profile) -> str:
    key = ledger.option("covariates", [column.name])
    return f"To adjust for it, give {key}; if it was set, list it in {ledger.factors_option}."


def _after_the_response(ledger: Ledger, column: Profile) -> None:
    """Leave a column open only if it was sampled like those before the response."""
    before = [each for each in ledger.open if not ledger.is_beyond_responses(each)]
    if evidence.gain(_values(column), [], evidence.terms_of(before)).p < STRONG:
        ledger.decide(column, "ignored", _IS_RESPONSE, ledger.if_factor)
        return
    are_uniform = [evidence.distance_from_uniform(x) < _NOT_UNIFORM for x in [column, *before]]
    if all(are_uniform[1:]) and not are_uniform[0]:
        reason = "it follows the response and is not spread evenly, so it seems to be another"
        ledger.decide(column, "ignored", reason, ledger.if_factor)


def _is_predicted(column: Profile, factors: list[Profile]) -> bool:
    """Return whether a column mostly follows from factors that are independent of each other."""
    others = [each for each in factors if each is not column]
    numbers = [each.groups for each in others if each.values is not None]
    if len(numbers) < 2:
        return False
    found = evidence.gain(_values(column), [], evidence.terms_of(others))
    if found.p > STRONG / 10 or found.share < 0.5:
        return False
    by_chance = max(3 / len(column.groups) ** 0.5, 0.1)
    if any(correlation(*pair) > min(by_chance, 0.5) for pair in itertools.combinations(numbers, 2)):
        return False
    # Of two columns that only follow each other, neither is known to be the result.
    linked = sum(correlation(column.groups, each) > by_chance for each in numbers)
    is_uneven = evidence.distance_from_uniform(column) > _NOT_UNIFORM
    return linked != 1 or (column is factors[-1] and (is_uneven or found.share > _MOSTLY))
