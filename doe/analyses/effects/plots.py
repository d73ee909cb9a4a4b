"""The plots of a response's means and surface, in the user's words and units."""

from typing import Any

import numpy as np

from doe.analyses.effects.response import MOST_LINES, Response, confounded, is_pair
from doe.analyses.effects.result import MeanTable, Surface
from doe.analyses.phrases import listed
from doe.campaign.schema import PLOTS
from doe.document.blocks import Section
from doe.document.figures import diagnostics, mean_plots, surfaces
from doe.document.figures.levels import shown_levels
from doe.document.numbers import number

_MOST_PANELS, _MOST_HELD = 12, 8


def add(section: Section, response: Response) -> None:
    for plot in (_main_effects, _interactions, _normal, _matrix):
        plot(section, response)
    # The shape of mere noise is drawn only for a campaign that chose its plots.
    if not (response.is_noise and set(response.means.plots) == set(PLOTS) - {"matrix"}):
        _cube(section, response)
        _surfaces(section, response)


def _scaled(response: Response, values: Any) -> Any:
    return np.array(values, dtype=float) * response.variable.scale


def _axis(response: Response) -> tuple[float, str]:
    """Return the baseline and the label of an axis of means."""
    return response.baseline, ("" if _is_a_mean(response) else "mean ") + response.variable.titled


def _mean(response: Response) -> str:
    word = "average" if _is_a_mean(response) else "mean"
    return f"{'fitted ' if response.means.fitted else ''}{word} of {response.variable.label}"


def _adjustment(response: Response) -> str:
    names = [each.name for each in response.details.covariates]
    return f" The means are adjusted for {listed(response.variables, names)}." if names else ""


def _is_a_mean(response: Response) -> bool:
    return response.variable.label.lower().startswith(("mean ", "mean_", "average "))


def _main_effects(section: Section, response: Response) -> None:
    means = response.means
    single = (row.factors[0] for row in response.rows if len(set(row.factors)) == 1)
    strongest = list(dict.fromkeys(single))[:_MOST_PANELS]
    panels = {}
    for table in means.main:
        if table.factors[0] in strongest:
            title, levels = shown_levels(response.variables[table.factors[0]], table.levels[0])
            panels[title] = levels, _scaled(response, table.means)
    if not panels:
        return
    caption = f"The {_mean(response)} at each level. The dotted line is the overall mean."
    caption += _adjustment(response)
    if any(each.cause == "empty cells" for each in response.details.partial):
        caption += " The fit fills in the combinations of levels that have no run."
    if response.name in response.result.selection:
        caption += " Only factors that were selected by themselves are shown."
    elif len(panels) < len(means.main):
        caption += f" The {len(panels)} strongest of {len(means.main)} factors."
    overall = response.variable.scaled(means.overall)
    figure = mean_plots.main_effects(panels, overall, *_axis(response))
    section.figure(response.block("main-effects"), figure, caption + response.caution())


def _pair(response: Response, table: MeanTable) -> mean_plots.Pair:
    across, traced = (
        shown_levels(response.variables[name], levels)
        for name, levels in zip(table.factors, table.levels, strict=True)
    )
    return mean_plots.Pair(*across, *traced, _scaled(response, table.means))


def _interactions(section: Section, response: Response) -> None:
    if not (tables := response.interactions):
        return
    pairs = [_pair(response, table) for table in tables]
    pairs = [max(pair, pair.swapped(), key=lambda x: len(x.across_levels)) for pair in pairs]
    caption = (
        f"The strongest interaction{'s' if len(pairs) > 1 else ''} for {response.variable.label}. "
        "Without one, the lines would be parallel."
    )
    caption += _adjustment(response)
    if any(np.isnan(_scaled(response, table.means)).any() for table in tables):
        caption += " A combination that has no run has no point."
    drawn = [set(table.factors) for table in tables]
    if any(confounded(x) for x in response.rows if is_pair(x) and set(x.factors) in drawn):
        caption += " This design cannot tell what is shown from other interactions or factors."
    figure = mean_plots.interactions(pairs, *_axis(response))
    section.figure(response.block("interactions"), figure, caption + response.caution())


