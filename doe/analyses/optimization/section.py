"""The chosen design, its constraints, and the steps along the curve of trade-offs."""

from collections.abc import Sequence

import numpy as np

from doe.analyses.optimization import wording
from doe.analyses.optimization.chart import chart
from doe.analyses.optimization.claims import CONSTRAINTS, DESIGN, FRONT, STEPS
from doe.analyses.optimization.goals import goal_table
from doe.analyses.optimization.result import Constraint, Decision, Optimum, Result
from doe.analyses.phrases import titled_change
from doe.analyses.values import response_less
from doe.campaign.records import Record
from doe.document.blocks import Results, Section
from doe.document.numbers import estimate_in, joined, shown
from doe.document.variables import Variable, Variables

_MOST_ON_FRONT, _STEPS_EACH_WAY, _MOST_CHOICES = 40, 5, 8
_TITLE = "Best design"
Column = tuple[str, Sequence[object]]


def build(results: Results) -> Section:
    optimum = Result.read(results).optimum
    if optimum is None or optimum.fitted:
        return Section(_TITLE)
    return section_on(optimum, Variables(results))


def section_on(optimum: Optimum, variables: Variables) -> Section:
    section, front = Section(_TITLE), optimum.distinct_front
    chosen = optimum.best or optimum.nearest or (front[0] if len(front) == 1 else None)
    if chosen:
        _design(section, optimum, chosen, variables)
        goal_table(section, optimum, chosen, variables)
    if optimum.curve:
        chart(section, optimum, optimum.curve, variables)
    if not chosen:
        _front(section, optimum, variables)
    _steps(section, optimum, variables)
    rows = [_constraint(optimum, each, chosen, variables) for each in optimum.constraints]
    caption = "The constraints. One binds if a design that misses only it would be among the best."
    section.table(caption, ["Constraint", "Value", "State"], rows, name=CONSTRAINTS)
    caption = "Designs that are as good"
    caption += ", within the noise of the simulation." if optimum.search.simulated else "."
    if len(optimum.ties) < optimum.tie_count:
        caption += f" These are {len(optimum.ties)} of {optimum.tie_count:,}."
    columns = _responses(optimum, optimum.ties, variables) + _factors(
        optimum, optimum.ties, variables
    )
    _table(section, caption, columns, "tied-designs", reference=not optimum.search.simulated)
    rows = [[variables[x.name].label, allowed(x, variables[x.name])] for x in optimum.factors]
    caption = "What the search could choose."
    section.table(caption, ["Factor", "Allowed"], rows, name="decisions", reference=bool(chosen))
    return section


def _table(
    section: Section, caption: str, columns: list[Column], name: str, reference: bool = False
) -> None:
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    section.table(caption, [title for title, _ in columns], rows, name=name, reference=reference)


def _design(section: Section, optimum: Optimum, chosen: Record, variables: Variables) -> None:
    """Add the design, beside the current one."""
    title = "Nearest" if optimum.nearest else "Recommended"
    both = [chosen, optimum.current] if optimum.current else [chosen]
    rows = [
        [variables[x.name].label, *(wording.setting(x, y, variables[x.name]) for y in both)]
        for x in optimum.factors
    ]
    for name in (name for name in chosen["responses"] if name not in chosen["factors"]):
        variable, records = variables[name], [estimate_in(design, name) for design in both]
        digits = max(6, wording.digits(optimum, records[0], name, variable))
        rows.append([variable.label, *(variable.value(each, digits) for each in records)])
    again = "simulated with new random numbers" if optimum.search.simulated else "solved again"
    caption = f"The {title.lower()} design, {again} at these very values."
    section.table(
        caption, ["Factor or response", title, "Current"][: 1 + len(both)], rows, name=DESIGN
    )


