"""The target of [improve], which other analyses take as their default."""

from doe.analyses.conditions import Target, read_conditions
from doe.analyses.improve.config import Config
from doe.campaign.campaign import Campaign
from doe.language.errors import InputError


def improve_conditions(campaign: Campaign, notes: bool = False) -> list[Target]:
    """Return the conditions of the target of [improve], or none without that table."""
    section = campaign.config(Config).improve
    if section is None:
        return []
    if not section.target:
        cause = 'the key "target" is missing' if section.target is None else "the target is empty"
        raise InputError(cause, section.location, 'add target = "downtime <= 20"')
    return read_conditions(campaign, section.target, notes)
