"""The campaign keys of uncertainty propagation."""

from typing import Annotated

from doe.campaign.schema import AnalysisConfig, Seed, count
from doe.language.schema import Section, Texts


class UncertaintySection(Section):
    """The table [uncertainty]."""

    samples: Annotated[int, count(16, 2**20)] = 1024
    """The number of points."""
    seed: Seed = 0
    """Chooses the points."""
    target: Texts = []
    """A condition such as "downtime <= 20", or a list that must all hold (default: [improve]'s)."""


class Config(AnalysisConfig):
    """The key that this analysis adds to a campaign file."""

    requires = "model"
    uncertainty: UncertaintySection | None = None
    """The responses' distributions, given those of the factors."""
