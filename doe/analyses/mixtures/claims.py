"""What a mixture's fit says: what each component does, and which ones blend non-linearly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from doe.analyses.effects.cautions import (
    AboutResponses,
    LackOfFit,
    PoorFit,
    RunsLeftOut,
    Unproven,
    about,
)
from doe.analyses.effects.response import as_analysed
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.mixtures.response import MixtureResponse, responses_of
from doe.analyses.mixtures.result import Trace
from doe.analyses.mixtures.terms import LINEAR
from doe.analyses.phrases import first_that_fits, from_to, raises_or_lowers
from doe.analyses.values import Value
from doe.document.blocks import Results
from doe.document.numbers import joined, shown
from doe.document.variables import Variables

_NOTABLE = 0.05
"""Without noise to test against, a change is told if it is this share of the largest one."""
_MOST_TOLD = 4


@dataclass(frozen=True)
class Change(AboutResponses):
    """The fitted response at two levels of a component, or of a process factor."""

    factor: str
    held: str
    """What the other factors do meanwhile, in words."""
    levels: tuple[Any, Any]
    fitted: tuple[Value, Value]
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, factor = as_analysed(variables, *self.responses[0]), variables[self.factor]
        before, after = self.fitted
        key = f"{raises_or_lowers(after.less(before.parts[0]) - before.parts[1])} {response.label}"
        span = " to ".join(map(factor.level, self.levels))
        text = first_that_fits(
            f"Taking {factor.label} from {span}{self.held} {key} "
            f"{from_to(response, before, after)}, by the fit.",
            f"Taking {factor.label} from {span} {key}.",
        )
        return Finding(text, key, self.evidence, self.priority)


@dataclass(frozen=True)
class Turn(AboutResponses):
    """Along a component's trace, the fitted response is highest or lowest between the ends."""

    component: str
    held: str
    amount: float
    fitted: Value
    is_highest: bool
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, part = as_analysed(variables, *self.responses[0]), variables[self.component]
        key = "highest" if self.is_highest else "lowest"
        key += f" near {part.label} = {part.level(self.amount)}"
        text = (
            f"As {part.label} grows{self.held or ','} the fitted "
            f"{response.label} is {key}, where it is {response.value(self.fitted.written(), 3)}."
        )
        return Finding(text, key, self.evidence, self.priority)


