"""The variance components of a response, and the caption of its tests."""

import math

from doe.analyses.effects.response import Response
from doe.analyses.effects.result import Grouped
from doe.document.blocks import Section
from doe.document.numbers import joined, percent, shown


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
