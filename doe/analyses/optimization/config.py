"""The campaign keys of the search for the best design."""

from typing import Annotated, Any

from doe.campaign.schema import AnalysisConfig, Seed, count, finite
from doe.language import schema
from doe.language.schema import Section, Texts


def _seconds(value: Any) -> float:
    if finite(value) <= 0:
        raise schema.expected("a positive number of seconds", value)
    return finite(value)


class OptimizeSection(Section):
    """The table [optimize]."""

    minimize: Texts = []
    """The measures to make low: one, or a list."""
    maximize: Texts = []
    """The measures to make high: one, or a list."""
    subject_to: Texts = []
    """The constraints, such as "cost <= 25000"."""
    evaluations: Annotated[int, count(1, 10_000_000)] | None = None
    """The most designs to examine. If there are no more than this, all are examined."""
    seconds: Annotated[float, schema.reader(_seconds, {"type": "number"})] | None = None
    """The search stops after this time."""
    seed: Seed | None = None
    """The seed of the search (default: that of the campaign, or 0)."""


class Config(AnalysisConfig):
    """The key that this analysis adds to a campaign file."""

    optimize: OptimizeSection | None = None
    """Finds the best design. The factors are what may be chosen."""
