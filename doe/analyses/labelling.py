"""The measures of a campaign, and the user's words for them before any results exist."""

from doe.analyses.analysis import Analysis
from doe.campaign import registry
from doe.campaign.campaign import Campaign
from doe.campaign.labels import labels_of
from doe.document.variables import Variables
from doe.language.source import Scalar


def analyses_in_report_order() -> list[Analysis]:
    return list(registry.members("run", "ANALYSIS", registry.in_report_order()).values())


def measures_asked(campaign: Campaign) -> list[Scalar]:
    """Return every measure that is asked of the campaign's own model."""
    asked = [x for analysis in analyses_in_report_order() for x in analysis.measures(campaign)]
    return [*campaign.responses, *asked]


def all_measures(campaign: Campaign) -> list[Scalar]:
    """Return those measures too that an analysis may ask of another model."""
    others = [x for each in analyses_in_report_order() for x in each.other_measures(campaign)]
    return [*measures_asked(campaign), *others]


def variables_of(campaign: Campaign) -> Variables:
    """Return the same variables that the campaign's report will use."""
    return Variables({"labels": labels_of(campaign, all_measures(campaign))})
