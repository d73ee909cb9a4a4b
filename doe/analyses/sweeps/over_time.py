"""The responses that are functions of time, and those of them that are distributions."""

from contextlib import suppress

from doe.analyses.sweeps.config import Config
from doe.campaign.campaign import Campaign
from doe.core.parameters import TIME, normal_name
from doe.engine.defaults import has_time
from doe.language.errors import DoeError
from doe.language.source import Scalar


def design_responses(campaign: Campaign) -> list[Scalar]:
    """Return the responses that the design solves.

    A campaign with no factors need not set t for a response that a sweep draws over t. Such a
    response has no value at the base point, so it is left to the sweep.
    """
    drawn = {
        response.value
        for section in campaign.config(Config).sweep
        if normal_name(section.parameter.value) == TIME
        for response in section.responses or campaign.responses
    }
    if drawn and campaign.has_model and not campaign.design.factors:
        with suppress(DoeError):  # it is reported when the base point is solved
            compiled = campaign.model.compiled(campaign.base)
            return [
                each
                for each in campaign.responses
                if has_time(compiled)
                or each.value not in drawn
                or TIME not in compiled.reaching([compiled.measure(each)])
            ]
    return campaign.responses
