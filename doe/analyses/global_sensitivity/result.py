"""The results of global sensitivity analysis."""

from dataclasses import field

from doe.analyses.global_sensitivity.drawn import Drawn
from doe.analyses.stored import Inline, Stored


class Factor(Stored):
    """The indices of one factor. A key that ends in "_conf" is half a 95% interval."""

    name: str
    indices: Inline[dict[str, float]]
    rank: int | None


class Pair(Stored):
    """The second-order index of two factors."""

    first: str
    second: str
    indices: Inline[dict[str, float]]


class Fit(Stored):
    """The surrogate that gave some indices."""

    terms: int
    error: float
    """Its cross-validated mean squared error, as a share of the response's variance."""


class Details(Stored):
    """How one method's indices were estimated, and how far they can be trusted."""

    index: str
    """The one that the factors are ranked by."""
    noise_floor: float | None
    widest_interval: float | None = None
    drift: float | None = None
    disagreement: float | None = None
    """For FAST, the largest difference from the estimator that checks it."""
    converged: bool | None = None
    pairs: list[Pair] | None = None
    samples: int
    points: int
    seed: int
    transform: str
    surrogate: Fit | None = None
    table_runs: int | None = None
    """The runs of the table, if the `points` are taken from one."""
    beyond_the_design: bool | None = None
    """True if the design's runs show next to none of the variation, which lies between them."""


class Result(Drawn):
    """What this analysis adds to `results.json`."""

    global_: dict[str, dict[str, list[Factor]]] = field(default_factory=dict)
    """By response, then by method."""
    global_details: dict[str, dict[str, Details]] = field(default_factory=dict)
    global_groups: dict[str, list[str]] = field(default_factory=dict)
