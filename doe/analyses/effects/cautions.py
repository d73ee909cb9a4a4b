"""The claims that say how far the effects can be trusted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from doe.analyses.effects.response import Response, as_analysed, confounded
from doe.analyses.effects.result import Effect
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import first_that_fits
from doe.document.numbers import joined, percent, shown
from doe.document.variables import Variables

POOR_PREDICTION = 0.1
Term = tuple[str, ...]


@dataclass(frozen=True)
class AboutResponses(Claim):
    """A claim that holds for these responses. Each is its name and that of its transform."""

    responses: tuple[tuple[str, str], ...]
    evidence: str

    def labels(self, variables: Variables) -> str:
        return joined([as_analysed(variables, *each).label for each in self.responses], 3)


def about(response: Response, kind: str) -> tuple[tuple[tuple[str, str]], str]:
    """Return the first fields of a claim, whose evidence is the figure or table of this kind."""
    if response.restates:
        kind = "effects"
    elif kind == "pareto" and not response.has_ranking:
        kind = "main-effects"
    return ((response.name, response.details.label),), response.block(kind)


@dataclass(frozen=True)
class PoorFit(AboutResponses):
    """The fitted terms leave much of the variation unexplained."""

    r2: float
    is_noise: bool
    """Whether replicates show that what is left is noise, and no lack of fit."""

    def finding(self, variables: Variables) -> Finding:
        key = f"explain only {percent(self.r2)} of the variation"
        text = f"The fitted terms {key} of {self.labels(variables)} (R² = {shown(self.r2, 2)}). "
        if self.is_noise:
            text += "The rest is variation between repeated runs."
        else:
            text += (
                "A factor whose effect looks small may still matter, and the ranking may be wrong."
            )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class LackOfFit(AboutResponses):
    """The test of curvature, or that of lack of fit, is significant."""

    curvature: bool
    p: float

    def finding(self, variables: Variables) -> Finding:
        key, rest = "model does not fit", "It misses more than the noise between repeated runs."
        if self.curvature:
            key = "centre points show curvature in"
            rest = "The effects do not predict it between the levels."
        text = f"The {key} {self.labels(variables)} (p = {shown(self.p, 2)}). {rest}"
        return Finding(text, key.removesuffix(" in"), self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class PoorPrediction(AboutResponses):
    """A fraction's effects miss the model's values at corners that it did not run."""

    share_of_range: float

    def finding(self, variables: Variables) -> Finding:
        key = f"mispredict {self.labels(variables)}"
        text = (
            f"Outside the design, the effects {key} by up to {percent(self.share_of_range)} of the "
            "range. Interactions that these runs cannot separate matter, so more runs are needed."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class RunsLeftOut(AboutResponses):
    """Some runs were solved, and yet have no finite value."""

    left_out: int
    runs: int
    has_covariates: bool = False

    def finding(self, variables: Variables) -> Finding:
        lack = "lack it or a covariate" if self.has_covariates else "have no finite value"
        key = f"leave out {self.left_out:,} of the {self.runs:,} runs"
        text = f"The effects on {self.labels(variables)} {key}, which {lack}."
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class Inseparable(AboutResponses):
    """These terms cannot be estimated at all, or else they are nearly collinear with others."""

    terms: tuple[Term, ...]
    estimated: bool

    def finding(self, variables: Variables) -> Finding:
        terms, labels = joined([variables.term(x) for x in self.terms], 3), self.labels(variables)
        if self.estimated:
            key = "can hardly be told from other terms"
            text = f"In these runs {terms} {key}, so a real effect on {labels} may go unseen."
        else:
            key = f"The effect of {terms} could not be estimated"
            text = f"{key} for {labels}, and may be larger than those shown."
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class NotInModel(AboutResponses):
    """These factors follow from others, so a model could have them only in place of those."""

    terms: tuple[Term, ...]

    def finding(self, variables: Variables) -> Finding:
        key = f"leaves out {joined([variables.term(x) for x in self.terms], 3)}"
        text = (
            f"The model of {self.labels(variables)} {key}, which these runs cannot separate from "
            "the other factors. Those are credited with any effect of what is left out."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class Unproven(AboutResponses):
    """No effect is significant at this level; without a level, none could be tested."""

    alpha: float | None
    partly: bool = False
    """Whether some of the effects could not be tested."""

    def finding(self, variables: Variables) -> Finding:
        labels = self.labels(variables)
        if self.alpha is None:
            key = "no estimate of the noise"
            text = f"There is {key} in {labels}, so none of the effects is tested."
        else:
            key = f"No {'tested ' if self.partly else ''}effect on {labels} stands out"
            text = f"{key} from the noise (α = {self.alpha:g}), so their order means nothing."
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class Aliased(AboutResponses):
    """Each of these large terms has the same contrast as the terms that follow it."""

    chains: tuple[tuple[Term, ...], ...]
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        key, labels = "cannot tell", self.labels(variables)
        told = [
            f"{variables.term(term)} from {joined([variables.term(x) for x in aliases], 1)}"
            for term, *aliases in self.chains
        ]
        terms = joined([variables.term(chain[0]) for chain in self.chains])
        text = first_that_fits(
            f"For {labels}, this design {key} {', nor '.join(told)}.",
            f"For {labels}, this design {key} {terms} from other terms.",
        )
        return Finding(text, key, self.evidence, self.priority)


def cautions(response: Response, runs: int, failed: int) -> Iterator[AboutResponses]:
    """Yield what a reader must know before the effects. Failed runs have their own warning."""
    details, result, chart = response.details, response.result, about(response, "pareto")
    p = {row.term: row.p for row in result.anova.get(response.name, [])}
    if (r2 := response.poor_r2) is not None:
        is_noise = p.get("Lack of fit", math.nan) > details.alpha or _fits_every_cell(response)
        if not (is_noise and response.is_noise):  # `Unproven` says so
            yield PoorFit(*about(response, "fit"), r2, is_noise)
    for line in ("Lack of fit", "Curvature"):
        if p.get(line, math.nan) <= details.alpha:
            yield LackOfFit(*about(response, "anova"), line == "Curvature", p[line])
    if unknown := tuple((name,) for name in response.factors if name in details.inestimable):
        yield Inseparable(*chart, unknown, estimated=False)
    if absent := tuple((name,) for name in response.factors if name in details.not_in_model):
        yield NotInModel(*chart, absent)
    if details.collinear:
        yield Inseparable(*chart, tuple(map(response.factors_of, details.collinear)), True)
    check = result.prediction_check.get(response.name)
    if check and check.share_of_range > POOR_PREDICTION:
        yield PoorPrediction(*chart, check.share_of_range)
    if details.runs_left_out > failed:
        yield RunsLeftOut(*chart, details.runs_left_out, runs, bool(details.covariates))
    if details.noisy and response.rows and not any(row.significant for row in response.rows):
        partly = bool(details.random and details.random.untested)
        yield Unproven(*chart, details.alpha if response.tested else None, partly)


def aliasing(response: Response, named: Sequence[Effect], leading: int) -> Iterator[Aliased]:
    """Yield the aliases of the `named` terms, on the first few of which the main finding rests."""
    if not (rows := [row for row in named if confounded(row)]):
        return
    priority, check = Priority.DETAIL, response.result.prediction_check.get(response.name)
    if doubtful := [row for row in named[:leading] if confounded(row)]:
        # A main effect that predicts corners outside the design is not its alias in disguise.
        confirmed = check is not None and check.share_of_range <= POOR_PREDICTION
        harmless = confirmed and all(len(row.factors) == 1 for row in doubtful)
        priority = Priority.SUPPORTING if harmless else Priority.WARNING
    chains = tuple((tuple(row.factors), *map(response.factors_of, confounded(row))) for row in rows)
    yield Aliased(*about(response, "effects"), tuple(dict.fromkeys(chains)), priority)


def _fits_every_cell(response: Response) -> bool:
    """Whether the residual is all pure error, since each setting of the factors has a term."""
    fit = response.result.fit[response.name]
    cells = math.prod(x.get("distinct", len(x["levels"])) for x in response.factors.values())
    details = response.details
    return details.noisy and not details.covariates and len(fit.coefficients) >= cells
