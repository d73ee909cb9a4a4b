"""What the result of a search also holds if its values are predictions from a table of runs."""

from dataclasses import field

from doe.analyses.stored import Stored


class Alias(Stored):
    """The factors of a fitted term, and of one that the runs cannot tell from it."""

    response: str
    term: list[str]
    alias: list[str]


class Trace(Stored):
    """A predicted response along a factor. Each interval is its low ends and its high ends."""

    values: list[float]
    mean: list[list[float]]
    new_run: list[list[float]]
    within_noise: bool
    """Whether the noise hides the lead over another choice, or over all the rest of a range."""


class Profile(Stored):
    """The predictions along one factor, through the recommended setting."""

    factor: str
    levels: list[object]
    chosen: int
    """The place of the recommended level."""
    inside: list[bool]
    """Whether each level is in the region of the runs."""
    responses: dict[str, Trace]


class Fitted(Stored):
    """The region that was searched, and what speaks against the settings that are reported."""

    responses: list[str]
    """Those that the objectives and the constraints have."""
    hull: list[str]
    """The factors that were kept within the convex hull of the runs."""
    components: list[str]
    """The factors that keep their sum."""
    held: list[str]
    """What is averaged or held at its mean: "blocks" and "covariates"."""
    incomplete: list[str]
    """The factors of which some combinations were left out, since they were not run."""
    on_edge: bool
    """Whether a reported setting is on the hull."""
    idle: list[str]
    """The factors on which no objective and no constraint depends."""
    far: list[str]
    """The responses whose prediction has over twice the variance of any at a run."""
    aliases: list[Alias]
    """The aliases that would change a prediction."""
    transformed: list[str]
    grouped: list[str]
    """The responses that have random effects."""
    profiles: list[Profile] = field(default_factory=list)


class Goal(Stored):
    """The desirability of one measure. Its `goal` is "min", "max" or "target"."""

    measure: str
    goal: str
    low: float
    high: float
    target: float | None = None
    weight: float
    importance: float
