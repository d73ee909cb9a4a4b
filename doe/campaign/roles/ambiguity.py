"""Whole numbers that may be labels or quantities, and the refusal where the data cannot tell."""

from collections.abc import Collection

from doe.campaign.roles import evidence
from doe.campaign.roles.crossing import FEWEST_UNITS
from doe.campaign.roles.ledger import STRONG, Ledger
from doe.campaign.roles.profile import Profile
from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array

_SMOOTH = 0.8
"""A parabola through the levels of a quantity leaves little of the differences between them."""


def settle_counters(ledger: Ledger, file: str) -> None:
    """Decide the counters again in a table without a design, where one may be a factor."""
    if any(each.repeats for each in ledger.factors) or ledger.random:
        return
    unnamed = [each for each in ledger.counters if each.hint is None]
    if not ledger.factors:
        shuffled = [each for each in unnamed if not _is_row_number(each)]
        for column in shuffled or unnamed[-1:]:
            reason = "it has the whole numbers of a counter, but no other column could be a factor"
            ledger.decide(
                column, "factor", reason, "If it only counts the runs, its effect is a drift."
            )
            ledger.counters.remove(column)
        return
    for column in unnamed:
        if not _is_row_number(column) and ledger.matters(column, STRONG / 100):
            names = [each.name for each in ledger.factors]
            raise InputError(
                f'"{column.name}" has each whole number once, as a counter does, and yet the '
                "response depends on it",
                Location(file, key=column.name),
                f"if it is a factor, give {ledger.option('factors', [*names, column.name])}; "
                f"if it counts the runs, give {ledger.option('factors', names)}",
            )


def _is_row_number(column: Profile) -> bool:
    return bool((column.groups[1:] > column.groups[:-1]).all())


def settle_numberings(ledger: Ledger, continuous: Collection[str], alpha: float, file: str) -> None:
    """Check the factors such as 1 to 12, which the design's shape alone would make continuous."""
    if not all(each.repeats for each in ledger.factors):
        return  # among sampled factors, a whole number was sampled too
    for column in ledger.factors:
        is_open = column.name in continuous and not ledger.is_stated(column)
        if not (is_open and column.is_numbering and column.levels > FEWEST_UNITS):
            continue
        others = [each for each in ledger.structure if each is not column]
        if all(_is_smooth(y, column, others) for y in ledger.responses.values()):
            continue
        span = f"{column.distinct[0]:.0f} to {column.distinct[-1]:.0f}"
        as_label = ledger.option(
            "categorical" if ledger.block or not others else "blocks", [column.name]
        )
        if any(
            _significant(y, column, others, True, alpha)
            != _significant(y, column, others, False, alpha)
            for y in ledger.responses.values()
        ):
            raise InputError(
                f'"{column.name}" has the values {span}, which may be labels or a quantity, and '
                "the conclusion depends on which",
                Location(file, key=column.name),
                f"for labels give {as_label}; for a quantity give "
                f"{ledger.option('continuous', [column.name])}",
            )
        reason = f"its values {span} are read as a quantity"
        ledger.decide(column, "factor", reason, f"If they are labels, give {as_label}.")


def _is_smooth(response: Array, column: Profile, others: list[Profile]) -> bool:
    """Return whether the response plainly follows a trend along the column's numbers."""
    model = evidence.terms_of(others)
    trend = evidence.gain(response, model, evidence.terms_of([column], as_labels=False))
    levels = evidence.gain(response, model, evidence.terms_of([column]))
    return trend.p < STRONG and trend.share >= _SMOOTH * levels.share


def _significant(
    response: Array, column: Profile, others: list[Profile], as_labels: bool, alpha: float
) -> list[bool]:
    """Return which main effects are significant under one reading of the column."""
    terms = [evidence.terms_of([column], as_labels), *(evidence.terms_of([x]) for x in others)]
    return [
        evidence.gain(response, [x for other in terms if other is not own for x in other], own).p
        < alpha
        for own in terms
    ]
