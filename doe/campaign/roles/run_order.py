"""Signs that the runs were made in groups within which a factor stayed the same: a split-plot."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from doe.campaign.roles import evidence
from doe.campaign.roles.hints import Hint
from doe.campaign.roles.ledger import Ledger
from doe.campaign.roles.profile import Profile
from doe.document.numbers import joined
from doe.numerics.autodiff import Array

_FEWEST_RUNS = 12
_SURPRISE = 3.0
"""By so many standard deviations must a factor change less often than in a random order."""
_STRETCHES_COMPARED = 50


class SplitPlot(NamedTuple):
    """Why the rows look like a split-plot, as a clause, and a sentence on what to do about it."""

    reason: str
    otherwise: str


def is_run_in_groups(ledger: Ledger, column: Profile, inner: Sequence[Profile]) -> bool:
    """Return whether each of a column's groups was run in one go, in a random order inside."""
    return any(
        _changes(column.groups[order]) == column.levels - 1
        and _is_shuffled(column.groups[order], ledger.cells(inner)[order])
        for order in _orders(ledger)
    )


def split_plot_of(ledger: Ledger, alpha: float) -> SplitPlot | None:
    """Return the signs of a split-plot that is not analysed as one, if there are any."""
    factors = [each for each in ledger.factors if each.repeats]
    if ledger.random or not factors:
        return None
    if found := ledger.block and _by_blocks(ledger, ledger.block, factors, alpha):
        return found
    for order in _orders(ledger) if ledger.runs >= _FEWEST_RUNS else ():
        slow = [each for each in factors if _changes_rarely(each, order)]
        inner = ledger.cells(each for each in factors if each not in slow)
        if slow and _is_shuffled(ledger.cells(slow)[order], inner[order]):
            names = joined([each.name for each in slow])
            key = ledger.option("random", ["plot"])
            return SplitPlot(
                f"the order of the runs is random, except that it rarely changes {names}",
                f"If so, number the whole plots in a column, and give {key}.",
            )
    return None


def _by_blocks(
    ledger: Ledger, block: Profile, factors: list[Profile], alpha: float
) -> SplitPlot | None:
    for factor in factors:
        plots, name = ledger.cells([block, factor]), f"{factor.name}*{block.name}"
        if 2 * (plots.max() + 1) > ledger.runs:
            continue
        if ledger.differs_between(plots, alpha / len(factors), block.groups):
            return SplitPlot(
                f"runs with the same {block.name} and {factor.name} are more alike than others",
                f"If they share a unit, give {ledger.option('random', [block.name, name])}.",
            )
        if block.hint is Hint.UNIT and len(factors) > 1 and _changes(plots) == plots.max():
            return SplitPlot(
                f"{factor.name} stays the same over consecutive rows of each {block.name}",
                f"If each {factor.name} had its own {block.name}, give "
                f"{ledger.option('random', [name])}.",
            )
    return None


def _orders(ledger: Ledger) -> Iterator[Array]:
    """Yield the orders in which the runs may have been made: the rows', and each counter's."""
    for key in [np.arange(ledger.runs), *(each.groups for each in ledger.counters)]:
        # A table that is sorted by its response also keeps the levels of a strong factor together.
        if not any(evidence.follows_order_of(y, key) for y in ledger.responses.values()):
            yield np.argsort(key)


def _changes(groups: Array) -> int:
    return int(np.count_nonzero(np.diff(groups)))


def _changes_rarely(factor: Profile, order: Array) -> bool:
    runs = len(order)
    chance = 1 - float((factor.counts * (factor.counts - 1.0)).sum()) / (runs * (runs - 1))
    expected, spread = chance * (runs - 1), (chance * (1 - chance) * (runs - 1)) ** 0.5
    return _changes(factor.groups[order]) < min(0.6 * expected, expected - _SURPRISE * spread)


def _is_shuffled(outer: Array, inner: Array) -> bool:
    """Return whether the inner settings come in different orders in the outer one's stretches.

    In standard order a factor also changes rarely, but that says nothing of how it was run.
    """
    starts = [0, *(np.flatnonzero(np.diff(outer)) + 1)[:_STRETCHES_COMPARED], len(outer)]
    stretches = [list(dict.fromkeys(inner[a:b].tolist())) for a, b in itertools.pairwise(starts)]
    longest = max(stretches, key=len)
    place = {cell: index for index, cell in enumerate(longest)}
    places = ([place[cell] for cell in each if cell in place] for each in stretches)
    return sum(each != sorted(each) for each in places) >= max(len(stretches) / 4, 1)
