"""The results of the sweeps."""

from dataclasses import field

from doe.analyses.stored import Stored
from doe.analyses.values import Value
from doe.campaign.records import Record


class Target(Stored):
    """A bound on a response, which is drawn as a line."""

    response: str
    operator: str
    bound: float
    label: str = ""


class Band(Stored):
    """A named range of a response. It includes its lower end and not its upper one."""

    response: str
    label: str
    low: float
    high: float


class Event(Stored):
    """Something that happens in a curve, at a value of the parameter from `low` to `high`."""

    kind: str
    """One of these:

    - "crossing": the first of two curves passes from above the second to below it.
    - "rise" and "fall": the curve passes through `value`.
    - "peak" and "trough": it has its highest or its lowest `value` inside the range.
    - "tip" and "foot": a sudden step of a saw-tooth starts or ends.
    - "unresolved": it has a `value` that the points on both sides give no hint of.
    """
    response: str
    curves: list[int]
    """The curves are numbered from 0, in the order of the runs."""
    low: float
    high: float
    at: float | None = None
    """The point at which the model gave `value`."""
    value: Value | None = None


class Sweep(Stored):
    """One [[sweep]] and its runs."""

    title: str
    parameter: str
    scale: str
    response_scale: str | None
    series: list[str]
    set: Record
    cases: dict[str, Record]
    ratio_of: str | None
    responses: list[str]
    runs: list[Record]
    """These stay plain data, since there may be a million of them."""
    against: str | None = None
    targets: list[Target] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    distributions: dict[str, str] = field(default_factory=dict)
    """Whether a response is the "cdf" or the "survival" function of some time."""
    axis: Record = field(default_factory=dict)
    """The parameter's "unit" and "scale" in this sweep, if they are not those of its label."""
    events: list[Event] | None = None
    """Without this key, a report finds the events from the runs alone."""


class Result(Stored):
    """What this analysis adds to `results.json`."""

    sweeps: list[Sweep] = field(default_factory=list)