def _front(section: Section, optimum: Optimum, variables: Variables) -> None:
    front = optimum.distinct_front
    kept = np.linspace(0, len(front) - 1, min(len(front), _MOST_ON_FRONT)).round().astype(int)
    designs = [front[index] for index in kept]
    among = "feasible design" if optimum.proven else "design that was found"
    caption = f"The best trade-offs: no {among} is better in one objective and as good in the rest."
    if len(kept) < len(front):
        caption += f" These are {len(kept)} of {len(front):,}; results.json has them all."
    if ties := len(optimum.front) - len(front):
        caption += f" results.json also has {ties:,} that tie{'s' * (ties == 1)} with these."
    columns = _responses(optimum, designs, variables)
    if len(optimum.objectives) == 2:
        columns += _changes(designs, [each.measure for each in optimum.objectives], variables)
        caption += " Each step is from the row above."
    _table(section, caption, columns + _factors(optimum, designs, variables), FRONT)


def _steps(section: Section, optimum: Optimum, variables: Variables) -> None:
    """Add the designs on each side of the best one, along the curve of a constraint."""
    curve, best = optimum.curve, optimum.best
    if not (curve and best and curve.kind == "constraint"):
        return
    names = [optimum.objectives[0].measure, curve.across]
    along = np.array([response_less(curve.baselines[0], x, curve.across) for x in curve.designs])
    own = response_less(curve.baselines[0], best, curve.across)
    place = int(np.argmin(np.abs(along - own)))
    # On a continuous curve the neighbours are too close to tell anything.
    stride = 1 if optimum.search.designs else max(1, len(along) // 15)
    before, after = curve.designs[place::-stride][1:], curve.designs[place::stride][1:]
    before, after = before[:_STEPS_EACH_WAY][::-1], after[:_STEPS_EACH_WAY]
    designs = [*before, best, *after]
    marks = [""] * len(before) + ["recommended"] + [""] * len(after)
    up, across = (variables[name].label for name in names)
    found = "" if optimum.proven else " found"
    caption = f"The best {up}{found} at other limits on {across}. Each step is from the row above."
    columns: list[Column] = [("Design", marks), *_responses(optimum, designs, variables, names)]
    columns += _changes(designs, names, variables)
    _table(section, caption, columns + _factors(optimum, designs, variables, best), STEPS)


def _responses(
    optimum: Optimum, designs: list[Record], variables: Variables, names: Sequence[str] = ()
) -> list[Column]:
    every = [
        *(x.measure for x in optimum.objectives),
        *(designs[0]["responses"] if designs else ()),
    ]
    factors = {each.name for each in optimum.factors}
    return [
        (variables[x].titled, [variables[x].bare(estimate_in(y, x), 4) for y in designs])
        for x in dict.fromkeys(names or every)
        if x not in factors
    ]


def _changes(designs: list[Record], names: list[str], variables: Variables) -> list[Column]:
    """Return what each step gains and costs."""
    columns: list[Column] = []
    for name in names:
        baseline = (designs[-1].get("splits", {}).get(name) or [0.0])[0]
        with np.errstate(invalid="ignore"):
            steps = np.diff([response_less(baseline, design, name) for design in designs])
        cells = [shown(variables[name].scaled(step), 3, signed=True) for step in steps]
        title = titled_change(f"Step in {variables[name].label}", variables[name])
        columns.append((title, ["–", *cells]))
    return columns


def _factors(
    optimum: Optimum, designs: list[Record], variables: Variables, checked: Record | None = None
) -> list[Column]:
    """Return the factors' columns. If only one design is `checked`, the others are rounded."""
    return [
        (
            variables[each.name].label,
            [
                variables[each.name].level(design["factors"][each.name])
                if checked and design is not checked
                else wording.setting(each, design, variables[each.name])
                for design in designs
            ],
        )
        for each in optimum.factors
    ]


def _constraint(
    optimum: Optimum, constraint: Constraint, chosen: Record | None, variables: Variables
) -> list[str]:
    name, value = constraint.measure, "–"
    if chosen and name in chosen["responses"]:
        value = wording.value(optimum, chosen, name, variables)
    state = "missed" if constraint.blocks else "binds" if constraint.binds else "met"
    state += ", too close to tell" if constraint.undecided else ""
    return [wording.condition(constraint, variables), value, state]


def allowed(decision: Decision, variable: Variable) -> str:
    levels = [variable.level(level) for level in decision.levels]
    if decision.kind == "choices":
        return f"one of {joined(levels, _MOST_CHOICES)}"
    kind = "any value" if decision.kind == "range" else "whole numbers"
    return f"{kind} from {levels[0]} to {levels[1]}"
