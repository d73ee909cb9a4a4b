"""The campaign keys of the curves over one parameter."""

from typing import Annotated, Any

from doe.campaign.schema import AnalysisConfig, AxisSection, Scale, Values
from doe.language import schema
from doe.language.schema import Dotted, Entries, Text, Texts, Title
from doe.language.source import Scalar, Table


def _targets(value: Any) -> list[tuple[str, Scalar]]:
    """Read one condition, a list of them, or a table of label = condition."""
    if isinstance(value, Table):
        return [(str(label), schema.text(each)) for label, each in value.items()]
    return [("", schema.text(each)) for each in schema.items(value)]


_TARGETS = {"anyOf": [schema.one_or_list(schema.TEXT), schema.TABLE]}


class SweepSection(AxisSection):
    """One [[sweep]]."""

    parameter: Text
    """The parameter on the horizontal axis, or "t" for time."""
    series: Dotted = Table()
    """Parameter = a list of values, with one curve for each."""
    models: Texts = []
    """Model files to compare."""
    responses: Texts = []
    """The measures to draw (default: the campaign's)."""
    title: Title = ""
    """The figure's title."""
    set: Dotted = Table()
    """Parameter = value, for this sweep alone."""
    cases: Entries[Dotted] = {}
    """Label = a table of settings, with one curve for each."""
    response_scale: Scale | None = None
    """Of the vertical axis (by default log, if the values span decades)."""
    ratio_of: Text | None = None
    """The case whose response is divided by that of each other case."""
    target: Annotated[list[tuple[str, Scalar]], schema.reader(_targets, _TARGETS)] = []
    """A line to draw, such as "downtime <= 2"; or a list, or a table of label = target."""
    bands: Entries[Values] = {}
    """Label = [low, high]: ranges of the first response to shade."""
    against: Text | None = None
    """A measure for the horizontal axis. The parameter then runs along each curve."""


class Config(AnalysisConfig):
    """The key that this analysis adds to a campaign file."""

    requires = "model"
    sweep: list[SweepSection] = []
    """A curve over one parameter."""
