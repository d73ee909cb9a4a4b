"""Reads the result of a search on a table, as its findings and its section show it."""

import math
from dataclasses import replace

from doe.analyses.optimization.fitted import Fitted
from doe.analyses.optimization.result import Optimum, Result
from doe.campaign.records import Record
from doe.designs.design import tidy
from doe.document.blocks import Results
from doe.document.numbers import estimate_in, interval, with_unit
from doe.document.variables import Variable

SETTING, PREDICTIONS = "recommended-setting", "predictions"
"""The names of the section's tables."""
_DIGITS = 4


def shown_optimum(results: Results) -> tuple[Optimum, Fitted] | None:
    """Return the result, with each real level rounded to four digits of its range."""
    optimum = Result.read(results).optimum
    if optimum is None or optimum.fitted is None:
        return None
    ranges = {each.name: each.levels for each in optimum.factors if each.kind == "range"}
    components = optimum.fitted.components

    def rounded(design: Record) -> Record:
        own = design["factors"]
        levels = {name: _rounded(own[name], ends) for name, ends in ranges.items()}
        if components:  # the largest takes up the rounding of the others, which keeps the sum
            largest = max(components, key=own.__getitem__)
            rest = sum(own[name] - levels[name] for name in components if name != largest)
            levels[largest] = tidy(float(f"{own[largest] + rest:.10g}"))
        return design | {"factors": own | levels}

    curve = optimum.curve
    shown = replace(
        optimum,
        best=optimum.best and rounded(optimum.best),
        nearest=optimum.nearest and rounded(optimum.nearest),
        front=list(map(rounded, optimum.front)),
        ties=list(map(rounded, optimum.ties)),
        curve=curve and replace(curve, designs=list(map(rounded, curve.designs))),
    )
    return shown, optimum.fitted


def _rounded(level: float, ends: list[object]) -> float:
    if level in ends or not level:
        return level
    low, high = (float(str(end)) for end in ends)
    size = min(high - low, level if low > 0 else math.inf)  # a range may span decades
    return tidy(round(level, _DIGITS - 1 - math.floor(math.log10(0.999 * size))))


def single_design(optimum: Optimum) -> Record | None:
    """Return the setting that is recommended, or else the nearest one; of a front, none."""
    front = optimum.distinct_front
    return optimum.best or optimum.nearest or (front[0] if len(front) == 1 else None)


def span(design: Record, key: str, variable: Variable) -> str | None:
    """Show one of a design's "intervals" or "prediction_intervals", if it has that."""
    if (ends := design[key].get(variable.name)) is None:
        return None
    record = {"value": estimate_in(design, variable.name)["value"], **ends}
    _, low, high = interval({name: variable.scaled(each) for name, each in record.items()})
    return f"{low} to {with_unit(high, variable.unit)}"
