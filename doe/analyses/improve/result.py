"""The results of the search for what meets a target."""

from dataclasses import field

from doe.analyses.conditions import place_of_operator
from doe.analyses.stored import Inline, Stored
from doe.analyses.values import Value


class InStep(Stored):
    """A value at which a period falls in step with another, so that the target is missed."""

    value: float
    result: Value
    measure: str | None = None
    """The one that jumps, if the target has several conditions."""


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
    until: float | None = None
    """This key and those below are for several conditions. It is the last value that meets all."""
    ended_by: list[str] = field(default_factory=list)
    blocked_by: list[str] = field(default_factory=list)
    """The conditions that no value meets, or else those that are missed where one is first met."""
    meets: str | None = None
    """The condition that is first met at `best_at`. Without it, a blocking one is nearest there."""
    results: list[Value] = field(default_factory=list)
    """The measure of each condition at `best_at`."""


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
    low_by: list[str] = field(default_factory=list)
    """With `high_by`, those of several conditions that are lost beyond that end."""
    high_by: list[str] = field(default_factory=list)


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
    misses: list[str] = field(default_factory=list)
    """With `results`, which has the measure of each, only for several conditions."""
    results: list[Value] = field(default_factory=list)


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


class Condition(Stored):
    """One inequality of a target, at the base point."""

    target: str
    measure: str
    better: str
    base: Value
    met: bool
    bound: float | None
    arithmetic: bool = False
    """Whether the measure is a formula of parameters, as a cost is, which no twin changes."""

    @property
    def is_strict(self) -> bool:
        """Whether the bound itself misses the condition."""
        return self.target[place_of_operator(self.target) + 1] != "="


class Improvement(Stored):
    """A target, and the single changes that would meet it or come closer.

    With several conditions, `measure`, `better`, `base`, `bound` and all gains are those of the
    leading one, whereas `met` and `meets_target` speak of them all.
    """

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
    conditions: list[Condition] = field(default_factory=list)
    """Only if there are several."""

    @property
    def as_condition(self) -> Condition:
        """The target, if it is a single inequality."""
        return Condition(
            target=self.target,
            measure=self.measure,
            better=self.better,
            base=self.base,
            met=self.met,
            bound=self.bound,
        )

    def named(self, texts: list[str]) -> list[Condition]:
        return [each for each in self.conditions if each.target in texts]

    def value_of(self, condition: Condition, results: list[Value]) -> Value:
        return results[self.conditions.index(condition)]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    improve: Improvement | None = None
