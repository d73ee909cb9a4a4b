"""The results of the ranking of components."""

from dataclasses import field
from typing import Any

from doe.analyses.stored import Inline, Stored


class Component(Stored):
    """The importance measures of a component or group, and its probability of being failed."""

    name: str
    probability: float
    measures: Inline[dict[str, float]]
    rank: int | None


class Pair(Stored):
    """The joint importance of two components."""

    first: str
    second: str
    joint: float
    rank: int | None


class CutSet(Stored):
    """A minimal cut set, with the product of its events' probabilities."""

    events: list[str]
    probability: float


class CutSetCount(Stored):
    """How many minimal cut sets have one order."""

    order: int
    count: int


class CutSets(Stored):
    """The minimal cut sets of a fault tree."""

    counts: list[CutSetCount]
    likeliest: list[CutSet]


class Details(Stored):
    """What goes with the ranking for one measure."""

    measure: str = ""
    """Early results of format 1 lack it."""
    value: float
    by: str
    groups: list[Component]
    leaves: list[Component]
    joint: list[Pair]
    undefined: dict[str, str]
    """The reason, by the importance measure."""
    notes: list[str]
    cut_sets: CutSets | None = None
    ranks: dict[str, dict[str, int | None]] = field(default_factory=dict)
    """By importance measure and by component, if several measures were asked for."""
    subsystems: list[str] = field(default_factory=list)
    """The groups and components that the system has in series, if a group is among them."""
    response: str = ""
    """The response that is this very measure under another name, such as PFDavg."""
    indirect: bool = False
    """Whether the measure, such as 1/PFD, is no multiple of the probability that is shared out."""
    declared_as: dict[str, str] = field(default_factory=dict)
    """For a leaf that is named after a block, its name in that block's submodel."""


class Curve(Stored):
    """Each importance measure of one component over time."""

    name: str
    measures: Inline[dict[str, list[float]]]


class Curves(Stored):
    """The importance of all components over time."""

    times: list[Any]
    scale: str
    components: list[Curve]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    importance_curves: dict[str, Curves] = field(default_factory=dict)
    importance: dict[str, list[Component]] = field(default_factory=dict)
    importance_details: dict[str, Details] = field(default_factory=dict)
