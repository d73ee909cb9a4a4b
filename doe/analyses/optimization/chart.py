"""The chart of a search: its curve, with the chosen design, the current one and the bounds."""

import numpy as np

from doe.analyses.optimization import wording
from doe.analyses.optimization.result import Curve, Optimum
from doe.analyses.values import response_less
from doe.campaign.records import Record
from doe.document.blocks import Section
from doe.document.figures import trade_off
from doe.document.variables import Variables


def chart(section: Section, optimum: Optimum, curve: Curve, variables: Variables) -> None:
    names = curve.across, optimum.objectives[0].measure

    def place(design: Record) -> list[float]:
        if curve.kind == "factor":
            level = design["factors"][curve.across]
            across = level if isinstance(level, int | float) else np.nan
            return [across, response_less(curve.baselines[1], design, names[1])]
        return [response_less(x, design, y) for x, y in zip(curve.baselines, names, strict=True)]

    def drawable(design: Record | None) -> bool:
        return design is not None and bool(np.isfinite(place(design)).all())

    line = [x for x in curve.designs or optimum.distinct_front if drawable(x)]
    special = {"recommended": optimum.best, "nearest": optimum.nearest, "current": optimum.current}
    marked = {f"{word} design": x for word, x in special.items() if x and drawable(x)}
    places = np.array([*map(place, line), *curve.others, *map(place, marked.values())])
    if len(places) < 2:
        return
    x, y = (
        trade_off.Coordinate(
            variables[name].titled,
            variables[name].scale * values,
            variables[name].scaled(baseline),
            _limits(optimum, name, baseline, variables),
        )
        for name, values, baseline in zip(names, places.T, curve.baselines, strict=True)
    )
    labels = [wording.settings(optimum, design, variables) for design in line]
    labels += [*["another design"] * len(curve.others), *marked]
    joins = "steps" if optimum.search.designs else "line"
    joins = "dots" if len(optimum.objectives) > 2 else joins
    legend = "best trade-offs", "other designs"
    if curve.kind == "factor":
        joins, legend = "line", (variables[names[1]].label, "")
    figure = trade_off.scatter(x, y, labels, len(line), legend, len(marked), joins)
    section.figure(f"optimum-{names[1]}-{names[0]}", figure, _caption(optimum, curve, variables))


def _limits(
    optimum: Optimum, name: str, baseline: float, variables: Variables
) -> list[tuple[str, float]]:
    return [
        (wording.condition(each, variables), variables[name].scaled(each.bound.less(baseline)))
        for each in optimum.constraints
        if each.measure == name and each.bound
    ]


def _caption(optimum: Optimum, curve: Curve, variables: Variables) -> str:
    up, across = optimum.objectives[0].measure, curve.across
    caption = f"{variables[up].opening} against {variables[across].label}"
    if curve.kind == "factor":
        which = "recommended" if optimum.best else "nearest"
        held = f", with the other factors as in the {which} design" * (len(optimum.factors) > 1)
        return f"{caption}{held}." + " The constraints are not applied." * bool(optimum.constraints)
    caption += ", for the designs that were examined"
    if any(not (x.bound and x.measure in (up, across)) for x in optimum.constraints):
        caption += " and meet the constraints that are not drawn"
    caption += "."
    if len(optimum.objectives) > 2:
        caption += " A best trade-off may owe its place to an objective that is not drawn."
    if len(curve.others) < curve.other_count:
        caption += f" Of {curve.other_count:,} others, a sample of {len(curve.others):,} is drawn."
    return caption + " The values have noise." * optimum.search.simulated
