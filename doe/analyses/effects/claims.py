"""What the effects say: which factor matters most, what it does, and what that depends on."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from doe.analyses.effects.cautions import AboutResponses, Term, about, aliasing, cautions
from doe.analyses.effects.model_claims import Slope, fruitless_searches, model_claims, slopes
from doe.analyses.effects.random_claims import VarianceShares, random_claims
from doe.analyses.effects.response import (
    Response,
    as_analysed,
    confounded,
    is_pair,
    responses_of,
)
from doe.analyses.effects.result import Effect
from doe.analyses.effects.steps import Step, margin_of, step_of
from doe.analyses.findings import Claim, Finding, Priority, leader_topic
from doe.analyses.phrases import first_that_fits, listed
from doe.analyses.values import Value
from doe.document.blocks import NEAR_TIE, Results, Row
from doe.document.numbers import joined, percent
from doe.document.variables import Variables

_NOTABLE = 0.05
"""A term with a smaller share of the variation gets no finding of its own."""
_VISIBLE = 0.01
_MOST_PAIRS = 8
_TIES = {
    "exact": " They tie.",
    "near": " They nearly tie.",
    "noise": " Their order is within the noise.",
    "overlap": " Their shares overlap, so their order is uncertain.",
    "tests": " Their order is uncertain.",
}
"""From the closest to the loosest."""


@dataclass(frozen=True)
class Leader(AboutResponses):
    """These terms have the largest share of the variation. Several are a tie."""

    terms: tuple[Term, ...]
    tie: str
    """One of the keys of `_TIES`, or empty."""
    shares: tuple[float, ...]
    steps: tuple[Step, ...]
    """What the leader, or one of those that tie, does to each response."""
    rivals: bool
    """Whether the design has any other term."""
    poor_fit: bool
    outranked: bool = False
    """Whether a term with a larger share is within its own noise, or could not be tested."""

    def finding(self, variables: Variables) -> Finding:
        opens = not (self.poor_fit or self.outranked)
        labels, key = self.labels(variables), _subject(variables, self.terms, opens)
        head = f"{key} {'matter' if self.tie else 'matters'} most"
        if not opens:
            among = "significant" if self.outranked else "fitted"
            key, head = head, f"Among the {among} terms, {head}"
        head += f" for {labels}"
        if self.tie:
            texts = list(self._tied(variables, head))
        else:
            share = f", with {percent(self.shares[0])} of the variation"
            texts = [f"{head}{share}."] * (len(self.responses) == 1) + [f"{head}."]
            texts = [*self._with_steps(variables, head, key), *texts] if self.steps else texts
        topic = leader_topic(self.responses[0][0], "*".join(self.terms[0]))
        priority = Priority.SUPPORTING if self.poor_fit else Priority.LEADING
        return Finding(first_that_fits(*texts), key, self.evidence, priority, topic)

    def _tied(self, variables: Variables, head: str) -> Iterator[str]:
        """Yield wordings of a tie, the fullest first."""
        shares, tie = [percent(share) for share in self.shares], _TIES[self.tie]
        heads = [f"{head}.{tie}"]
        if len(self.responses) == 1:
            full = f"{head}, with {joined(shares)} of the variation.{tie}"
            if len(set(shares)) == 1:
                full = f"{head}. They tie: each explains {shares[0]} of the variation."
            elif len(shares) > 4:
                full = f"{head}.{tie} Each explains up to {shares[0]} of the variation."
            heads.insert(0, full)
        if self.steps:
            step = self.steps[0]
            taking = f"Taking {variables[step.factor].label} {step.span(variables)}"
            for start, outcome in product(heads, _outcomes(self.steps, variables)):
                yield f"{start} {taking} {outcome} on average."
        yield from heads

    def _with_steps(self, variables: Variables, head: str, key: str) -> Iterator[str]:
        """Yield wordings that say what the leader does, the fullest first."""
        first = self.steps[0]
        going = f"Going {first.span(variables)}"
        if first.cases:
            if len(self.terms[0]) > 1:
                going = f"Taking {variables[first.factor].label} {first.span(variables)}"
            elif first.surely_reverses:
                head += ", but its effect changes sign"
            else:
                head += ", but not at every setting"
            yield f"{head}. {going} {first.outcome(variables)}."
            yield f"{head}."
            return
        for outcomes in _outcomes(self.steps, variables):
            if self.rivals or self.poor_fit:
                yield f"{head}. {going} {outcomes}{' on average' if self.rivals else ''}."
            else:
                yield f"{key}: going {first.span(variables)} {outcomes}."


@dataclass(frozen=True)
class FurtherEffect(AboutResponses):
    """What the factor after the leaders does, or one whose effect depends on another."""

    steps: tuple[Step, ...]
    """One for each response."""
    level_with: Term
    """Another term that is about as large, if there is one."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        step, labels = self.steps[0], self.labels(variables)
        factor, going = variables[step.factor], f"Going {step.span(variables)}"
        outcomes = list(_outcomes(self.steps, variables))
        if step.cases:
            others = joined([variables[name].label for name in step.cases[0].held])
            key = f"{'changes sign with' if step.surely_reverses else 'depends on'} {others}"
            head = f"The effect of {factor.label} on {labels} {key}."
            text = first_that_fits(f"{head} {going} {step.outcome(variables)}.", head)
        else:
            key = factor.opening
            close = (
                f", about level with {_subject(variables, [self.level_with], False)}"
                if self.level_with
                else ""
            )
            head = f"{key} comes next for {labels}{close}."
            text = first_that_fits(*(f"{head} {going} {x} on average." for x in outcomes), head)
        return Finding(text, key, self.evidence, self.priority, only_opens=not step.cases)