@dataclass(frozen=True)
class NonlinearBlending(AboutResponses):
    """Together, these components give more or less than the terms of lower order predict."""

    components: tuple[str, ...]
    excess: float
    inside: bool
    """Whether their equal blend, which has that excess, is in the region that was run."""
    p: float | None
    among: int
    """The number of products that were tested, if so many make this p unremarkable; else 0."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response = as_analysed(variables, *self.responses[0])
        names = [variables[name].label for name in self.components]
        names[0] = variables[self.components[0]].opening
        # The textbooks call a higher response synergy. A goal to lower it turns that round, and
        # so does a negative power.
        name, label = self.responses[0]
        is_higher = (self.excess > 0) != label.startswith(f"({name})^-")
        key = "synergistic" if is_higher != (variables[name].goal == "min") else "antagonistic"
        test = "" if self.p is None else f" (p = {shown(self.p, 2)})"
        if self.among:
            key = f"may be {key}"
            text = (
                f"{joined(names, 6)} {key}{test}, but among {self.among} tests that can be chance."
            )
            return Finding(text, key, self.evidence, Priority.DETAIL)
        head = f"{joined(names, 6)} are {key}{test}"
        side = "above" if self.excess > 0 else "below"
        base = "linear blending gives" if len(names) == 2 else "the terms of lower order give"
        texts = [f"{head}: together they put {response.label} {side} what {base}.", f"{head}."]
        if self.inside:
            size = f"the fitted {response.label} is {response.change(abs(self.excess))}"
            texts.insert(0, f"{head}: in their equal blend, {size} {side} what {base}.")
        return Finding(first_that_fits(*texts), key, self.evidence, self.priority)


@dataclass(frozen=True)
class DependsOnBlend(AboutResponses):
    """A process factor interacts with the components."""

    factor: str
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        key = "depends on the blend"
        text = f"The effect of {variables[self.factor].label} on {self.labels(variables)} {key}."
        return Finding(text, key, self.evidence, self.priority)


@dataclass(frozen=True)
class Saturated(AboutResponses):
    """The fit has as many coefficients as there are different runs."""

    def finding(self, variables: Variables) -> Finding:
        key = "nothing checks it between the runs"
        text = (
            f"The fit of {self.labels(variables)} has a coefficient for each run, so {key}. Add "
            "blends inside the region."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


@dataclass(frozen=True)
class WithinNoise(AboutResponses):
    """The test of all the terms together is not significant."""

    p: float

    def finding(self, variables: Variables) -> Finding:
        key = "is not significant as a whole"
        text = (
            f"The mixture model of {self.labels(variables)} {key} (p = {shown(self.p, 2)}), so "
            "what it shows may be chance."
        )
        return Finding(text, key, self.evidence, Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    found: list[Claim] = []
    for response in responses_of(results):
        if not response.restates:
            warnings = list(_cautions(response, results))
            doubtful = any(isinstance(each, PoorFit) and not each.is_noise for each in warnings)
            found += [*warnings, *_told(response, doubtful or response.is_noise)]
    return found


def _cautions(response: MixtureResponse, results: Results) -> Iterator[AboutResponses]:
    details, fit, runs = response.details, response.result.fit[response.name], results["runs"]
    anova = {line.term: line for line in response.result.anova.get(response.name, [])}
    lack = anova["Lack of fit"].p if "Lack of fit" in anova else math.nan
    table = about(response, "coefficients")
    if response.is_noise and response.mixture.p:
        yield WithinNoise(*about(response, "anova"), response.mixture.p)
    elif (r2 := response.poor_r2) is not None:
        yield PoorFit(*about(response, "fit"), r2, lack > details.alpha)
    if lack <= details.alpha:
        yield LackOfFit(*about(response, "anova"), False, lack)
    if details.noisy and not response.tested:
        yield Unproven(*table, None)
    elif math.isnan(fit.residual_sd):
        yield Saturated(*table)
    if details.runs_left_out > sum(1 for run in runs if run["error"]):
        yield RunsLeftOut(*table, details.runs_left_out, len(runs), "covariates" in runs[0])


def _told(response: MixtureResponse, doubtful: bool) -> Iterator[AboutResponses]:
    """Yield the largest changes: with noise those that are significant, and none if untested."""
    mixture = response.mixture
    traces = sorted([*mixture.traces, *mixture.process], key=lambda x: -np.ptp(x.fitted))
    least = _NOTABLE * np.ptp(traces[0].fitted)

    def is_real(size: float, p: float | None) -> bool:
        return response.is_significant(p) if response.details.noisy else abs(size) > least

    def priority(place: int) -> Priority:
        return Priority.DETAIL if doubtful else Priority.SUPPORTING if place else Priority.LEADING

    if len(mixture.traces) == 2:  # each trace is the other's mirror image
        traces.remove(mixture.traces[1])
    real = [
        trace
        for trace in traces
        if is_real(trace.change, trace.inference.get("p"))
        or (trace.turn and is_real(np.ptp(trace.fitted), 0.0 if response.tested else None))
    ]
    steps = [_step(response, x, priority(place)) for place, x in enumerate(real[:_MOST_TOLD])]
    yield from steps[:1]
    for factor in _interacting(response):
        yield DependsOnBlend(*about(response, "coefficients"), factor, priority(0))
    yield from steps[1:]
    blends = [each for each in mixture.blending if is_real(each.excess, each.p)]
    blends = [each for each in blends if each.inside or response.details.noisy]
    for each in sorted(blends, key=lambda each: (each.p, -abs(each.excess)))[:_MOST_TOLD]:
        tests = math.comb(len(mixture.traces), len(each.components))
        yield NonlinearBlending(
            *about(response, "coefficients"),
            tuple(each.components),
            each.excess,
            each.inside,
            each.p,
            tests if each.p and each.p * tests > response.details.alpha else 0,
            priority(1),
        )


def _step(response: MixtureResponse, trace: Trace, priority: Priority) -> Change | Turn:
    is_component = trace.factor in response.mixture.reference
    evidence = about(response, "trace" if is_component else "changes")

    def level(place: int) -> Any:
        own = trace.levels[place]
        return response.amount(trace.factor, own) if is_component else own

    def fitted(place: int) -> Value:
        return Value.of(response.means.baseline, trace.fitted[place])

    held = ", at the mean blend,"
    if is_component:
        held = ", with the other components in constant ratio," * (len(response.mixture.traces) > 2)
    if trace.turn:
        is_highest = trace.fitted[trace.turn] > trace.fitted[0]
        turn = trace.turn
        return Turn(*evidence, trace.factor, held, level(turn), fitted(turn), is_highest, priority)
    levels, ends = (level(trace.start), level(trace.end)), (fitted(trace.start), fitted(trace.end))
    return Change(*evidence, trace.factor, held, levels, ends, priority)


def _interacting(response: MixtureResponse) -> list[str]:
    """Return the process factors whose product with the components is significant."""
    lines, blend = (
        response.result.anova.get(response.name, []),
        {LINEAR, *response.mixture.reference},
    )
    real = [{*response.factors_of(x.term)} for x in lines if response.is_significant(x.p)]
    names = [trace.factor for trace in response.mixture.process]
    return [name for name in names if any(name in term and term & blend for term in real)]
