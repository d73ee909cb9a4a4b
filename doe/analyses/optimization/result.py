"""The best design or the front, with what was searched."""

from dataclasses import field

from doe.analyses.optimization.fitted import Fitted, Goal
from doe.analyses.stored import Stored
from doe.analyses.values import Value
from doe.campaign.records import Record
from doe.document.blocks import Results


class Objective(Stored):
    """A measure with its goal, "min" or "max"."""

    measure: str
    goal: str


class Constraint(Stored):
    """One condition of `subject_to`."""

    text: str
    measure: str
    operator: str
    bound: Value | None = None
    """It is absent if it differs between designs, or if the condition is only true or false."""
    binds: bool = False
    """Whether a design that misses only this constraint would be among the best."""
    blocks: bool = False
    """Whether the nearest design misses it, where none is feasible."""
    undecided: bool = False
    """Whether its bound is within the interval of a reported design."""
    missed_now: bool = False
    """Whether the current design misses it."""


class Decision(Stored):
    """One factor. A "range" or "whole numbers" has its two ends as levels, and "choices" all."""

    name: str
    kind: str
    levels: list[object]
    at_end: str | None = None
    """It is "low" or "high" if the best design has that end of a range."""
    idle: bool = False
    """Whether the best design is as good, and feasible, all along this real factor's range."""


class Searched(Stored):
    """What was searched, and how."""

    methods: list[str]
    designs: int | None
    """How many there are, or null if a factor is a real number."""
    examined: int
    feasible: int
    unknown: int
    """The designs that may be feasible but have no value."""
    cause: str | None = None
    """The commonest reason for that."""
    stopped_by: str | None = None
    """The budget that ended the search: "evaluations" or "seconds"."""
    evaluations: int
    seconds: float | None = None
    seed: int
    simulated: bool = False
    repeatable: bool = True
    """Whether the reported designs had the same values when they were solved again."""


class Curve(Stored):
    """The first objective against a second one, a constraint's measure, or a factor."""

    kind: str
    """It is "objective", "constraint" or "factor"."""
    across: str
    designs: list[Record]
    """From the best value of `across` to the best of the first objective; or along the factor."""
    baselines: list[float]
    others: list[list[float]] = field(default_factory=list)
    """A sample of the other designs: `across` and the first objective, less the baselines."""
    other_count: int = 0


class Optimum(Stored):
    """A design is a record like those of `runs`, with its "factors" and "responses"."""

    best: Record | None
    front: list[Record]
    """A design with the same objectives as an earlier one has that one's index as "same_as"."""
    proven: bool
    objectives: list[Objective]
    constraints: list[Constraint]
    factors: list[Decision]
    search: Searched
    ties: list[Record] = field(default_factory=list)
    """Some of the designs that are as good, to round-off or within the noise."""
    tie_count: int = 0
    nearest: Record | None = None
    current: Record | None = None
    curve: Curve | None = None
    goals: list[Goal] = field(default_factory=list)
    """What the objective "desirability" is made of."""
    fitted: Fitted | None = None
    """It is there if the values are predictions from a table of runs."""

    @property
    def distinct_front(self) -> list[Record]:
        return [design for design in self.front if "same_as" not in design]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    optimum: Optimum | None = None


def reported_designs(results: Results) -> list[Record]:
    """Return the designs that a search recommends, or else the nearest one."""
    found = Result.read(results).optimum
    return [each for each in (found.best, found.nearest, *found.front) if each] if found else []