@dataclass(frozen=True)
class Significant(AboutResponses):
    """These terms, and no others, stand out from the noise."""

    terms: tuple[Term, ...]
    alpha: float
    idle_interactions: bool
    """Whether interactions were tested, and none of them is significant."""

    def finding(self, variables: Variables) -> Finding:
        several, terms = len(self.terms) > 1, [variables.term(term) for term in self.terms]
        key = f"{'stand' if several else 'stands'} out from the noise"
        tail = f"on {self.labels(variables)} {key} (α = {self.alpha:g})."
        tail += " All the interactions are within the noise." if self.idle_interactions else ""
        head = "The effects of" if several else "The effect of"
        texts = (f"{head} {joined(terms, most)} {tail}" for most in (6, 3, 1))
        return Finding(first_that_fits(*texts), key, self.evidence, Priority.SUPPORTING)


@dataclass(frozen=True)
class Peak(AboutResponses):
    """The fitted surface has a maximum or a minimum inside the region that was run."""

    nature: str
    point: Row
    predicted: Value
    poor_fit: bool
    misfit: bool
    extrapolated: bool
    averaged_over: tuple[str, ...]
    """The other factors of the model."""

    def finding(self, variables: Variables) -> Finding:
        variable, key = as_analysed(variables, *self.responses[0]), f"has a {self.nature}"
        head = f"The fitted surface of {variable.label} {key} of "
        head += variable.value(self.predicted.written())
        doubt = " The runs do not follow a quadratic, so that may be an artefact." * self.misfit
        if self.extrapolated and not doubt:
            doubt = " The runs do not surround that point, so it is an extrapolation."
        others = listed(variables, self.averaged_over)
        tail = f"{others and f', on average over {others}'}.{doubt}"
        text = first_that_fits(f"{head} at {variables.settings(self.point)}{tail}", head + tail)
        sought = variable.goal == self.nature[:3] and not self.extrapolated
        priority = Priority.ANSWER if sought else Priority.LEADING
        is_doubtful = self.poor_fit or self.misfit
        return Finding(text, key, self.evidence, Priority.DETAIL if is_doubtful else priority)


