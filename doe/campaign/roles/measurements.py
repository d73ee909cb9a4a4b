"""The columns with a new number in most runs: continuous factors, or things that were measured."""

import itertools

import numpy as np

from doe.campaign.roles import evidence
from doe.campaign.roles.bookkeeping import as_stored_fit
from doe.campaign.roles.ledger import STRONG, Ledger
from doe.campaign.roles.profile import Profile, correlation, determines
from doe.numerics.autodiff import Array

_STRATIFIED, _NOT_UNIFORM = 0.4, 1.6
_MOSTLY = 0.8
_MANY_REPEATS = 8
"""Few experiments repeat each run more often, so that further columns probably vary by design."""
_VARIES = "it is a number that is new in most runs"
_IS_RESPONSE = "it depends on the factors, so it seems to be another response or a code"


def find_continuous(ledger: Ledger) -> None:
    """Decide every open column. All of them are numbers."""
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
        if column not in stratified and _is_predicted(column, ledger.factors):
            ledger.decide(column, "ignored", _IS_RESPONSE, ledger.if_factor)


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
    depends, is_beyond = on_factors.p < STRONG, ledger.is_beyond_responses(column)
    is_design = ledger.is_planned and len(ledger.factors) > 1
    is_in_step = any(evidence.follows_order_of(values, y) for y in ledger.responses.values())
    if (
        column.is_numbering
        and column.levels == cells.max() + 1
        and determines(cells, column.groups)
    ):
        ledger.decide(column, "ignored", "it numbers the combinations of the factors")
    elif column in stratified and not depends and (len(stratified) > 1 or not is_design):
        return
    elif is_in_step and (depends or is_design):
        ledger.decide(column, "ignored", "it rises and falls with a response")
    elif depends and (is_beyond or is_design):
        ledger.decide(column, "ignored", _IS_RESPONSE)
    elif depends and (ledger.is_planned or on_factors.share > _MOSTLY):
        ledger.decide(column, "ignored", _IS_RESPONSE, _if_covariate(ledger, column))
    elif depends:
        reason = f"{_VARIES}, though it depends on other factors"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif is_beyond and not is_design and len(ledger.open) > 1 and ledger.matters(column):
        reason = f"{_VARIES}, though it stands after the response"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif is_beyond and not ledger.is_planned:
        ledger.decide(
            column, "ignored", f"{_VARIES}, and stands after the response", ledger.if_factor
        )
    elif is_beyond or is_design:
        has_room = ledger.runs > _MANY_REPEATS * (cells.max() + 1) and not is_beyond
        matters, reason = ledger.matters(column), f"{_VARIES}, so it seems to be measured, not set"
        if not (has_room and (matters or len(ledger.open) > 1)):
            ledger.decide(column, "ignored", reason, _if_covariate(ledger, column) * matters)


def _if_covariate(ledger: Ledger, column: Profile) -> str:
    return f"If it may affect the response, give {ledger.option('covariates', [column.name])}."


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
