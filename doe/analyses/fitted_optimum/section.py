"""The recommended setting of a table of runs, its predictions, and the profiles through it."""

from collections.abc import Iterator

import numpy as np

from doe.analyses.fitted_optimum.showing import (
    PREDICTIONS,
    SETTING,
    shown_optimum,
    single_design,
    span,
)
from doe.analyses.optimization import wording
from doe.analyses.optimization.claims import DESIGN
from doe.analyses.optimization.fitted import Fitted
from doe.analyses.optimization.result import Optimum
from doe.analyses.optimization.section import allowed, section_on
from doe.analyses.phrases import listed
from doe.campaign.records import Record
from doe.document.blocks import Results, Section
from doe.document.figures import profiles
from doe.document.figures.levels import shown_levels
from doe.document.variables import Variables

_MOST_FIGURES = 6


def build(results: Results) -> Section:
    section = Section("Best setting")
    if (read := shown_optimum(results)) is None:
        return section
    (optimum, fitted), variables = read, Variables(results)
    general = section_on(optimum, variables).blocks
    if design := single_design(optimum):
        _setting(section, optimum, design, variables)
        _predictions(section, optimum, design, variables)
        for name in fitted.responses[:_MOST_FIGURES] if fitted.profiles else ():
            _profiles(section, optimum, fitted, name, variables)
        general = [each for each in general if each.get("name") not in (DESIGN, "decisions")]
    section.blocks += general
    section.bullets(list(_notes(optimum, fitted, variables)))
    return section


def _setting(section: Section, optimum: Optimum, design: Record, variables: Variables) -> None:
    title, rows = "Nearest" if optimum.nearest else "Recommended", []
    for each in optimum.factors:
        variable = variables[each.name]
        rows.append([variable.opening, wording.setting(each, design, variable)])
        rows[-1].append(allowed(each, variable))
    caption = f"The {title.lower()} setting."
    caption += " Levels are rounded." * any(each.kind == "range" for each in optimum.factors)
    section.table(caption, ["Factor", title, "Limits"], rows, name=SETTING)


def _predictions(section: Section, optimum: Optimum, design: Record, variables: Variables) -> None:
    rows = [
        [
            variables[name].opening,
            wording.value(optimum, design, name, variables),
            span(design, "intervals", variables[name]) or "–",
            span(design, "prediction_intervals", variables[name]) or "–",
        ]
        for name in design["responses"]
        if name not in design["factors"]
    ]
    caption = (
        "The predictions there. The first interval is for the mean, and the second for a new run."
    )
    columns = ["Response", "Predicted", "95% confidence interval", "95% prediction interval"]
    section.table(caption, columns, rows, name=PREDICTIONS)


def _profiles(
    section: Section, optimum: Optimum, fitted: Fitted, name: str, variables: Variables
) -> None:
    variable, panels = variables[name], {}
    ranges = {each.name for each in optimum.factors if each.kind != "choices"}
    for each in fitted.profiles:
        title, levels = shown_levels(variables[each.factor], each.levels)
        trace, is_range = each.responses[name], each.factor in ranges
        heights = (variable.scale * np.array(x) for x in (trace.values, trace.mean, trace.new_run))
        panels[title] = profiles.Panel(
            levels, is_range, each.chosen, np.array(each.inside), *heights
        )
    figure = profiles.profiles(
        panels, variable.titled, "nearest" if optimum.nearest else "recommended"
    )
    caption = f"Predicted {variable.label} along each factor, with the others as in the table."
    caption += " The other components keep their ratios." * bool(fitted.components)
    caption += " The constraints are not applied." * bool(optimum.constraints)
    section.figure(f"profiles-{name}", figure, caption)


def _notes(optimum: Optimum, fitted: Fitted, variables: Variables) -> Iterator[str]:
    yield " ".join(wording.region(fitted, variables))
    yield (
        "The intervals take the fitted terms as right. They do not allow for the choice of the "
        "best setting, which makes its prediction somewhat optimistic."
    )
    if any(each.measure not in (x.name for x in optimum.factors) for each in optimum.constraints):
        yield "A constraint applies to the prediction, so a single run may miss it."
    if not single_design(optimum):
        yield "The table has confidence intervals, and results.json also the prediction intervals."
    if fitted.transformed:
        yield (
            f"The predictions of {listed(variables, fitted.transformed)} are transformed back. "
            "So they, and the confidence intervals, are of the median."
        )
    if fitted.grouped:
        yield "A prediction interval is for a new group of every random effect."
    stepped = [
        each.name
        for each in optimum.factors
        if each.kind == "choices" and each.levels[2:] and np.array(each.levels).dtype.kind in "if"
    ]
    if stepped:
        yield (
            f"The fit takes {listed(variables, stepped)} level by level. To search between the "
            'levels of a factor, name it under "continuous" in [analysis].'
        )