_WithSteps = Leader | FurtherEffect


def _outcomes(steps: Sequence[Step], variables: Variables) -> Iterator[str]:
    """Yield what one step does to the first two responses, and then to the first alone."""
    first = steps[0]
    span = first.factor, first.start, first.end
    alike = [x for x in steps if not x.cases and (x.factor, x.start, x.end) == span]
    for count in (2, 1):
        yield " and ".join(step.outcome(variables) for step in alike[:count])


def claims(results: Results) -> list[Claim]:
    if not (responses := responses_of(results, every_term=False)):
        return list(_merged(fruitless_searches(results)))
    runs = results["runs"]
    failed = sum(1 for run in runs if run["error"])
    # The author wrote the formula of a cost, and knows that it depends on what is priced.
    methods: Row = next((run["methods"] for run in runs if not run["error"]), {})
    solved = [x for x in responses if methods.get(x.name) != "arithmetic"] or responses
    responses.sort(key=lambda response: bool(response.restates))  # the first has the evidence
    warnings = [claim for x in responses for claim in cautions(x, len(runs), failed)]
    warnings += [claim for x in responses if not x.restates for claim in model_claims(x)]
    warnings += fruitless_searches(results)
    told = [claim for response in solved if not response.restates for claim in _told(response)]
    told += [claim for response in responses for claim in slopes(response)]
    first = [claim for claim in told if isinstance(claim, Peak | Leader)]
    rest = [claim for claim in told if not isinstance(claim, Peak | Leader)]
    random = [claim for x in responses if not x.restates for claim in random_claims(x)]
    doubts = [claim for claim in random if not isinstance(claim, VarianceShares)]
    shares = [claim for claim in random if isinstance(claim, VarianceShares)]
    return list(_merged([*doubts, *warnings, *first, *shares, *rest]))


def _told(response: Response) -> Iterator[AboutResponses]:
    """Yield the claims about the effects on one response."""
    rows = [row for row in response.rows if row.significant or not response.tested]
    if not rows or not rows[0].share or response.is_misfit:
        return
    poor_fit, chart = response.poor_r2 is not None, about(response, "pareto")
    fit = response.result.fit.get(response.name)
    found = fit.stationary if fit and not math.isnan(fit.residual_sd) else None
    if found and found.at and found.at.inside and found.nature != "saddle point":
        point = {name: float(f"{x:.5g}") for name, x in found.at.point.items()}
        height = found.at.predicted
        if abs(height.value) < response.details.precision:
            height = Value(value=0.0)
        doubts = poor_fit, found.misfit, found.at.extrapolated
        others = tuple(response.fitted_besides(point))
        yield Peak(*about(response, "fit"), found.nature, point, height, *doubts, others)

    leaders, tie = _leaders(response, rows)
    own_steps = filter(None, (_step(response, row) for row in leaders[:_MOST_PAIRS]))
    # In a tie, an effect that depends on another factor gets a finding of its own.
    step = next((each for each in own_steps if not (tie and each.cases)), None)
    terms = tuple(tuple(row.factors) for row in leaders)
    steps, rivals = (step,) if step else (), response.details.terms > 1
    shares = tuple(row.share for row in leaders)
    outranked = bool(response.details.random) and response.rows[0].share > shares[0]
    yield Leader(*chart, terms, tie, shares, steps, rivals, poor_fit, outranked)
    named = [*leaders, *_interactions_in(rows, step)]
    leading = len(named)

    for row, other, level_with in _further(response, rows, len(leaders), step):
        own = [row, *_interactions_in(rows, other)]
        named += own
        doubtful = poor_fit or any(map(confounded, own))
        large_reversal = other.surely_reverses and row.share >= _NOTABLE
        priority = Priority.LEADING if large_reversal else Priority.SUPPORTING
        priority = Priority.DETAIL if doubtful else priority
        yield FurtherEffect(*_evidence(response, other), (other,), level_with, priority)

    named += [row for row in [*rows[:3], *filter(is_pair, rows)][:4] if row.share >= _VISIBLE]
    yield from aliasing(response, named, leading)
    if response.tested and not poor_fit:  # a poor fit's residual is more than noise
        interactions = [row for row in response.rows if len(set(row.factors)) > 1]
        idle = bool(interactions) and all(x.test and not x.significant for x in interactions)
        # An interaction that is the residual has been tested against itself.
        tested = {line.term for line in response.result.anova.get(response.name, [])}
        idle = idle and ("Residual" not in tested or all(x.term in tested for x in interactions))
        significant = tuple(tuple(row.factors) for row in rows)
        yield Significant(*chart, significant, response.details.alpha, idle)


