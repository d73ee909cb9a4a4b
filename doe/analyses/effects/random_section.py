"""The variance components of a response, and how its mixed model was fitted."""

import math

from doe.analyses.effects.response import Response, responses_of
from doe.analyses.effects.result import Grouped
from doe.document.blocks import Results, Section
from doe.document.numbers import joined, percent, shown


def mixed_methods(results: Results) -> list[str]:
    """Say how each response with random effects was analysed, for the report and for a paper."""
    if "variance_components" not in results:
        return []
    alike: dict[str, list[str]] = {}
    for response in responses_of(results, every_term=False):
        if random := response.details.random:
            alike.setdefault(_method(response, random), []).append(response.variable.label)
    return [f"The model of {joined(labels, 8)} {text}" for text, labels in alike.items()]


def _method(response: Response, random: Grouped) -> str:
    names = joined([response.term(name) for name in random.names], 8)
    text = f"had {'random effects' if len(random.names) > 1 else 'a random effect'} for {names}."
    level = f"at α = {response.details.alpha:g}"
    lines = response.result.anova[response.name]
    if random.method == "reml":
        text += " The variances were estimated by restricted maximum likelihood (REML)"
        text += "." if random.converged else ", which did not converge."
        if response.tested:
            text += f" Effects were tested {level} with Satterthwaite's degrees of freedom."
    elif tested := [x.df_error for x in lines if x.df_error and not math.isnan(x.df_error)]:
        text += (
            f" The variances and the F tests, {level}, follow from the expected mean squares of "
            "the unrestricted mixed model."
        )
        if any(df % 1 for df in tested):
            text += " Where no exact test exists, Satterthwaite's approximation was used."
    if random.by_lenth:
        text += (
            f" Effects without an error term were judged {level} by Lenth's method, among those "
            "of their own stratum."
        )
    return text


def about_tests(response: Response, random: Grouped) -> str:
    """Return the end of the caption of the analysis of variance."""
    names = f"Random: {joined([response.term(name) for name in random.names], 8)}."
    if random.method == "anova":
        return (
            f"sums of squares. {names} Each F is against the mean square that its expectation "
            "calls for; error df that are not whole are Satterthwaite's."
        )
    return (
        f"tests. {names} The data are unbalanced, so these are Wald tests after REML with "
        "Satterthwaite's error df, and there are no sums of squares or tests of random terms."
    )


def add(section: Section, response: Response) -> None:
    rows, random = response.result.variance_components.get(response.name), response.details.random
    if not (rows and random) or all(math.isnan(row.variance) for row in rows):
        return
    variable, level = response.variable, f"{100 * (1 - response.details.alpha):g}%"
    unit = f" ({response.unit})" if response.unit else ""

    def cell(value: float, power: int = 1) -> str:
        return "–" if math.isnan(value) else shown(value * abs(variable.scale) ** power, 5)

    cells = [
        [
            row.term if row is rows[-1] else response.term(row.term),
            f"{row.groups:,}",
            cell(row.variance, 2),
            "–" if math.isnan(row.share) else percent(row.share),
            *(cell(math.sqrt(x)) for x in (row.variance, row.low, row.high)),
        ]
        for row in rows
    ]
    method = (
        "from the mean squares. The intervals, on the standard deviations, are modified "
        "large-sample ones."
        if random.method == "anova"
        else "by REML. The intervals, on the standard deviations, are Satterthwaite's; a variance "
        "that is too uncertain has none."
    )
    section.table(
        f"Variance components of {variable.titled}, {method}",
        [
            "Source",
            "Groups",
            "Variance",
            "Share",
            f"Standard deviation{unit}",
            f"{level} from",
            "to",
        ],
        cells,
        name=response.block("variance-components"),
    )
