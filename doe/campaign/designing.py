"""From a campaign's [design] to its runs. A new kind is one function and one line in `KINDS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from doe.campaign import given_runs
from doe.campaign.sections import DesignSection
from doe.designs import fractional
from doe.designs.design import Design, Factor, require_two_levels
from doe.designs.full import full_factorial
from doe.language.errors import InputError, unknown

if TYPE_CHECKING:
    from doe.campaign.campaign import Campaign

LARGEST_DEFAULT = 4096


def _fractional(campaign: Campaign, factors: list[Factor], section: DesignSection) -> Design:
    require_two_levels(factors, "a fraction")
    runs, resolution = section.runs, section.resolution
    if section.generators is not None:
        design = fractional.by_generators(factors, section.generators)
        reached = design.fraction.resolution if design.fraction else None
        if runs and runs.value != len(design.runs):
            raise InputError(
                f"the generators give {len(design.runs)} runs", runs.location, 'remove "runs"'
            )
        if resolution and reached and reached < resolution.value:
            raise InputError(
                f"the generators give resolution {reached}",
                resolution.location,
                "keep one of the two",
            )
        return design
    if resolution:
        return fractional.by_resolution(
            factors, resolution.value, resolution.location, runs.value if runs else None
        )
    if runs:
        return fractional.by_runs(factors, runs.value, runs.location)
    raise InputError(
        "a fraction needs runs, resolution or generators", section.location, "add resolution = 4"
    )


class Kind(NamedTuple):
    make: Callable[[Campaign, list[Factor], DesignSection], Design]
    keys: tuple[str, ...] = ()


KINDS = {
    "full": Kind(lambda _, factors, section: full_factorial(factors, section.location)),
    "fractional": Kind(_fractional, ("runs", "resolution", "generators")),
    "table": Kind(given_runs.as_design, ("file", "sheet", "decimal")),
}


def design_of(campaign: Campaign) -> Design:
    section, factors = campaign.sections.design, campaign.factors
    if section is None or not section.written:
        return _default(campaign, factors)
    if section.kind is None:
        kind = (
            "table"
            if section.file
            else "fractional"
            if section.given(*KINDS["fractional"].keys)
            else "full"
        )
    elif (kind := section.kind.value) not in KINDS:
        raise unknown("design", kind, KINDS, section.kind.location)
    others = {key for other in KINDS.values() for key in other.keys} - set(KINDS[kind].keys)
    section.forbid(f'does not apply to the design "{kind}"', *others)
    if not factors and kind != "table":
        raise InputError("a design needs factors", section.location, "add [factors]")
    return KINDS[kind].make(campaign, factors, section)


def _default(campaign: Campaign, factors: list[Factor]) -> Design:
    location = campaign.sections.key_location("factors")
    if 2 ** len(factors) <= LARGEST_DEFAULT or any(len(factor.levels) != 2 for factor in factors):
        return full_factorial(factors, location)
    design = fractional.by_resolution(factors, 4, location)
    note = (
        f"The full factorial of {len(factors)} factors would need over {LARGEST_DEFAULT:,} runs, "
        f"so a screening design of resolution IV in {len(design.runs):,} runs is used. "
        "[design] chooses another."
    )
    return replace(design, notes=[note, *design.notes])
