"""Checks [global], and says which methods run, on which sample."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from doe.analyses.global_sensitivity.config import Config, GlobalSection
from doe.analyses.global_sensitivity.table import Runs
from doe.campaign import correlations, uncertain
from doe.campaign.campaign import Campaign
from doe.designs.design import Factor, require_size
from doe.document.numbers import joined
from doe.engine import planning
from doe.language import schema
from doe.language.errors import DoeError, InputError, Location, unknown
from doe.stats.global_methods import METHODS, surrogate
from doe.stats.global_methods.common import Request

_SURROGATE_SAMPLES = 256
_ANY_SAMPLE = '"pawn" or "delta"'


@dataclass(frozen=True)
class Plan:
    """The methods of a campaign, with the factors and the groups that they rank."""

    factors: list[Factor]
    groups: dict[str, list[str]]
    """Whatever is ranked, with its factors. One that is in no group stands for itself."""
    requests: dict[str, Request]
    by_surrogate: tuple[str, ...]
    runs: Runs | None = None
    """The runs of a table, which take the place of a sample."""


def plan(campaign: Campaign) -> Plan | None:
    section = campaign.config(Config).global_
    if section is None:
        return None
    for written in section.method:
        if written.value not in METHODS:
            raise unknown("method", written.value, METHODS, written.location)
    if campaign.measured:
        return for_table(Runs(campaign.design, section.samples, section.seed), section)
    factors = campaign.varied(section.location)
    groups, request = _grouped(section, factors)
    unbounded = tuple(
        index
        for index, factor in enumerate(factors)
        if factor.distribution and not uncertain.has_ends(factor.distribution)
    )
    request = replace(request, unbounded=unbounded, correlation=campaign.correlation)
    # Saltelli's sample exchanges whole groups, so a correlation inside one does it no harm.
    pairs = correlations.pairs_of(request.correlation)
    if request.groups and not section.surrogate:
        pairs = [(i, j) for i, j in pairs if request.groups[i] != request.groups[j]]
    methods = _methods(section, "shapley" if pairs else "sobol")
    for name, where in methods.items():
        if pairs and METHODS[name].assumes_independence:
            raise _not_independent(name, [factors[i].name for i in pairs[0]], where, "shapley")
    fitted = _by_surrogate(campaign, section, factors, list(methods))
    requests = {name: _sized(name, request, section, name in fitted) for name in methods}
    return Plan(factors, groups, requests, fitted)


def for_table(runs: Runs, section: GlobalSection) -> Plan:
    """Plan the analysis of a table. The default is the first method that its columns allow."""
    groups, request = _grouped(section, runs.factors)
    request = replace(request, samples=len(runs.rows), correlation=runs.correlation)
    allowed = "pawn" if runs.related and runs.correlation is None else "shapley"
    if section.surrogate is False:
        section.forbid("cannot be false for a table of runs", "surrogate")
    methods = _methods(section, allowed if runs.related else "sobol")
    for name, where in methods.items():
        method = METHODS[name]
        if not method.takes_any_sample:
            cause = f"{name} needs a sample of its own, so it cannot use a table of runs"
            raise InputError(cause, where, f'use "sobol", "shapley", {_ANY_SAMPLE}')
        if runs.related and method.assumes_independence:
            raise _not_independent(name, runs.related, where, allowed)
        if method.has_surrogate and allowed == "pawn":
            cause = f"{joined(runs.related)} depend on each other, and not as a Gaussian copula"
            raise InputError(cause, where, f"use {_ANY_SAMPLE}")
        least = _least_samples(name, request, method.has_surrogate)
        if request.samples < least:
            cause = f"{name} needs at least {least} runs here, and has {request.samples}"
            raise InputError(cause, where, "remove [global], and read the effects")
    fitted = tuple(name for name in methods if METHODS[name].has_surrogate)
    return Plan(runs.factors, groups, dict.fromkeys(methods, request), fitted, runs)


def _methods(section: GlobalSection, default: str) -> dict[str, Location]:
    """Return the methods, each with the place where it is asked for."""
    methods = {x.value: x.location for x in section.method} or {default: section.location}
    for name, where in methods.items():
        if section.groups and not METHODS[name].takes_groups:
            hint = 'use "sobol" or "shapley", or remove the groups'
            raise InputError(f"{name} cannot rank groups of factors", where, hint)
    return methods


def _not_independent(method: str, names: list[str], where: Location, other: str) -> InputError:
    cause = f"{method} assumes independent factors, but {joined(names)} are correlated"
    return InputError(cause, where, f'use method = "{other}"')


def _grouped(section: GlobalSection, factors: list[Factor]) -> tuple[dict[str, list[str]], Request]:
    """Read the groups. Returns them, and a request that still lacks its number of samples."""
    owners: dict[int, str] = {}
    for key, members in section.groups.items():
        if not (written := [schema.text(each) for each in schema.items(members)]):
            raise InputError("a group needs factors", key.location, "list them, or remove it")
        for name in written:
            number = correlations.factor_number(name, factors)
            if owners.setdefault(number, str(key)) != key:
                cause = f'"{name.value}" is already in the group "{owners[number]}"'
                raise InputError(cause, name.location, "keep it in one")
    groups: dict[str, list[str]] = {}
    for number, factor in enumerate(factors):
        if number not in owners and factor.name in section.groups:
            cause = f'"{factor.name}" is the name of a group, and of a factor outside it'
            raise InputError(cause, section.key_location("groups"), "rename the group")
        groups.setdefault(owners.setdefault(number, factor.name), []).append(factor.name)
    if section.groups and len(groups) < 2:
        cause = "one group has all the factors, so there is nothing to rank"
        raise InputError(cause, section.key_location("groups"), "split it")
    numbers = [list(groups).index(owners[x]) for x in range(len(factors)) if section.groups]
    second_order = section.second_order and len(groups) > 1
    return groups, Request(len(factors), 0, section.seed, second_order, groups=tuple(numbers))


def _by_surrogate(
    campaign: Campaign, section: GlobalSection, factors: list[Factor], methods: list[str]
) -> tuple[str, ...]:
    """Return the methods that use a surrogate: if asked, or by default for a simulated model."""
    able = tuple(name for name in methods if METHODS[name].has_surrogate)
    if section.surrogate and not able:
        section.forbid('goes with the methods "sobol" and "shapley"', "surrogate")
    if section.surrogate is not None:
        return able if section.surrogate else ()
    if section.samples or not able or ("sobol" in able and campaign.correlation is not None):
        return ()
    return able if campaign.has_model and _is_simulated(campaign, factors) else ()


def _is_simulated(campaign: Campaign, factors: list[Factor]) -> bool:
    median = uncertain.points_at(factors, np.full((1, len(factors)), 0.5), campaign.base)
    with suppress(DoeError):  # it is reported with the points
        plans = planning.plan(campaign.model, campaign.responses, median, campaign.options)
        return any("simulation" in (each.method or "").split("+") for each in plans)
    return False


def _least_samples(method: str, request: Request, by_surrogate: bool) -> int:
    least = surrogate.least_runs if by_surrogate else METHODS[method].least_samples
    return least(request.factors)


def _sized(method: str, request: Request, section: GlobalSection, by_surrogate: bool) -> Request:
    """Give a request its number of samples."""
    least, where = _least_samples(method, request, by_surrogate), section.key_location("samples")
    if by_surrogate:
        usual, each = max(_SURROGATE_SAMPLES, 2 ** (2 * least).bit_length()), 1
    else:
        usual, each = METHODS[method].samples, (request.ranked + 1) * (1 + (method == "sobol"))
    samples = section.samples or max(usual, least)
    if samples < least:
        cause = f"{method} needs at least {least} samples for {request.factors} factors"
        raise InputError(cause, where, "raise it")
    require_size(samples * each, where, "use fewer samples")
    return replace(request, samples=samples)
