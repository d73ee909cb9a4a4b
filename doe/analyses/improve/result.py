"""The results of the search for what meets a target."""

from dataclasses import field

from doe.analyses.improve.target import place_of_operator
from doe.analyses.stored import Inline, Stored
from doe.analyses.values import Value


class InStep(Stored):
    """A value at which a period falls in step with another, so that the target is missed."""

    value: float
    result: Value


class Need(Stored):
    """The value at which one parameter alone meets the target, or else the best that it can do."""

    name: str
    value: float
    derived: bool
    tried: list[float]
    reachable: bool
    needed: float | None
    confirmed: float | None = None
    """The rounded value at which the model was solved. Results of format 1 may lack it."""
    confirmed_as_shown: float | None = None
    """The same, but round in the unit that the report shows, if that is not the file's."""
    in_step: list[InStep] = field(default_factory=list)
    best: Value | None = None
    best_at: float | None = None
    not_found: str | None = None
    """Why the search could not be completed."""


class Limit(Stored):
    """How far one parameter may go alone before a target, or a grade such as a SIL, is lost."""

    name: str
    value: float
    tried: list[float]
    low: float | None = None
    """With `high`, the last value that keeps it. There is none on a side where all tried do."""
    high: float | None = None
    in_step: list[InStep] = field(default_factory=list)
    not_found: str | None = None


class Grade(Stored):
    """A measure of the model's own that takes whole values, and the limits of its present one."""

    measure: str
    value: float
    limits: list[Limit]


class Outcome(Stored):
    """The measure after a change, and what that gains."""

    result: Value
    gain: float
    meets_target: bool


class Duplicate(Stored):
    """One block with an independent twin in parallel."""

    name: str
    outcome: Inline[Outcome]
    rank: int | None


class Option(Stored):
    """One change that has a cost."""

    name: str
    action: str
    cost: float
    outcome: Inline[Outcome]
    gain_per_cost: float
    rank: int | None


class Improvement(Stored):
    """A target, and the single changes that would meet it or come closer."""

    target: str
    measure: str
    better: str
    base: Value
    met: bool
    parameters: list[Need]
    duplicates: list[Duplicate]
    options: list[Option]
    notes: list[str]
    bound: float | None = None
    """The number in the target. Results of the first release lack it."""
    limits: list[Limit] = field(default_factory=list)
    """Only if the target is met."""
    grades: list[Grade] = field(default_factory=list)

    @property
    def is_strict(self) -> bool:
        """Whether the bound itself misses the target."""
        return self.target[place_of_operator(self.target) + 1] != "="


class Result(Stored):
    """What this analysis adds to `results.json`."""

    improve: Improvement | None = None
