"""The results of the scaled sensitivities."""

from dataclasses import field

from doe.analyses.stored import Inline, Stored
from doe.analyses.values import Value


class Sensitivity(Stored):
    """The derivative of a measure by one parameter, and its scaled form (p/Y)·dY/dp."""

    name: str
    value: float
    derivative: float
    scaled: float
    low: float | None = None
    """With `high` and `step`, only if the measure is simulated."""
    high: float | None = None
    step: float | None = None
    derived: bool
    round_off: bool
    relative_error: float
    derivative_below: float | None = None
    """With `derivative_above`, only at a jump or a corner."""
    derivative_above: float | None = None
    rank: int | None


class IntegerStep(Stored):
    """The changes in a measure when an integer parameter is one less or one more."""

    name: str
    value: int
    derived: bool
    step_down: float
    step_up: float


class Details(Stored):
    """The measure at the base point, and what goes with its sensitivities."""

    at_base: Inline[Value]
    method: str | None
    steps: list[IntegerStep]
    within_noise: list[list[str]] | None = None
    notes: list[str]
    arguments: list[str] = field(default_factory=list)
    """The parameters that only say where the measure is read, such as t or a mission time."""
    arithmetic: bool = False
    """Whether it is a formula of parameters alone, such as a cost, that nobody asked to rank."""


class Change(Stored):
    """The measure with one parameter halved or doubled."""

    name: str
    times: float
    from_: float
    to: float
    result: Value
    change: float


class Halving(Stored):
    """The changes of the leading parameters, and whether "more" or "less" is better, if known."""

    better: str | None
    changes: list[Change]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    sensitivity: dict[str, list[Sensitivity]] = field(default_factory=dict)
    sensitivity_details: dict[str, Details] = field(default_factory=dict)
    halving: dict[str, Halving] = field(default_factory=dict)
    base_measures: dict[str, Value] = field(default_factory=dict)
    """The model's own named measures at the base point, apart from those that are ranked."""
