"""The setting that a table's fits recommend, and how far to trust it.

The warnings about the fits themselves come from their own analyses, and precede these.
"""

from dataclasses import dataclass

from doe.analyses.best_runs.claims import EXTREME
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.fitted_optimum.showing import (
    PREDICTIONS,
    SETTING,
    shown_optimum,
    single_design,
    span,
)
from doe.analyses.optimization import claims as of_any_search
from doe.analyses.optimization import wording
from doe.analyses.optimization.fitted import Alias
from doe.analyses.optimization.result import Optimum
from doe.analyses.phrases import first_that_fits, listed
from doe.campaign.records import Record
from doe.document.blocks import Results
from doe.document.numbers import joined
from doe.document.variables import Variables


@dataclass(frozen=True)
class Predicted(Claim):
    """This setting has the best prediction that was found in the region of the runs."""

    optimum: Optimum
    design: Record

    def finding(self, variables: Variables) -> Finding:
        optimum, design, first = self.optimum, self.design, self.optimum.objectives[0]
        variable = variables[first.measure]
        value = wording.value(optimum, design, first.measure, variables)
        new_run = span(design, "prediction_intervals", variable)
        value += f" (95% prediction interval: {new_run})" if new_run else ""
        given = "within the constraints" if optimum.constraints else "in the region of the runs"
        what = (
            variable.label if first.measure in design["factors"] else f"predicted {variable.label}"
        )
        claim = f"That gives the {EXTREME[first.goal]} {what} found {given}"
        keys = f"Try {wording.settings(optimum, design, variables)}", "Try the setting of the table"
        ending = "Confirm this prediction by a run."
        text = first_that_fits(*(f"{key}. {claim}: {value}. {ending}" for key in keys))
        key = next(key for key in keys if key in text)
        return Finding(text, key, SETTING, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class OnEdge(Claim):
    """A reported setting is on the convex hull of the runs."""

    subject: str

    def finding(self, variables: Variables) -> Finding:
        key = "on the edge of the region of the runs"
        text = (
            f"{self.subject} is {key}. A better one may lie beyond, where only new runs can tell."
        )
        return Finding(text, key, SETTING, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class Arbitrary(Claim):
    """No objective and no constraint depends on these factors."""

    factors: list[str]

    def finding(self, variables: Variables) -> Finding:
        key = "other levels predict the same"
        text = f"The optimised fit has no term of {listed(variables, self.factors)}, so {key}."
        return Finding(text, key, SETTING, Priority.SUPPORTING)


@dataclass(frozen=True)
class WithinNoise(Claim):
    """With one of these factors at another level, the prediction is not significantly different."""

    response: str
    factors: list[str]

    def finding(self, variables: Variables) -> Finding:
        key, names = "The noise leaves open", listed(variables, self.factors)
        text = (
            f"{key} the choice of {names}: changing {'one' if self.factors[1:] else 'it'} alone "
            f"need not change the predicted {variables[self.response].label} significantly."
        )
        return Finding(text, key, f"profiles-{self.response}", Priority.ANSWER)


@dataclass(frozen=True)
class CellsLeftOut(Claim):
    """Some combinations of these factors have no run."""

    factors: list[str]

    def finding(self, variables: Variables) -> Finding:
        key = "were not run"
        text = f"Some combinations of {listed(variables, self.factors)} {key}, so the search for "
        text += "the best setting left them out. One of them may be better."
        return Finding(text, key, SETTING, Priority.WARNING)


@dataclass(frozen=True)
class NoInterval(Claim):
    """The fits of these responses have no estimate of the error."""

    responses: list[str]

    def finding(self, variables: Variables) -> Finding:
        key = "no interval"
        text = (
            f"The predictions of {listed(variables, self.responses)} have {key}, since the fit "
            "leaves no error to estimate. They may follow the noise. "
            "Fit fewer terms, or repeat runs."
        )
        return Finding(text, key, PREDICTIONS, Priority.WARNING)


@dataclass(frozen=True)
class Extrapolated(Claim):
    """A prediction of these responses has over twice the variance of any at a run."""

    responses: list[str]

    def finding(self, variables: Variables) -> Finding:
        key = "far from the runs"
        text = (
            f"A reported setting is {key} of {listed(variables, self.responses)}: its prediction "
            "has over twice the variance of any at a run, and rests on the form of the fit."
        )
        return Finding(text, key, PREDICTIONS, Priority.WARNING)


@dataclass(frozen=True)
class RestsOnAliases(Claim):
    """At a reported setting, these aliases would predict otherwise than the fitted terms."""

    aliases: list[Alias]

    def finding(self, variables: Variables) -> Finding:
        pairs = (f"{variables.term(x.term)} from {variables.term(x.alias)}" for x in self.aliases)
        key = "rests on aliased terms"
        opening = f"The prediction at a reported setting, which was not run, {key}"
        told = joined(list(dict.fromkeys(pairs)), 2)
        text = first_that_fits(f"{opening}: the runs cannot tell {told}.", f"{opening}.")
        return Finding(text, key, PREDICTIONS, Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    if (read := shown_optimum(results)) is None:
        return []
    optimum, fitted = read
    design, found = single_design(optimum), of_any_search.claims_on(optimum, results)
    if design and not optimum.nearest:
        found[0] = Predicted(optimum, design)
    if fitted.on_edge:
        which = "The nearest setting" if optimum.nearest else "The recommended setting"
        found.insert(1, OnEdge(which if design else "Some setting of the front"))
    aim = optimum.objectives[0].measure
    profiles = fitted.profiles if optimum.best and aim in fitted.responses else []
    if close := [each.factor for each in profiles if each.responses[aim].within_noise]:
        found.insert(1, WithinNoise(aim, close))
    own = (design or optimum.front[0])["prediction_intervals"]
    named = (
        (NoInterval, [name for name in fitted.responses if name not in own]),
        (Extrapolated, fitted.far),
        (CellsLeftOut, fitted.incomplete),
        (Arbitrary, fitted.idle),
    )
    found += [claim(names) for claim, names in named if names]
    return found + [RestsOnAliases(fitted.aliases)] * bool(fitted.aliases)
