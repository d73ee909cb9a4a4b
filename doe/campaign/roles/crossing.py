"""The columns whose levels repeat: the largest set that forms a design, and what the rest are."""

import itertools

from doe.campaign.roles import evidence
from doe.campaign.roles.bookkeeping import as_stored_fit
from doe.campaign.roles.hints import Hint
from doe.campaign.roles.ledger import Ledger
from doe.campaign.roles.profile import (
    Association,
    Profile,
    association,
    determines,
    is_balanced_incomplete,
    is_once_in_each,
    smallest_cause,
)
from doe.campaign.roles.run_order import is_run_in_groups
from doe.document.numbers import joined

_CROSSED = 0.21
"""The largest association between two factors of a design. Losing one run of 8 makes it 0.17."""
_TOO_EVEN = 0.04
"""Levels that are drawn at random are this seldom as well balanced as a design that lost runs."""
_EXACT = 1e-6
FEWEST_UNITS = 5
"""Fewer whole numbers in a row are the usual levels of a factor."""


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
        ledger.decide(column, "factor", _repeats(column) + how)
    _demote_units(ledger)
    # A grouping is understood only after the coarser ones that it lies in.
    for column in sorted((x for x in columns if x in ledger.open), key=lambda x: x.levels):
        rules = as_stored_fit, _as_nested, _as_code, _as_unit
        if not any(rule(ledger, column) for rule in rules):
            _as_uncrossed(ledger, column)


def _repeats(column: Profile) -> str:
    return f"it has {column.levels:,} levels that repeat"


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
        return -len(members), round(worst, 1), sum(each.levels for each in members)

    return min(sets, key=lambda each: rank(*each), default=([], []))


def _is_planned(ledger: Ledger, crossed: list[Profile], between: list[Association]) -> bool:
    """Return whether some columns are balanced too well for chance, and so are the design."""
    from scipy.special import chdtr

    if len(crossed) < 2:
        if not crossed or crossed[0].counts.max() - crossed[0].counts.min() > 1:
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
    named = [x for x in ledger.factors if x.is_label and not ledger.is_stated(x)]
    for column in [x for x in named if x.hint is Hint.RUN and x.is_numbering]:
        if others := [each for each in ledger.structure if each is not column]:
            within = joined([each.name for each in others])
            reason = f"it numbers the runs anew for each {within}, and each run has several rows"
            ledger.make_random([*others, column], reason, ledger.if_factor)
    for column in named:
        others = [each for each in ledger.factors if each is not column]
        if ledger.block or not others or column not in ledger.factors:
            continue
        is_replicate = column.hint is Hint.UNIT and is_once_in_each(ledger.cells(others), column)
        if is_replicate or column.hint in (Hint.SUBJECT, Hint.REPLICATE):
            reason = "its name suggests it, and each of its groups has all the treatments"
            ledger.decide(column, "block", reason, ledger.if_factor)


def _as_nested(ledger: Ledger, column: Profile) -> bool:
    """Decide a column each of whose levels has only one level of some factors."""
    outer = [each for each in ledger.structure if determines(column.groups, each.groups)]
    if not outer or not any(each in ledger.factors for each in outer):
        return False
    names, cells = joined([each.name for each in outer]), int(ledger.cells(outer).max()) + 1
    inner = [each for each in ledger.factors if each not in outer]
    if determines(ledger.cells(), column.groups) or column.levels == cells:
        is_plot = ledger.block in outer or column.hint is Hint.UNIT
        if column.is_label and inner and (is_plot or is_run_in_groups(ledger, column, inner)):
            reason = f"it numbers whole plots, within which {names} did not change"
            ledger.make_random([column], reason, _if_mere_label(ledger))
        else:
            ledger.decide(
                column, "ignored", _follows(smallest_cause(column, ledger.factors) or outer)
            )
    elif column.is_label and column.levels >= 1.5 * cells + 1:
        reason = f"its {column.levels:,} groups of runs are nested in {names}"
        ledger.make_random([column], reason, _if_mere_label(ledger))
    elif len(outer) == 1 and not ledger.is_stated(outer[0]) and column.levels < ledger.runs / 1.5:
        ledger.decide(column, "factor", _repeats(column))
        ledger.decide(outer[0], "ignored", _follows([column]))
    return column not in ledger.open


