"""The campaign keys of the search for what meets a target."""

from typing import Annotated

from doe.campaign.schema import AnalysisConfig, Written
from doe.language import schema
from doe.language.schema import Section, Texts
from doe.language.source import Table


class OptionSection(Section):
    """A parameter's new value and its cost, in [improve] costs."""

    to: Written
    cost: Written


class ImproveSection(Section):
    """The table [improve]."""

    target: Texts | None = None
    """What is to be reached, such as "downtime <= 20". Several conditions must all hold."""
    parameters: Texts | None = None
    """Those that may change (default: the 30 most sensitive)."""
    duplicate: Texts | None = None
    """The blocks that may be doubled (default: up to 50)."""
    costs: Annotated[
        Table, schema.reader(lambda v: schema.table(v).flattened(frozenset({"to", "cost"})))
    ] = Table()
    """Block = the cost of doubling it, or parameter = { to = .., cost = .. }."""


class Config(AnalysisConfig):
    """The key that this analysis adds to a campaign file."""

    requires = "model file"
    improve: ImproveSection | None = None
    """What it takes to reach a target."""
