"""The roles that the user states, and what is worth saying of the columns that they leave out."""

from collections.abc import Callable, Sequence

from doe.campaign.roles import evidence
from doe.campaign.roles.hints import is_plainly_block
from doe.campaign.roles.ledger import STRONG, Kind, Ledger
from doe.campaign.roles.profile import Profile, determines
from doe.campaign.schema import AnalysisSection
from doe.designs.polynomial import TIMES, names_in_term
from doe.document.numbers import joined
from doe.language.errors import InputError, Location
from doe.language.source import Scalar

Finder = Callable[[str, Location], Profile]
"""Returns the column that the user calls by some name."""


def apply(
    ledger: Ledger, find: Finder, factors: Sequence[Scalar], options: AnalysisSection
) -> None:
    """Give the columns that are named their roles."""

    def state(names: Sequence[Scalar], kind: Kind) -> tuple[str, ...]:
        return tuple(_state(ledger, find, written, kind) for written in names)

    state(factors or [*options.continuous, *options.categorical], "factor")
    ledger.mixture = state(options.mixture, "factor")
    state(options.covariates, "covariate")
    state([options.blocks] if options.blocks else [], "block")
    effects = [(written, _parts(written, find)) for written in options.random]
    state([written for written, parts in effects if len(parts) == 1], "random")
    for _, parts in effects:
        _state_combination(ledger, parts, bool(factors))
        ledger.random["*".join(each.name for each in parts)] = parts
    terms = [] if factors else options.terms or []
    in_terms = {name for each in terms for name in names_in_term(each.value, known=())}
    for column in ledger.open:
        if column.name in in_terms:
            ledger.decide(column, "factor", "it is among the terms")
            ledger.stated.add(column.name)
        elif ledger.block or column.levels == 1 or not is_plainly_block(column.name):
            continue
        elif factors or column.is_label:  # 2, 4 and 8 blocks are the levels of a factor
            ledger.decide(column, "block", "its name says so")


def _state(ledger: Ledger, find: Finder, written: Scalar, kind: Kind) -> str:
    column = find(written.value, written.location)
    # A list of factors may hold all the columns of the experiment, its blocks and lots too.
    earlier = ledger.roles.get(column.name)
    if earlier and earlier.kind not in (kind, "ignored", "factor"):
        both = [f"a {each}{' effect' * (each == 'random')}" for each in (kind, earlier.kind)]
        cause = f'"{column.name}" cannot be both {both[0]} and {both[1]}'
        raise InputError(cause, written.location, "name it as only one of the two")
    ledger.decide(column, kind, "it is named as one")
    ledger.stated.add(column.name)
    return column.name


def _parts(written: Scalar, find: Finder) -> list[Profile]:
    try:
        return [find(written.value, written.location)]
    except InputError:
        if not TIMES.search(written.value):
            raise
    return [find(part, written.location) for part in TIMES.split(written.value)]


def _state_combination(ledger: Ledger, parts: list[Profile], factors_are_named: bool) -> None:
    """Find which column of a combination such as recipe*batch only numbers the units.

    The others are left to be found, since they may be factors.
    """
    undecided = [each for each in parts if each.name not in ledger.roles]
    has_unit = any(x.name in ledger.roles and x not in ledger.factors for x in parts)
    hinted = [each for each in undecided if each.hint and each.is_label]
    numbered = [each for each in undecided if each.is_numbering]
    if factors_are_named:
        units = undecided
    elif has_unit and numbered and not hinted:
        units = []
        _factor_or_unit(ledger, numbered[-1], parts)
    else:
        units = (hinted if hinted or has_unit else numbered or undecided)[-1:]
    for column in units:
        ledger.decide(column, "random", f"it is named in {'*'.join(x.name for x in parts)}")
    ledger.stated |= {each.name for each in parts}


def _factor_or_unit(ledger: Ledger, column: Profile, parts: list[Profile]) -> None:
    """Decide 1, 2 and 3 in lot*wafer or subject*dose: only a factor has the same effect in all."""
    cells = ledger.cells(parts)
    model = evidence.terms_of([each for each in parts if each is not column])
    means = (evidence.once_in_each(response, cells) for response in ledger.responses.values())
    if any(evidence.gain(each, model, evidence.terms_of([column])).p < 0.05 for each in means):
        return
    reason = "its numbers have no effect of their own, and so seem to number units anew"
    ledger.decide(column, "random", reason, ledger.if_factor)


def leave_out_the_rest(ledger: Ledger) -> None:
    """Ignore the open columns beside named factors, with a warning where one groups the runs."""
    reason, cells = "it is not among the factors that are named", ledger.cells()
    blocks = ledger.block.groups if ledger.block else None
    for column in ledger.open:
        outer = [x.name for x in ledger.factors if determines(column.groups, x.groups)]
        is_grouping = column.repeats and column.is_label and not determines(cells, column.groups)
        if (
            is_grouping
            and not ledger.random
            and ledger.differs_between(column.groups, STRONG, blocks)
        ):
            key = ledger.option("random" if outer or ledger.block else "blocks", [column.name])
            within = f" within {joined(outer)}" if outer else ""
            otherwise = (
                f"The response differs between its groups{within}, so the tests may need {key}."
            )
            ledger.decide(column, "ignored", reason, otherwise)
        else:
            ledger.decide(column, "ignored", reason)