def _normal(section: Section, response: Response) -> None:
    rows, details, variable = response.rows, response.details, response.variable
    if not response.means.scores:
        return
    if details.random:  # the others have another error
        rows = [row for row in rows if row.test]
    lenth = response.result.lenth.get(response.name)
    values = [variable.scaled(row.effect) for row in rows]
    noise = variable.scaled(lenth.pse) if lenth else None
    label = f"effect ({response.unit})" if response.unit else "effect"
    if details.basis in ("t", "lenth_t", "mixed") and all(row.test for row in rows):
        values = [row.standardized * (-1 if number(row.effect) < 0 else 1) for row in rows]
        noise, label = 1.0, "standardized effect"
    marked = [
        row.significant if row.test else index < 3 and not details.basis
        for index, row in enumerate(rows)
    ]
    names = [response.variables.term(row.factors) for row in rows]
    figure = diagnostics.normal_plots(names, values, marked, response.means.scores, noise, label)
    caption = f"Normal and half-normal plots of the effects on {variable.label}."
    if len(rows) < len(response.rows):
        caption += " Those that could not be tested are left out."
    if noise:
        caption += " Effects that are only noise lie along the line."
    section.figure(response.block("normal-plots"), figure, caption)


def _matrix(section: Section, response: Response) -> None:
    pairs = [_pair(response, table) for table in response.means.matrix]
    if not pairs or any(len(pair.traced_levels) > MOST_LINES for pair in pairs):
        return
    caption = (
        f"Interaction matrix of the {_mean(response)}: each column's factor across, with a line "
        "for each level of the row's."
    )
    figure = mean_plots.matrix(pairs, *_axis(response))
    section.figure(response.block("interaction-matrix"), figure, caption + response.caution())


def _cube(section: Section, response: Response) -> None:
    if not (cube := response.means.cube):
        return
    pairs = zip(cube.factors, cube.levels, strict=True)
    names, levels = zip(
        *(shown_levels(response.variables[x], own) for x, own in pairs), strict=True
    )
    table = {"factors": names, "levels": levels, "means": _scaled(response, cube.means)}
    unit = f" ({response.variable.unit})" if response.variable.unit else ""
    caption = (
        f"Cube plot: the {_mean(response)}{unit} at the corners of the three strongest two-level "
        "factors."
    )
    figure = surfaces.cube(table, response.baseline)
    section.figure(response.block("cube"), figure, caption + response.caution())


def _surfaces(section: Section, response: Response) -> None:
    if not (surface := response.means.surface):
        return
    factors = [response.variables[name] for name in surface.factors]
    table = {
        "factors": [factor.titled for factor in factors],
        "levels": [
            [factor.scaled(level) for level in levels]
            for factor, levels in zip(factors, surface.levels, strict=True)
        ],
        "log": surface.log,
        "means": _scaled(response, surface.means),
    }
    if not surfaces.is_drawable(table):
        return
    for plot, draw in (("contour", surfaces.contour), ("surface", surfaces.surface)):
        if plot in response.means.plots:
            figure = draw(table, response.baseline, response.variable.titled)
            caption = f"{plot.capitalize()} plot of {response.variable.label}. "
            section.figure(response.block(plot), figure, caption + _source(response, surface))


def _source(response: Response, surface: Surface) -> str:
    """Say where a surface comes from, and where the factors are that it does not show."""
    if surface.held is not None:
        held = response.variables.settings(surface.held)
        if len(surface.held) > _MOST_HELD:
            held = "each other factor at its middle, or at its first level if it is not a number"
        return f"Solved from the model at each point of a grid{held and f', with {held}'}."
    others = [x.factors[0] for x in response.means.main if x.factors[0] not in surface.factors]
    ranged = [name for name in others if "ends" in response.factors[name]]
    middle = listed(response.variables, ranged)
    averaged = listed(response.variables, [name for name in others if name not in ranged])
    source = "From the fitted terms" + (averaged and f", averaged over the levels of {averaged}")
    return f"{source}{middle and f', with {middle} at mid-range'}.{response.caution(fitted=True)}"
