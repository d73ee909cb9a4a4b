"""The results of uncertainty propagation."""

from dataclasses import field

from doe.analyses.global_sensitivity.drawn import Drawn
from doe.analyses.stored import Inline, Stored
from doe.analyses.values import Value


class Percentile(Stored):
    """One percentile, and how far below and above it the true one may lie (95% confidence)."""

    percent: int
    estimate: Inline[Value]
    below: float
    above: float


class Summary(Stored):
    """The distribution of one response."""

    mean: Value
    sd: float
    percentiles: list[Percentile]
    baseline: float
    quantiles: list[float]
    """Evenly spaced, and less the baseline."""
    samples: int
    seed: int


class FirstRank(Stored):
    """The probability that a component ranks first by an importance measure."""

    name: str
    probability: float
    by: str
    rank: int | None


class Chance(Stored):
    """A probability, and its 95% interval."""

    probability: float
    low: float
    high: float


class Condition(Stored):
    """One condition of a target, and the probability that it holds."""

    measure: str
    operator: str
    bound: float | None = None
    """None if it differs between the points."""
    bound_as_written: str
    chance: Inline[Chance]


class TargetProbability(Stored):
    """The probability that all the conditions of a target hold."""

    chance: Inline[Chance]
    conditions: list[Condition]
    samples: int
    undecided: int = 0
    """The points at which the interval of a simulated value reaches across a bound."""


class Result(Drawn):
    """What this analysis adds to `results.json`."""

    uncertainty: dict[str, Summary] = field(default_factory=dict)
    first_rank: dict[str, list[FirstRank]] = field(default_factory=dict)
    target_probability: TargetProbability | None = None
