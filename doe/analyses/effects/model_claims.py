"""The claims about how a model was made: its selection, its covariates and its partial terms."""

from collections.abc import Iterator
from dataclasses import dataclass

from doe.analyses.effects.cautions import AboutResponses, Term, about
from doe.analyses.effects.response import Response, as_analysed
from doe.analyses.effects.result import Selection
from doe.analyses.findings import Finding, Priority
from doe.analyses.phrases import first_that_fits, raises_or_lowers
from doe.document.blocks import Results
from doe.document.numbers import joined, shown
from doe.document.variables import Variables


def _listed(variables: Variables, terms: tuple[Term, ...], most: int) -> str:
    return joined([variables.term(term) for term in terms], most)


@dataclass(frozen=True)
class Searched(AboutResponses):
    """A forward selection chose these terms, which may be none."""

    terms: tuple[Term, ...]
    candidates: int
    tested: bool
    is_full: bool

    def finding(self, variables: Variables) -> Finding:
        among = f"for {self.labels(variables)} among {self.candidates:,} candidates"
        if not self.terms:
            key = "selected no term"
            text = (
                f"A forward search {key} {among}. None fits better than the best of so many "
                "would by chance, though the runs may be too few to show a real effect."
            )
            return Finding(text, key, self.evidence, Priority.WARNING)
        key, rest = "A forward search selected", "Terms that it left out may still matter."
        if self.tested:
            rest = "The same runs chose and tested the model, so its p-values are optimistic."
        if self.is_full:
            rest += " The runs allow no more terms."
        texts = (f"{key} {_listed(variables, self.terms, n)} {among}. {rest}" for n in (6, 3, 1))
        return Finding(first_that_fits(*texts), key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class Rivals(AboutResponses):
    """The model fits about as well if the first term of any of these pairs replaces the second."""

    exchanges: tuple[tuple[Term, Term], ...]

    def finding(self, variables: Variables) -> Finding:
        key = "about as well"
        told = [f"{variables.term(x)} in place of {variables.term(y)}" for x, y in self.exchanges]
        texts = (
            f"A model with {', or with '.join(told[:most])} fits {self.labels(variables)} {key}"
            f"{', as do others' if len(told) > most else ''}. More runs are needed to decide."
            for most in (3, 2, 1)
        )
        return Finding(first_that_fits(*texts), key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class WorthSearching(AboutResponses):
    """Forward selection would find these terms, which the fitted model cannot show."""

    terms: tuple[Term, ...]
    r2: float

    def finding(self, variables: Variables) -> Finding:
        key = "A search finds a better model"
        texts = (
            f"{key} of {self.labels(variables)}: {_listed(variables, self.terms, most)} "
            f"(R² = {shown(self.r2, 2)}). Terms that are missing here may distort the effects "
            'shown. Use --select forward, or select = "forward" in [analysis].'
            for most in (4, 2, 1)
        )
        return Finding(first_that_fits(*texts), key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class Slope(AboutResponses):
    """The effects are adjusted for a covariate, which has this slope per unit."""

    covariate: str
    slope: float
    p: float | None
    alpha: float

    def finding(self, variables: Variables) -> Finding:
        covariate, response = variables[self.covariate], as_analysed(variables, *self.responses[0])
        key = f"adjusted for {covariate.label}"
        change = response.change(abs(self.slope) / covariate.scale)
        test = "" if self.p is None else f" (p = {shown(self.p, 2)})"
        if self.p is not None and self.p > self.alpha:
            test = f", which is within the noise{test}"
        unit = covariate.unit_of_change.replace("points", "point") or "unit"
        text = (
            f"The effects on {response.label} are {key}. In the fit, a rise of 1 "
            f"{unit} {raises_or_lowers(self.slope)} {response.label} by "
            f"{change}{test}."
        )
        return Finding(text, key, self.evidence, Priority.SUPPORTING)


@dataclass(frozen=True)
class DependentCovariate(AboutResponses):
    """A factor has a significant effect on a covariate."""

    covariate: str
    factor: str
    p: float

    def finding(self, variables: Variables) -> Finding:
        factor = variables[self.factor].label
        key = f"{variables[self.covariate].label} itself depends on {factor}"
        text = (
            f"The covariate {key} (p = {shown(self.p, 2)}). Adjusting for it may remove part of "
            f"that factor's effect on {self.labels(variables)}, so compare the analysis without it."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class UnequalSlopes(AboutResponses):
    """The interaction of a covariate with a factor is significant."""

    covariate: str
    factor: str
    p: float

    def finding(self, variables: Variables) -> Finding:
        covariate = variables[self.covariate].label
        key = f"differs between the levels of {variables[self.factor].label}"
        text = (
            f"The slope of {self.labels(variables)} on {covariate} {key} (p = {shown(self.p, 2)}). "
            f"With one slope, that factor's effect holds only near the mean {covariate}."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class EstimatedInPart(AboutResponses):
    """The runs can estimate only some of a term's degrees of freedom."""

    term: Term
    df: int
    of: int
    confounded: bool
    """Whether the rest went to other terms. Otherwise it is lost with an empty cell."""

    def finding(self, variables: Variables) -> Finding:
        key = f"only {self.df} of the {self.of} degrees of freedom"
        text = f"For {self.labels(variables)}, {key} of {variables.term(self.term)} are estimated"
        if self.confounded:
            text += ". The rest is confounded with other terms, which are credited with it."
        else:
            text += (
                ", since some combinations of levels have no run. Averages over those "
                "combinations rest on the fit."
            )
        return Finding(text, key, self.evidence, Priority.WARNING)


def model_claims(response: Response) -> Iterator[AboutResponses]:
    """Yield what a reader must know of how the model of one response was made."""
    details, chart = response.details, about(response, "pareto")
    if selection := response.result.selection.get(response.name):
        yield from _of_selection(response, selection)
    if better := details.better_model:
        yield WorthSearching(*chart, tuple(map(response.factors_of, better.terms)), better.r2)
    for each in details.covariates:
        if found := each.depends_on:
            yield DependentCovariate(*chart, each.name, found.factor, found.p)
        if found := each.slope_differs_with:
            yield UnequalSlopes(*chart, each.name, found.factor, found.p)
    for cause in ("confounded", "empty cells"):
        if lowest := next((x for x in details.partial if x.cause == cause), None):
            term = response.factors_of(lowest.term)
            yield EstimatedInPart(*chart, term, lowest.df, lowest.of, cause == "confounded")


def slopes(response: Response) -> Iterator[Slope]:
    for each in response.details.covariates:
        row = next(
            x for x in response.result.fit[response.name].coefficients if x.term == each.name
        )
        p = row.inference.get("p")
        where = about(response, "effects" if p is None else "anova")
        yield Slope(*where, each.name, row.coefficient, p, response.details.alpha)


def _of_selection(response: Response, selection: Selection) -> Iterator[AboutResponses]:
    where = about(response, "effects")[0], f"selection-{response.name}"
    terms = tuple(map(response.factors_of, selection.terms))
    yield Searched(*where, terms, selection.candidates, response.tested, selection.is_full)
    if selection.rivals:
        factors = response.factors_of
        yield Rivals(*where, tuple((factors(x.instead), factors(x.term)) for x in selection.rivals))


def fruitless_searches(results: Results) -> Iterator[Searched]:
    """Yield a claim for each response that has no effects, since no term was selected."""
    for name, selection in results.get("selection", {}).items():
        if not selection["terms"]:
            where = ((name, name),), f"selection-{name}"
            yield Searched(*where, (), selection["candidates"], tested=False, is_full=False)
