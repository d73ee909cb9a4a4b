"""The results of the analysis of a mixture."""

from dataclasses import field
from typing import Any

from doe.analyses.effects import result as effects
from doe.analyses.stored import Inline, Stored


class Trace(Stored):
    """The fitted response along one component's Cox direction, or at a process factor's levels."""

    factor: str
    levels: list[Any]
    fitted: list[float]
    """Less the baseline, as all fitted values here are."""
    start: int
    end: int
    """The places of the two levels that `change` compares."""
    change: float
    turn: int | None = None
    """The place of a clear maximum or minimum between them."""
    inference: Inline[dict[str, float]]


class Blending(Stored):
    """How far an equal blend of some components is from what the terms of lower order give."""

    components: list[str]
    excess: float
    inside: bool
    """Whether that blend is in the region that was run."""
    p: float | None = None


class Ternary(Stored):
    """The fitted response where three components vary. Each row has their three amounts."""

    components: list[str]
    outline: list[list[float]]
    points: list[list[float]]
    fitted: list[float]
    runs: list[list[float]]
    """With more components, each run is drawn at its ratios of these three."""


class Mixture(Stored):
    """What the fit of one response says about the blends."""

    model: str
    p: float | None = None
    """Of the F test of all its terms together, beside the blocks and covariates."""
    total: float
    reference: dict[str, float]
    """The mean of the distinct blends, in the components' own units."""
    region: str
    """Either "hull" or "ranges"."""
    adjusted_for: list[str]
    traces: list[Trace]
    process: list[Trace]
    blending: list[Blending]
    ternary: Ternary | None = None


class Result(effects.Result):
    """A mixture has the fit's keys of the analysis of effects, but no `effects`."""

    mixture: dict[str, Mixture] = field(default_factory=dict)
