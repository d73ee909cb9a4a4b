"""What the random effects say: where the variance arises, and which tests are in doubt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from doe.analyses.effects.cautions import AboutResponses, Term, about
from doe.analyses.effects.response import Response, as_analysed
from doe.analyses.findings import Finding, Priority
from doe.analyses.phrases import first_that_fits
from doe.document.numbers import joined, percent
from doe.document.variables import Variables


@dataclass(frozen=True)
class VarianceShares(AboutResponses):
    """How the variance that the factors leave divides among the groups and the residual."""

    parts: tuple[tuple[Term, float, float], ...]
    """The columns of each random effect, its share and its standard deviation; the largest first.

    The residual has no columns.
    """
    has_factors: bool

    def finding(self, variables: Variables) -> Finding:
        variable = as_analysed(variables, *self.responses[0])
        (first, share, sd), *others = self.parts

        def source(columns: Term) -> str:
            return variables.term(columns) if columns else "the residual"

        key = f"{percent(share)} of the variance"
        head = "Apart from the factors, " if self.has_factors else ""
        head += f"{source(first)} accounts for {key} of {variable.label}"
        head = head[0].upper() + head[1:] if self.has_factors or not first else head
        head += f" (standard deviation {variable.change(sd)})"
        rest = [f"{source(columns)} for {percent(share)}" for columns, share, _ in others]
        text = first_that_fits(f"{head}, {'and ' * (len(rest) == 1)}{joined(rest, 9)}.", f"{head}.")
        priority = Priority.SUPPORTING if self.has_factors else Priority.LEADING
        return Finding(text, key, self.evidence, priority)


@dataclass(frozen=True)
class Untested(AboutResponses):
    """These terms have no error to be tested against, while others have."""

    terms: tuple[Term, ...]

    def finding(self, variables: Variables) -> Finding:
        terms, key = [variables.term(term) for term in self.terms], "could not be tested"
        head = "The effects of" if len(terms) > 1 else "The effect of"
        tail = (
            f"on {self.labels(variables)} {key}, since these runs do not measure the noise that "
            "applies. An untested effect may be real, or only noise."
        )
        texts = (f"{head} {joined(terms, most)} {tail}" for most in (3, 1))
        return Finding(first_that_fits(*texts), key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class NotConverged(AboutResponses):
    """The search for the variances did not end at a maximum of the likelihood."""

    def finding(self, variables: Variables) -> Finding:
        key = "REML did not converge"
        text = (
            f"{key} for {self.labels(variables)}, so its variances, tests and intervals may be "
            "wrong. A response that is constant within groups is a common cause."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


def random_claims(response: Response) -> Iterator[AboutResponses]:
    if not (random := response.details.random):
        return
    table = about(response, "variance-components")
    if not random.converged:
        yield NotConverged(*table)
    if random.untested and response.tested:
        terms = (tuple(row.factors) for row in response.rows if not row.test)
        yield Untested(*about(response, "effects"), tuple(terms))
    rows = response.result.variance_components.get(response.name, [])
    if rows and random.converged and not math.isnan(rows[0].share):
        sources = [*(response.factors_of(row.term) for row in rows[:-1]), ()]
        parts = [(x, row.share, row.sd) for x, row in zip(sources, rows, strict=True)]
        parts.sort(key=lambda part: -part[1])
        yield VarianceShares(*table, tuple(parts), bool(response.rows))