def _further(
    response: Response, rows: Sequence[Effect], leaders: int, told: Step | None
) -> Iterator[tuple[Effect, Step, Term]]:
    """Yield the steps worth telling after the leader's, each with its term and any as large.

    They are those of the leaders that tie, if an average would mislead, of the next term, and of
    one interaction: a reversal if there is a large one, and otherwise the strongest pair.
    """
    steps = [told] if told else []
    for index in [0, 1, leaders] if leaders > 1 else [1]:
        if index >= len(rows) or rows[index].share < _NOTABLE:
            break
        row, *after = rows[index : index + 2]
        if not (step := _step(response, row)) or not (step.cases or index == leaders):
            continue
        if not any(_involved(step) == _involved(each) for each in steps):
            steps.append(step)
            is_level = not step.cases and after and _tie(response, row, after[0])
            yield row, step, tuple(after[0].factors) if is_level else ()
    if any(step.cases for step in steps):
        return
    pairs = [row for row in rows if is_pair(row) and row.share >= _VISIBLE][:_MOST_PAIRS]
    found = [(row, step) for row in pairs if (step := _step(response, row))]
    reversals = [(row, step) for row, step in found if step.reverses]
    for row, step in (reversals or [each for each in found if each[0].share >= _NOTABLE])[:1]:
        yield row, step, ()


def _involved(step: Step) -> set[str]:
    return {step.factor, *(step.cases[0].held if step.cases else ())}


def _evidence(response: Response, step: Step) -> tuple[tuple[tuple[str, str]], str]:
    """A step that depends on one other factor is shown by their interaction plot, if it has one."""
    drawn = any(set(table.factors) == _involved(step) for table in response.interactions)
    return about(response, "interactions" if drawn else "pareto")


def _step(response: Response, row: Effect) -> Step | None:
    """Return the step of a main effect, or of one factor of a pair at the other's levels."""
    if len(row.factors) == 1:
        return step_of(response, row.term)
    if not is_pair(row):
        return None
    order = [x.term for x in response.rows if len(x.factors) == 1 and x.term in row.factors]
    order += [name for name in row.factors if name not in order]  # a model may lack a main effect
    # The step of an untested factor would include the noise between its groups.
    untested = response.details.random.untested if response.details.random else []
    pairs = [(a, b) for a, b in zip(order, order[::-1], strict=True) if a != b]
    steps = [step_of(response, a, b) for a, b in pairs if a not in untested]
    found = [step for step in steps if step]
    return next((step for step in found if step.reverses), found[0] if found else None)


def _interactions_in(rows: Sequence[Effect], step: Step | None) -> list[Effect]:
    """Return the interactions on which the cases of a step rest."""
    if not (step and step.cases):
        return []
    pairs = [{step.factor, name} for name in step.cases[0].held]
    return [row for row in rows if is_pair(row) and set(row.factors) in pairs]


def _leaders(response: Response, rows: Sequence[Effect]) -> tuple[list[Effect], str]:
    """Return the largest term with those that tie with it, and the loosest of those ties."""
    ties = [(row, tie) for row in rows[1:] if (tie := _tie(response, rows[0], row))]
    return [rows[0], *(row for row, _ in ties)], max(
        (tie for _, tie in ties), key=list(_TIES).index, default=""
    )