def _if_mere_label(ledger: Ledger) -> str:
    return f"If these runs share nothing else, list the factors in {ledger.factors_option}."


def _follows(causes: list[Profile]) -> str:
    return f"it follows from {joined([each.name for each in causes])}"


def _has_levels_of_a_factor(ledger: Ledger, column: Profile) -> bool:
    """Return whether it looks like the others, as in a supersaturated or an optimal design."""
    own = column.distinct.tolist()
    may_be_set = column.is_even or column.is_coded or not ledger.is_beyond_responses(column)
    return may_be_set and any(own and own == each.distinct.tolist() for each in ledger.factors)


def _as_code(ledger: Ledger, column: Profile) -> bool:
    """Decide a column that is a function of the factors."""
    if not ledger.factors or (column.is_coded and _has_levels_of_a_factor(ledger, column)):
        return False
    causes = smallest_cause(column, ledger.factors)
    # Where the runs have no plan, a column may follow from several others by chance.
    if causes and (ledger.is_planned or 4 * (ledger.cells(causes).max() + 1) <= ledger.runs):
        may_be_factor = column.is_even and len(causes) > 1
        ledger.decide(column, "ignored", _follows(causes), ledger.if_factor * may_be_factor)
    elif column.values is not None and ledger.is_planned:
        fitted = evidence.gain(column.values, [], evidence.terms_of(ledger.factors))
        if fitted.share > 1 - 1e-9:
            ledger.decide(column, "ignored", _follows(ledger.factors))
    return column not in ledger.open


def _as_unit(ledger: Ledger, column: Profile) -> bool:
    """Decide a column that numbers incomplete blocks, or the runs within each block."""
    if not (column.is_label and ledger.factors):
        return False
    counts_within = column.levels >= FEWEST_UNITS and any(
        is_once_in_each(each.groups, column) and each.counts.max() == column.levels
        for each in ([ledger.block] if ledger.block else [])
    )
    if column.is_numbering and (column.hint is Hint.RUN or counts_within):
        ledger.decide(column, "ignored", "it counts the runs, and starts again")
    elif ledger.block is None and is_balanced_incomplete(column, ledger.cells()):
        reason = "it forms balanced incomplete blocks: all pairs of treatments meet equally often"
        ledger.decide(column, "block", reason, ledger.if_factor)
    elif ledger.block is None and column.hint in (Hint.SUBJECT, Hint.REPLICATE):
        reason = "its name suggests it, and it divides the runs into groups"
        ledger.decide(column, "block", reason, ledger.if_factor)
    return column not in ledger.open


def _as_uncrossed(ledger: Ledger, column: Profile) -> None:
    """Decide between a factor that is not balanced and something that was only recorded."""
    levels = _repeats(column)
    is_beyond = ledger.is_beyond_responses(column)
    exactly_crossed = all(association(column, each).strength < _EXACT for each in ledger.factors)
    is_one_way = len(ledger.factors) == 1 and (column.values is None or column.is_even)
    is_surface = column.is_around_a_centre and any(x.is_around_a_centre for x in ledger.factors)
    fits_in = ledger.factors and (exactly_crossed or _has_levels_of_a_factor(ledger, column))
    if fits_in or (not is_beyond and (is_one_way or is_surface or not ledger.is_planned)):
        ledger.decide(column, "factor", levels)
    elif not is_beyond and (ledger.matters(column) or (column.is_even and column.levels <= 3)):
        reason = f"{levels}, though it is not balanced as the other factors are"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif not ledger.is_planned and column.is_even and ledger.matters(column):
        ledger.decide(
            column, "factor", f"{levels}, though it stands after the response", ledger.if_no_factor
        )
    else:
        reason = "it is not crossed with the factors, so it seems to have been recorded, not set"
        is_plain = (
            is_beyond
            and ledger.is_planned
            and len(ledger.factors) > 1
            and not ledger.matters(column)
        )
        ledger.decide(column, "ignored", reason, "" if is_plain else ledger.if_factor)
