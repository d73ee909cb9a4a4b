"""The results of the analysis of effects."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any

from doe.analyses.stored import Inline, Stored
from doe.analyses.values import Value
from doe.campaign.records import Record


class Significance(Stored):
    """The test of one term against the noise, and the interval of its effect."""

    standardized: float
    p: float | None = None
    significant: bool
    se: float | None = None
    low: float | None = None
    high: float | None = None
    df_error: float | None = None
    """Only with random effects, where it differs by term."""


class Effect(Stored):
    """One term. Above two levels it has a share of the variation, but no single effect."""

    term: str
    factors: list[str]
    effect: float | None
    share: float
    aliases: list[str]
    test: Inline[Significance | None] = None
    rank: int | None

    @property
    def significant(self) -> bool:
        return self.test is not None and self.test.significant

    @property
    def standardized(self) -> float:
        return self.test.standardized if self.test else 0.0


class PartialTerm(Stored):
    """A term of which the runs can estimate only `df` degrees of freedom, out of `of`."""

    term: str
    df: int
    of: int
    cause: str
    """One of "empty cells", "nested", "blocks" and "confounded"."""
    within: list[str] = field(default_factory=list)
    """The factors that it is nested in."""


class Dependence(Stored):
    """A factor, and its p-value after the correction for the number of factors."""

    factor: str
    p: float


class Covariate(Stored):
    """A covariate, the value at which it is held, and what speaks against adjusting for it."""

    name: str
    mean: float
    depends_on: Dependence | None = None
    slope_differs_with: Dependence | None = None


class BetterModel(Stored):
    """The terms that forward selection would find, where it was not asked for."""

    terms: list[str]
    r2: float


class SelectionStep(Stored):
    """Terms that were "added", "removed", "exchanged" or "rejected", and the R² with that step."""

    action: str
    terms: list[str]
    r2: float
    p: float | None = None
    adjusted_p: float | None = None


class Rival(Stored):
    """A model that fits about as well as the selected one, with another term `instead` of one."""

    term: str
    instead: str
    r2: float


class Selection(Stored):
    """The record of a forward selection."""

    candidates: int
    alpha: float
    terms: list[str]
    steps: list[SelectionStep]
    rivals: list[Rival]
    is_full: bool = False
    """Whether the search ended because the runs allow no more terms."""


class Grouped(Stored):
    """How a response with random effects was fitted."""

    names: list[str]
    method: str
    """It is "anova" for balanced data, and otherwise "reml"."""
    converged: bool
    untested: list[str]
    by_lenth: int
    """The number of effects that have no error term, and are judged by Lenth's method."""


class Details(Stored):
    """How the effects on one response were found and tested."""

    basis: str | None
    """Of the tests: "t", "lenth", "lenth_t", "mixed" or "simulation"."""
    alpha: float
    curvature: float | None = None
    df: float = 0
    line: float = 0
    """The size above which an effect is significant."""
    collinear: list[str] | None = None
    within_noise: list[list[str]] | None = None
    label: str
    noisy: bool
    terms: int
    inestimable: list[str]
    not_in_model: list[str] = field(default_factory=list)
    """Terms that the runs could estimate in another model."""
    partial: list[PartialTerm] = field(default_factory=list)
    covariates: list[Covariate] = field(default_factory=list)
    better_model: BetterModel | None = None
    runs_left_out: int
    precision: float
    notes: list[str]
    random: Grouped | None = None


class Lenth(Stored):
    """Lenth's pseudo standard error, and the margins of error that follow from it."""

    pse: float
    margin: float
    simultaneous_margin: float
    df: float
    alpha: float


class AnovaLine(Stored):
    """One line of an analysis of variance."""

    term: str
    df: int
    sum_sq: float
    mean_sq: float
    F: float
    p: float
    df_error: float | None = None
    """Only with random effects."""


class VarianceComponent(Stored):
    """The variance of one random effect, or of the residual. It is NaN if it is not estimable."""

    term: str
    groups: int
    variance: float
    sd: float
    share: float
    low: float
    high: float
    estimate: float
    """The variance before a negative one is set to 0."""


class Coefficient(Stored):
    """One coefficient in coded units. With noise, it has "se", "low", "high", "t" and "p"."""

    term: str
    coefficient: float
    inference: Inline[dict[str, float]]


class StationaryPoint(Stored):
    """Where a fitted surface is level, and whether that is inside the region run."""

    coded: dict[str, float]
    point: dict[str, float]
    predicted: Value
    inside: bool
    """Whether each factor is within its own range."""
    extrapolated: bool = False
    """Whether it is beyond the convex hull of the runs, which may lack some corners."""


class Stationary(Stored):
    """The canonical analysis of a fitted surface. A ridge has no single point."""

    nature: str
    eigenvalues: list[float]
    misfit: bool = False
    """Whether the runs show that the response is no quadratic."""
    at: Inline[StationaryPoint | None] = None


class FittedModel(Stored):
    """The least-squares fit of one response."""

    coefficients: list[Coefficient]
    residual_sd: float
    r2: float
    r2_adjusted: float
    r2_predicted: float
    r2_fixed: float | None = None
    """With random effects, the R² of the fixed terms alone."""
    anova_type: int
    stationary: Stationary | None = None


class MeanTable(Stored):
    """The means at the levels of some factors, with one axis for each."""

    factors: list[str]
    levels: list[list[Any]]
    means: list[Any]


class Surface(Stored):
    """A response over a grid of two factors."""

    factors: list[str]
    levels: list[list[Any]]
    log: list[bool]
    means: list[Any]
    held: Record | None
    """The other factors' values if the model was solved; None for a fitted surface."""


class Means(Stored):
    """The data of the plots of one response, less its baseline."""

    plots: list[str]
    baseline: float
    overall: float
    fitted: bool
    main: list[MeanTable]
    pairs: list[MeanTable]
    matrix: list[MeanTable] = field(default_factory=list)
    cube: MeanTable | None = None
    surface: Surface | None = None
    scores: Record | None = None
    """What `diagnostics.normal_plots` draws the effects against."""


class Corner(Stored):
    """A corner outside a fraction: what the effects predict there, and what the model gives."""

    factors: Record
    predicted: Value
    actual: Value


class PredictionCheck(Stored):
    """How well a fraction predicts corners that it did not run."""

    largest_error: float
    share_of_range: float
    points: list[Corner]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    lenth: dict[str, Lenth] = field(default_factory=dict)
    fit: dict[str, FittedModel] = field(default_factory=dict)
    anova: dict[str, list[AnovaLine]] = field(default_factory=dict)
    variance_components: dict[str, list[VarianceComponent]] = field(default_factory=dict)
    residuals: dict[str, Record] = field(default_factory=dict)
    """What `diagnostics.residual_plots` draws."""
    effects: dict[str, list[Effect]] = field(default_factory=dict)
    effect_details: dict[str, Details] = field(default_factory=dict)
    means: dict[str, Means] = field(default_factory=dict)
    selection: dict[str, Selection] = field(default_factory=dict)
    prediction_check: dict[str, PredictionCheck] = field(default_factory=dict)


def main_effects(results: Mapping[str, Any]) -> dict[str, list[Effect]]:
    """Read only the terms of one factor, since a full factorial has up to 65,535 terms."""
    return {
        response: [Effect.read(row) for row in rows if len(row["factors"]) == 1]
        for response, rows in results.get("effects", {}).items()
    }
