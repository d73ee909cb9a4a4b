"""The fitted model of a response: its analysis of variance, coefficients and checks."""

import math
from collections.abc import Sequence

from doe.analyses.effects import random_section
from doe.analyses.effects.response import Response
from doe.analyses.effects.result import AnovaLine, Coefficient, FittedModel, Stationary
from doe.analyses.phrases import listed
from doe.document.blocks import MOST_ROWS, Section
from doe.document.figures import diagnostics
from doe.document.numbers import joined, number, percent, shown

_TYPES = {1: "sequential (type I)", 2: "type II", 3: "adjusted (type III)"}
_SUMMARY_LINES = ("Blocks", "Curvature", "Residual", "Lack of fit", "Pure error", "Total")
_MOST_TERMS = 40
_CODED = (
    "in coded units: −1 and +1 are a factor's low and high level, and the coefficients of more "
    "levels sum to 0."
)


def add(section: Section, response: Response, units: str = _CODED) -> None:
    """Add the tables of the fit. `units` ends the caption of the coefficients."""
    result, variable = response.result, response.variable
    if (curvature := response.details.curvature) is not None:
        difference = variable.change(curvature, 4, signed=True)
        section.text(f"The centre points differ from the mean of the corners by {difference}.")
    if check := result.prediction_check.get(response.name):
        section.text(
            f"Check: the model was solved at {len(check.points)} corners outside the design. The "
            f"effects predict {variable.label} there to within "
            f"{variable.change(check.largest_error)}, which is {percent(check.share_of_range)} of "
            "its range over the runs."
        )
    fit = result.fit.get(response.name)
    lines = result.anova.get(response.name, [])
    if fit is None or (math.isnan(fit.residual_sd) and all(math.isnan(x.F) for x in lines)):
        return  # a saturated model says no more than its effects
    if response.has_terms:
        _quality(section, response, fit)
    if lines:
        _anova(section, response, lines, fit.anova_type)
    random_section.add(section, response)
    coefficients(section, response, fit.coefficients, units)
    if fit.stationary:
        _stationary(section, response, fit.stationary)
    if "residuals" in response.means.plots and (residuals := result.residuals.get(response.name)):
        scaled = residuals | {"fitted": [variable.scaled(x) for x in residuals["fitted"]]}
        figure = diagnostics.residual_plots(scaled, response.baseline, variable.titled)
        caption = (
            f"Residual plots for {variable.label}. The tests assume no pattern in any of them."
        )
        if response.details.random:
            caption += " The fitted values include the groups, so these residuals lie within them."
        section.figure(response.block("residuals"), figure, caption)


def _quality(section: Section, response: Response, fit: FittedModel) -> None:
    variable, unit = response.variable, f" ({response.unit})" if response.unit else ""
    quality = {
        f"Residual standard deviation{unit}": variable.scaled(fit.residual_sd),
        "R²": fit.r2,
        "Adjusted R²": fit.r2_adjusted,
    }
    caption = f"How well the terms fit {variable.label}."
    if fit.r2_fixed is None:
        quality["Predicted R²"] = fit.r2_predicted
    else:
        quality["R² of the fixed terms"] = fit.r2_fixed
        caption += (
            " R² counts the random groups among the terms. Predicted R² and the test of lack of "
            "fit need independent runs, and are left out."
        )
    cells = [[shown(value, 6) for value in quality.values()]]
    section.table(caption, list(quality), cells, name=response.block("fit"))


def _anova(section: Section, response: Response, lines: Sequence[AnovaLine], kind: int) -> None:
    square, random = response.variable.scale**2, response.details.random
    always = (*_SUMMARY_LINES, *(random.names if random else ()))
    cells = [
        [
            row.term if row.term in _SUMMARY_LINES else response.term(row.term),
            f"{row.df:,}",
            *(
                "" if math.isnan(value) else shown(value, digits)
                for value, digits in (
                    (row.sum_sq * square, 7),
                    (row.mean_sq * square, 7),
                    (row.F, 5),
                    (number(row.df_error), 4),
                    (row.p, 3),
                )
            ),
        ]
        for index, row in enumerate(lines)
        if index < _MOST_TERMS or row.term in always
    ]
    columns = ["Source", "df", "Sum of squares", "Mean square", "F", "Error df", "p"]
    filled = [index for index in range(len(columns)) if any(row[index] for row in cells)]
    caption = f"Analysis of variance of {response.variable.titled}, with {_TYPES[kind]} "
    section.table(
        caption + (random_section.about_tests(response, random) if random else "sums of squares."),
        [columns[index] for index in filled],
        [[row[index] for index in filled] for row in cells],
        len(lines),
        name=response.block("anova"),
    )


def coefficients(
    section: Section, response: Response, rows: Sequence[Coefficient], units: str
) -> None:
    variable = response.variable
    titles = {
        "se": "Standard error",
        "low": f"{100 * (1 - response.details.alpha):g}% from",
        "high": "to",
        "t": "t",
        "df_error": "Error df",
        "p": "p",
    }
    keys = [key for key in titles if key in rows[0].inference]

    def cell(key: str, value: float) -> str:
        if math.isnan(value):
            return "–"
        plain = key in ("t", "df_error", "p")
        return shown(
            value if plain else variable.scaled(value), {"p": 3, "df_error": 4}.get(key, 6)
        )

    cells = [
        [
            response.term(row.term),
            shown(variable.scaled(row.coefficient), 6),
            *(cell(key, row.inference[key]) for key in keys),
        ]
        for row in rows[:MOST_ROWS]
    ]
    if response.baseline and rows[0].coefficient == response.means.baseline:
        cells[0][1] = f"about {shown(response.baseline)}"
    section.table(
        f"Coefficients for {variable.titled}, {units}{_on_covariates(response)}",
        ["Term", "Coefficient", *(titles[key] for key in keys)],
        cells,
        len(rows),
        name=response.block("coefficients"),
        reference=units == _CODED,  # otherwise no table of effects shows the fit
    )


def _on_covariates(response: Response) -> str:
    if not (covariates := response.details.covariates):
        return ""
    means = joined([f"{response.variables[x.name].label} = {shown(x.mean, 6)}" for x in covariates])
    return (
        " A covariate's coefficient is its slope per unit, as it stands in the table of runs. The "
        f"constant is at the mean: {means}."
    )


def _stationary(section: Section, response: Response, found: Stationary) -> None:
    variable = response.variable
    subject = f"The fitted surface of {variable.label}"
    if response.is_misfit:
        section.text(f"{subject} explains too little of it to locate a maximum or a minimum.")
        return
    if found.at is None:
        section.text(f"{subject} is a ridge, with no single stationary point.")
        return
    point = {name: float(f"{x:.5g}") for name, x in found.at.point.items()}
    sentence = f"{subject} has a {found.nature} at {response.variables.settings(point)}"
    if found.at.inside:
        sentence += f", where it predicts {variable.value(found.at.predicted.written(), 6)}"
        others = listed(response.variables, response.fitted_besides(point))
        sentence += f" on average over {others}." if others else "."
        if found.at.extrapolated:
            sentence += " The runs do not surround that point, so it is an extrapolation."
    else:
        sentence += ". That is outside the region that was run, so it cannot be relied on."
    if found.misfit:
        sentence += " The runs do not follow a quadratic, so the point may be an artefact."
    eigenvalues = joined([shown(variable.scaled(x), 5) for x in found.eigenvalues], 8)
    section.text(f"{sentence} Its eigenvalues are {eigenvalues}.{response.caution(fitted=True)}")
