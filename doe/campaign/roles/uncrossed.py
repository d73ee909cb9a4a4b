"""The columns whose levels repeat, but that are not crossed with the design's factors."""

from doe.campaign.roles import evidence
from doe.campaign.roles.bookkeeping import as_stored_fit
from doe.campaign.roles.hints import Hint
from doe.campaign.roles.ledger import Ledger
from doe.campaign.roles.profile import (
    Profile,
    association,
    determines,
    is_balanced_incomplete,
    is_once_in_each,
    smallest_cause,
)
from doe.campaign.roles.run_order import is_run_in_groups
from doe.document.numbers import joined

_BALANCED = 0.15
"""Levels that are recorded are this seldom as well balanced as those of an optimal design."""
FEWEST_UNITS = 5
"""Fewer whole numbers in a row are the usual levels of a factor."""


def decide(ledger: Ledger, column: Profile) -> None:
    if not any(rule(ledger, column) for rule in (as_stored_fit, _as_nested, _as_code, _as_unit)):
        _as_factor_or_record(ledger, column)


def _repeats(column: Profile) -> str:
    return f"it has {column.levels:,} levels that repeat"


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


def _fits_the_design(ledger: Ledger, column: Profile) -> bool:
    """Return whether a column that is not quite crossed with the factors was still planned."""
    from scipy.special import chdtr

    pairs = [association(column, each) for each in ledger.factors]
    statistic, df = sum(each.chi_square for each in pairs), sum(each.df for each in pairs)
    if pairs and (statistic < 1e-6 or _has_levels_of_a_factor(ledger, column)):
        return True
    if ledger.is_beyond_responses(column):
        return False
    is_one_way = len(pairs) == 1 and (column.values is None or column.is_even)
    has_centre = any(each.is_around_a_centre for each in ledger.factors)
    favours_ends = (
        column.is_even and column.is_around_a_centre and column.counts[0] > column.counts[1]
    )
    is_surface = (
        (has_centre or favours_ends) and column.values is not None and column.levels <= FEWEST_UNITS
    )
    is_balanced = chdtr(df, statistic) < (_BALANCED if column.is_even else _BALANCED / 3)
    return bool(not ledger.is_planned or is_one_way or is_surface or is_balanced)


def _as_factor_or_record(ledger: Ledger, column: Profile) -> None:
    """Decide between a factor that is not balanced and something that was only recorded."""
    if _fits_the_design(ledger, column):
        ledger.decide(column, "factor", _repeats(column))
        return
    is_beyond, matters = ledger.is_beyond_responses(column), ledger.matters(column)
    reason = "it is not crossed with the factors"
    if matters and column.is_even and not ledger.is_planned:
        reason = f"{_repeats(column)}, though it stands after the response"
        ledger.decide(column, "factor", reason, ledger.if_no_factor)
    elif matters and not is_beyond and not ledger.is_complete:
        ledger.decide(column, "factor", f"{_repeats(column)}, though {reason}", ledger.if_no_factor)
    elif matters and not is_beyond and column.values is None and not ledger.block:
        reason += ", and yet the response differs between its levels"
        ledger.decide(column, "block", reason, ledger.if_factor)
    else:
        reason += ", so it seems to have been recorded, not set"
        is_plain = is_beyond and ledger.is_complete and not matters
        ledger.decide(column, "ignored", reason, "" if is_plain else ledger.if_factor)
