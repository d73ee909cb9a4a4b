"""The columns that can be told by themselves: counters, labels, stored fits, copies and blocks."""

import numpy as np

from doe.campaign.roles import evidence
from doe.campaign.roles.hints import Hint
from doe.campaign.roles.ledger import Ledger
from doe.campaign.roles.profile import Profile, correlation, determines, is_once_in_each

_FEWEST_COUNTED = 3
_MINITAB_BLOCKS = 3
"""The position of Minitab's blocks, after its two counters and the type of point."""


def set_aside(ledger: Ledger) -> None:
    """Decide the columns that are constant, or that count or name the runs."""
    for column in ledger.open:
        if column.levels == 1:
            ledger.decide(column, "ignored", "it is the same in every run")
        elif _is_counter(column, ledger.runs):
            ledger.decide(column, "ignored", "it counts the runs")
            ledger.counters.append(column)
        elif column.values is None and not column.repeats:
            ledger.decide(column, "ignored", "it is text that is new in most runs")
        elif column.hint is Hint.POINT_TYPE:
            ledger.decide(column, "ignored", "it gives the type of each design point")


def _is_counter(column: Profile, runs: int) -> bool:
    if column.values is None or column.levels < runs or runs < _FEWEST_COUNTED:
        return False
    is_named_so = column.hint in (Hint.RUN, Hint.SUBJECT) and not (column.distinct % 1).any()
    return column.is_numbering or is_named_so


def as_stored_fit(ledger: Ledger, column: Profile) -> bool:
    """Decide a column of fitted values or residuals.

    A crossed factor whose coefficient is 1 would pass for one, so only ask this of other columns.
    """
    values, responses = column.values, ledger.responses.values()
    if values is None or not any(evidence.is_fit_or_residual(values, y) for y in responses):
        return False
    ledger.decide(column, "ignored", "it holds fitted values or residuals of a response")
    return True


def find_blocks(ledger: Ledger) -> None:
    """Take the column that is called a block, or that stands where Minitab's blocks do."""
    first_counters = {each.position for each in ledger.counters} >= {0, 1}
    third = next((each for each in ledger.open if each.position == _MINITAB_BLOCKS - 1), None)
    is_minitab = first_counters and (third is None or _may_be_point_type(third))
    is_minitab = is_minitab and all(place > _MINITAB_BLOCKS for place in ledger.responses)
    for column in ledger.open:
        if ledger.block or not (column.repeats and column.is_label):
            continue
        if column.hint is Hint.BLOCK:
            ledger.decide(column, "block", "its name says so, and it divides the runs into groups")
        elif is_minitab and column.position == _MINITAB_BLOCKS and _is_in_order(ledger, column):
            reason = "it numbers groups of consecutive runs, and stands where Minitab's blocks do"
            ledger.decide(column, "block", reason, ledger.if_factor)


def _may_be_point_type(column: Profile) -> bool:
    values = set(column.distinct.tolist())
    return 0 in values and values <= {-1, 0, 1, 2} and np.ptp(column.counts) > 0


def _is_in_order(ledger: Ledger, column: Profile) -> bool:
    """Return whether a numbering from 1 only rises along a counter of the runs."""
    if column.values is None or column.distinct[0] != 1:
        return False
    return any(evidence.follows_order_of(column.values, x.groups) for x in ledger.counters)


def take_copies(ledger: Ledger) -> list[tuple[Profile, Profile]]:
    """Set aside each column that says the same as another. Returns pairs of copy and original."""
    originals, copies = list(ledger.factors), []
    for column in sorted(ledger.open, key=lambda x: x.levels == 2 and x.is_coded):
        if original := next((each for each in originals if _is_copy(column, each)), None):
            ledger.open.remove(column)
            copies.append((column, original))
        else:
            originals.append(column)
    return copies


def decide_copies(ledger: Ledger, copies: list[tuple[Profile, Profile]]) -> None:
    """Give the copies their roles, once those of their originals are known."""
    for copy, original in copies:
        if as_stored_fit(ledger, copy):
            continue
        is_coding = copy.is_coded and not original.is_coded
        same = f"it changes exactly when {original.name} does"
        if original not in ledger.factors:
            ledger.decide(
                copy, "ignored", same if copy.repeats else ledger.roles[original.name].reason
            )
        elif is_coding or (copy.levels > 2 and _is_rescaled(copy, original)):
            ledger.decide(copy, "ignored", f"it is {original.name} in other units")
        elif copy.levels == 2:  # the effects then show the two as aliases
            ledger.decide(copy, "factor", f"it has two levels, but {same}")
        else:
            otherwise = f"An effect of {original.name} may as well be one of {copy.name}."
            ledger.decide(copy, "ignored", same, otherwise)


def _is_copy(column: Profile, other: Profile) -> bool:
    if column.levels != other.levels or not determines(column.groups, other.groups):
        return False
    return column.repeats or _is_rescaled(column, other)


def _is_rescaled(column: Profile, other: Profile) -> bool:
    if column.values is None or other.values is None:
        return False
    in_step = evidence.follows_order_of(column.values, other.values)
    least = 0.99 if column.repeats else 0.9999  # the levels of a design are often rounded
    return in_step and correlation(*map(np.nan_to_num, (column.values, other.values))) > least


def take_replicate_numbers(ledger: Ledger) -> list[Profile]:
    """Set aside the columns that are named like a counter, and number the repeats of each run."""
    found = []
    for column in reversed(ledger.open):
        hinted = column.hint in (Hint.REPLICATE, Hint.RUN, Hint.EITHER)
        if not (hinted and column.repeats and column.is_label):
            continue
        if column.values is None and column.hint is not Hint.REPLICATE:
            continue
        known = [*ledger.open, *ledger.structure, *ledger.units]
        others = [each for each in known if each is not column and each.repeats]
        others = [each for each in others if not determines(each.groups, column.groups)]
        is_code = any(determines(column.groups, each.groups) for each in others)
        if others and not is_code and is_once_in_each(ledger.cells(others), column):
            ledger.open.remove(column)
            found.append(column)
    return found


def decide_replicate_numbers(ledger: Ledger, columns: list[Profile], alpha: float) -> None:
    """Make a block of replicates that differ. The numbers of those that do not mean nothing."""
    reason = "it numbers the repeats of each run"
    for column in columns:
        blocks = ledger.block.groups if ledger.block else None
        if not ledger.differs_between(column.groups, alpha, blocks):
            same = ", and the response does not differ between them"
            ledger.decide(column, "ignored", reason + same)
        elif ledger.block:
            key = ledger.option("random", [column.name])
            otherwise = f"The response differs between them, so the tests may need {key}."
            ledger.decide(column, "ignored", reason, otherwise)
        else:
            otherwise = f"If the numbers mean nothing, list the factors in {ledger.factors_option}."
            reason += ", and the response differs between them"
            ledger.decide(column, "block", reason, otherwise)
