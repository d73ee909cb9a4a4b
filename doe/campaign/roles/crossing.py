"""The columns whose levels repeat: the largest set of them that forms a design."""

import itertools

import numpy as np

from doe.campaign.roles import evidence, uncrossed
from doe.campaign.roles.hints import Hint
from doe.campaign.roles.ledger import STRONG, Ledger
from doe.campaign.roles.profile import (
    Association,
    Profile,
    association,
    determines,
    is_once_in_each,
)
from doe.document.numbers import joined

_CROSSED = 0.21
"""The largest association between two factors of a design. Losing one run of 8 makes it 0.17."""
_TOO_EVEN = 0.04
"""Levels that are drawn at random are this seldom as well balanced as a design that lost runs."""
_EXACT = 1e-6


def find_design(ledger: Ledger) -> None:
    """Decide every open column whose levels repeat."""
    columns = [each for each in ledger.open if each.repeats]
    stated = [each for each in ledger.factors if each.repeats]
    crossed, between = _largest_crossed_set([x for x in [*stated, *columns] if x.is_even])
    ledger.is_planned = _is_planned(ledger, crossed, between)
    if not ledger.is_planned:
        crossed = [each for each in crossed if not ledger.is_beyond_responses(each)]
    for column in (each for each in crossed if each not in stated):
        how = ", and is crossed with the other factors" if len(crossed) > 1 else ""
        ledger.decide(column, "factor", f"it has {column.levels:,} levels that repeat{how}")
    _demote_units(ledger)
    # A grouping is understood only after the coarser ones that it lies in.
    for column in sorted((x for x in columns if x in ledger.open), key=lambda x: x.levels):
        uncrossed.decide(ledger, column)


def _largest_crossed_set(columns: list[Profile]) -> tuple[list[Profile], list[Association]]:
    """Return the most columns that are crossed in pairs, and the association of each pair.

    Of sets of one size, the coarsest wins: vendors rather than their lots.
    """
    between = {pair: association(*pair) for pair in itertools.combinations(columns, 2)}
    partners: dict[Profile, set[Profile]] = {column: set() for column in columns}
    for (one, other), found in between.items():
        if found.strength <= _CROSSED:
            partners[one].add(other)
            partners[other].add(one)
    in_turn = sorted(columns, key=lambda each: (-len(partners[each]), each.levels))
    sets = []
    for first in columns:
        chosen = {first}
        for column in in_turn:
            if chosen <= partners[column]:
                chosen.add(column)
        members = [each for each in columns if each in chosen]
        sets.append((members, [between[pair] for pair in itertools.combinations(members, 2)]))

    def rank(members: list[Profile], pairs: list[Association]) -> tuple[float, ...]:
        worst = max((each.strength for each in pairs), default=0.0)
        levels, labels = sum(x.levels for x in members), sum(x.is_numbering for x in members)
        return -len(members), round(worst, 1), levels, labels

    return min(sets, key=lambda each: rank(*each), default=([], []))


def _is_planned(ledger: Ledger, crossed: list[Profile], between: list[Association]) -> bool:
    """Return whether some columns are balanced too well for chance, and so are the design."""
    from scipy.special import chdtr

    if len(crossed) < 2:
        if not crossed or np.ptp(crossed[0].counts) > 1 or crossed[0].counts.min() < 2:
            return False
        others = (x for x in ledger.open if x.repeats and not ledger.is_beyond_responses(x))
        return sum(not determines(each.groups, crossed[0].groups) for each in others) <= 1
    statistic, df = sum(x.chi_square for x in between), sum(x.df for x in between)
    for column in (each for each in crossed if not each.is_around_a_centre):
        statistic += column.levels * column.counts.var() / column.counts.mean()
        df += column.levels - 1
    # Among many columns that are not balanced, a few are crossed by chance.
    most_levels = max(each.levels for each in crossed)
    rivals = sum(each not in crossed and each.levels <= most_levels for each in ledger.open)
    is_most = rivals <= len(crossed) if statistic < _EXACT else rivals < max(2, len(crossed) / 2)
    return is_most and bool(chdtr(df, statistic) < _TOO_EVEN)


def _demote_units(ledger: Ledger) -> None:
    """Make blocks and random effects of the crossed columns that are named as such."""
    named = [x for x in ledger.factors if x.hint and x.is_label and not ledger.is_stated(x)]
    for column in sorted(named, key=lambda each: each.hint is not Hint.RUN):
        others = [each for each in ledger.structure if each is not column]
        if not any(each in ledger.factors for each in others):
            continue
        cells, within = ledger.cells(others), joined([each.name for each in others])
        is_single = is_once_in_each(cells, column)
        is_replicate = is_single and 4 * cells.max() < 3 * ledger.runs and column.hint is Hint.UNIT
        if column.hint is Hint.RUN and column.is_numbering and not is_single:
            reason = f"it numbers the runs anew for each {within}, and each run has several rows"
            ledger.make_random([*others, column], reason, ledger.if_factor)
        elif not ledger.block and (is_replicate or column.hint in (Hint.SUBJECT, Hint.REPLICATE)):
            reason = "its name suggests it, and it is crossed with the factors"
            ledger.decide(column, "block", reason, ledger.if_factor)
        elif column.hint is Hint.UNIT and column.is_numbering and not ledger.random:
            _as_numbered_anew(ledger, column, others)


def _as_numbered_anew(ledger: Ledger, column: Profile, others: list[Profile]) -> None:
    """Doubt a factor such as batch 1 to 4, if its effect is not the same at the others' levels."""
    model, cells = (
        evidence.terms_of([*others, column]),
        evidence.model_of(ledger.factors, ledger.runs),
    )
    if all(evidence.gain(y, model, cells).p >= STRONG for y in ledger.responses.values()):
        return
    if len(others) == 1:
        reason = f"it seems to be numbered anew for each {others[0].name}"
        ledger.make_random([*others, column], reason, ledger.if_factor)
    else:
        key = ledger.option("random", [f"{others[0].name}*{column.name}"])
        otherwise = f"If it numbers units anew within a factor, give for example {key}."
        ledger.decide(column, "factor", "it is crossed with the other factors", otherwise)
