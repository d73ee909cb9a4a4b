"""The search for the roles of all the columns, from the plainest cases to the hardest."""

from collections.abc import Mapping, Sequence

from doe.campaign.roles import ambiguity, bookkeeping, crossing, evidence, measurements, stated
from doe.campaign.roles.hints import hint_of
from doe.campaign.roles.ledger import STRONG, Ledger, Role
from doe.campaign.roles.profile import Profile
from doe.campaign.schema import AnalysisSection
from doe.designs.mixtures import components_of
from doe.formats.tables import Column, RunTable
from doe.language.errors import InputError, Location
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


def find_roles(
    table: RunTable,
    responses: Mapping[str, Array],
    factors: Sequence[Scalar],
    options: AnalysisSection,
    on_command_line: bool,
    expects_correlation: bool = False,
) -> Ledger:
    """Give every column a role. If no `factors` are named, they are found among the columns."""
    places = {name: place for place, name in enumerate(table.cells)}
    ledger = Ledger(
        len(table.lines),
        {places[name]: values for name, values in responses.items()},
        on_command_line,
        options.select != "none",
        expects_correlation,
        roles=dict.fromkeys(responses, Role("response", "it is named as one")),
    )
    profiles: dict[str, Profile] = {}

    def find(written: str, location: Location) -> Profile:
        name = table.find(written, location)
        if name not in profiles:
            profiles[name] = Profile.of(_column(table, name, bool(factors)), places[name])
        return profiles[name]

    for name in table.cells:
        if name in responses:
            continue
        if 2 * table.cells[name].count("") >= ledger.runs:
            ledger.roles[name] = Role("ignored", "it is mostly empty")
        else:
            ledger.open.append(find(name, Location(table.file)))
    stated.apply(ledger, find, factors, options)
    bookkeeping.set_aside(ledger)
    if factors:
        stated.leave_out_the_rest(ledger)
        _find_mixture(ledger, ledger.factors)
    else:
        _find_factors(ledger, options.alpha)
        ambiguity.settle_counters(ledger, table.file)
    return ledger


def _column(table: RunTable, name: str, factors_are_named: bool) -> Column:
    """Read a column. A faulty cell stops us only where the column may turn out to be a factor."""
    if not table.orders.get(name):  # levels in a stated order are text, whatever they look like
        try:
            return table.column(name)
        except InputError:
            if not (factors_are_named or hint_of(name)):
                raise
    return Column(name, table.cells[name], [""] * len(table.lines), numeric=False)


def _find_factors(ledger: Ledger, alpha: float) -> None:
    bookkeeping.find_blocks(ledger)
    _find_mixture(ledger, ledger.open)
    bookkeeping.find_point_types(ledger)
    ambiguity.find_swept_counter(ledger)
    replicates = bookkeeping.take_replicate_numbers(ledger)
    copies = bookkeeping.take_copies(ledger)
    crossing.find_design(ledger)
    bookkeeping.decide_replicate_numbers(ledger, replicates, alpha)
    measurements.find_continuous(ledger)
    bookkeeping.decide_copies(ledger, copies)


def _find_mixture(ledger: Ledger, columns: list[Profile]) -> None:
    if ledger.mixture:
        return
    names = components_of({x.name: x.values for x in columns if x.values is not None})
    components = [each for each in columns if each.name in names]
    if not components or _are_measured(ledger, components):
        return
    ledger.mixture = names
    for column in components:
        ledger.decide(column, "factor", "it sums to a constant with the mixture's other components")
        ledger.stated.add(column.name)


def _are_measured(ledger: Ledger, components: list[Profile]) -> bool:
    """Return whether shares of a total are results, as the percentages up and down are."""
    if any(ledger.is_stated(each) or each.repeats for each in components):
        return False
    others = [each for each in ledger.open if each.repeats and each.is_even]
    is_beyond = all(map(ledger.is_beyond_responses, components))
    model = evidence.terms_of(others)
    values = [each.values for each in components if each.values is not None]
    return is_beyond or any(evidence.gain(each, [], model).p < STRONG for each in values)
