"""The user's words and goals while a campaign runs, before the results that hold them exist."""

from doe.campaign import registry
from doe.campaign.campaign import Campaign
from doe.campaign.labels import labels_of
from doe.document.variables import Variables
from doe.language.source import Scalar


def variables_of(campaign: Campaign) -> Variables:
    """Return the same variables that the campaign's report will use."""
    analyses = registry.members("run", "ANALYSIS").values()
    others = [measure for each in analyses for measure in each.other_measures(campaign)]
    return Variables({"labels": labels_of(campaign, [*measures_asked(campaign), *others])})


def measures_asked(campaign: Campaign) -> list[Scalar]:
    """Return every measure that some analysis asks of the campaign's own model."""
    analyses = registry.members("run", "ANALYSIS").values()
    return [*campaign.responses, *(x for each in analyses for x in each.measures(campaign))]
