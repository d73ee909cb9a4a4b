"""The campaign keys of the search for the best design."""

from typing import Annotated, Any

from doe.campaign.schema import AnalysisConfig, Seed, count, finite
from doe.language import schema
from doe.language.schema import Entries, Section, Texts
from doe.language.source import Key, Table, located


def _seconds(value: Any) -> float:
    if finite(value) <= 0:
        raise schema.expected("a positive number of seconds", value)
    return finite(value)


def _positive(value: Any) -> float:
    if finite(value) <= 0:
        raise schema.expected("a positive number", value)
    return finite(value)


_Number = Annotated[float, schema.reader(finite, {"type": "number"})]
_Positive = Annotated[float, schema.reader(_positive, {"type": "number"})]


class DesirabilitySection(Section):
    """One entry of [optimize.desirability]."""

    shorthand = {"enum": ["min", "max"]}
    goal: Annotated[str, schema.choice("min", "max", "target")] | None = None
    """Whether low or high values are wanted. A target needs no goal."""
    target: _Number | None = None
    """The value that is wanted."""
    low: _Number | None = None
    """The low limit (default: the lowest value observed)."""
    high: _Number | None = None
    """The high limit (default: the highest value observed)."""
    weight: _Positive = 1.0
    """The power of the ramp. Above 1, only values near the goal count for much."""
    importance: _Positive = 1.0
    """Its share in the geometric mean, relative to the others."""

    @classmethod
    def expand_shorthand(cls, value: Any) -> Any:
        if isinstance(value, Table):
            return value
        return located(Table({located(Key("goal"), value.location): value}), value.location)


class OptimizeSection(Section):
    """The table [optimize]."""

    minimize: Texts = []
    """The measures to make low: one, or a list."""
    maximize: Texts = []
    """The measures to make high: one, or a list."""
    desirability: Entries[DesirabilitySection] = {}
    """Measure = its goal. They are joined into one objective, in place of those two keys."""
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