def _tie(response: Response, first: Effect, second: Effect) -> str:
    """Say how close a term is to a larger one; nothing if it is clearly smaller."""
    if first.rank == second.rank:
        return "exact"
    if second.share >= NEAR_TIE * first.share:
        return "near"
    if _curves_as_much(response, first, second):
        return "overlap"
    within = [first.term, second.term] in (response.details.within_noise or [])
    # The size of a square's effect is on another scale than those of the other terms.
    plain = all(len(set(row.factors)) == len(row.factors) for row in (first, second))
    if response.tested and plain and first.effect is not None and second.effect is not None:
        margin = math.hypot(margin_of(response, first), margin_of(response, second))
        within |= abs(first.effect) - abs(second.effect) < margin
    if within:
        return "noise"
    # The chart of tested effects has standardized bars, which allow for a term's number of levels.
    if response.details.basis in ("t", "lenth_t") and first.test and second.test:
        bars = first.standardized, second.standardized
        return "tests" if math.sqrt(NEAR_TIE) * bars[0] <= bars[1] < math.inf else ""
    return ""


def _curves_as_much(response: Response, first: Effect, second: Effect) -> bool:
    """Whether two squares have coefficients that do not bear out the order of their shares.

    Squares are correlated in most designs, so their shares depend on the order of fitting.
    """
    fit = response.result.fit.get(response.name)
    if not fit or not all(x.factors == 2 * x.factors[:1] for x in (first, second)):
        return False
    sizes = {each.term: abs(each.coefficient) for each in fit.coefficients}
    return sizes.get(second.term, math.nan) >= NEAR_TIE * sizes.get(first.term, math.nan)


def _subject(variables: Variables, terms: Sequence[Term], opening: bool) -> str:
    """Name some terms as the subject of a sentence."""
    first, the = terms[0], "The" if opening else "the"
    if len(terms) > 1 or len(first) == 1:
        names = [variables.term(term) for term in terms]
        if opening and len(first) == 1:
            names[0] = variables[first[0]].opening
        return joined(names, 3)
    labels = [variables[name].label for name in dict.fromkeys(first)]
    if len(labels) == 1:
        return f"{the} curvature in {labels[0]}"
    return f"{the} interaction of {joined(labels)}"


def _merged(found: Iterable[AboutResponses]) -> list[AboutResponses]:
    """Join the claims that say the same of several responses, so that each is said once."""
    merged: dict[object, AboutResponses] = {}
    for claim in found:
        key = _gist(claim)
        if (earlier := merged.get(key)) is None:
            merged[key] = claim
        elif not set(claim.responses) <= set(earlier.responses):
            if isinstance(earlier, _WithSteps) and isinstance(claim, _WithSteps):
                earlier = replace(earlier, steps=earlier.steps + claim.steps)
            merged[key] = replace(earlier, responses=earlier.responses + claim.responses)
    return list(merged.values())


def _gist(claim: AboutResponses) -> object:
    """Return what two claims must share to be told as one."""
    if isinstance(claim, Leader):
        reversal = tuple(frozenset(_involved(step)) for step in claim.steps if step.cases)
        # Without a step its only size is a share, which holds for one response.
        alone = () if claim.steps else claim.responses
        return frozenset(claim.terms), claim.tie, claim.poor_fit, claim.outranked, reversal, alone
    if isinstance(claim, FurtherEffect):
        step = claim.steps[0]
        return (
            step.factor,
            frozenset(_involved(step)),
            claim.level_with,
            step.surely_reverses,
            claim.priority,
        )
    if isinstance(claim, Slope):
        return claim
    if isinstance(claim, Peak | VarianceShares):
        return type(claim), claim.responses
    own = {key: x for key, x in vars(claim).items() if key not in ("responses", "evidence")}
    return type(claim), *(round(x, 6) if isinstance(x, float) else x for x in own.values())
