"""The values that the page knows without interpolation, read from the runs of the results."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from doe.analyses.values import half_width, response_less
from doe.analyses.what_if.result import Panel, SliderSummary, page_holds
from doe.document.blocks import Results, Row
from doe.document.numbers import number
from doe.document.variables import Variable

Key = tuple[Any, ...]
"""A combination: the number of each stop, or the value on each range."""
_UNBOUNDED = 1e300  # the page's JSON has no infinity


class Known(NamedTuple):
    """One response at one combination."""

    rest: float | None
    """The value less the response's baseline. It is None unless that is a finite number."""
    text: str
    noise: float = 0.0
    """The half-width of its 95% interval, or else the solver's estimate of its error."""
    remark: str = ""
    """How it was obtained, unless it is an exact solution."""


def has_every_run(results: Results) -> bool:
    return page_holds(results["design"], len(results["responses"]))


def runs_by_combination(results: Results, panel: Panel) -> dict[Key, list[Row]]:
    """Group the design's runs and the panel's further runs by their combination."""
    stops = [{repr(x): i for i, x in enumerate(each.levels or [])} for each in panel.factors]

    def position(factor: SliderSummary, numbers: dict[str, int], run: Row) -> Any:
        if factor.name not in run["factors"]:
            return factor.start
        level = run["factors"][factor.name]
        return numbers[repr(level)] if numbers else level

    runs = results["runs"] if has_every_run(results) else []
    groups = defaultdict(list)
    for run in [*runs, *(panel.further_runs or [])]:
        key = tuple(position(*each, run) for each in zip(panel.factors, stops, strict=True))
        groups[key].append(run)
    return groups


def known_values(
    groups: Sequence[Sequence[Row]], variable: Variable, baseline: float, exact: bool, grouped: bool
) -> list[Known]:
    """Return one response at each group of runs. Replicates give their mean.

    The scatter of runs that are `grouped` by random effects gives no interval for that mean.
    """
    name = variable.name
    rests = [[response_less(baseline, run, name) for run in runs] for runs in groups]
    finite = [[x for x in own if math.isfinite(x)] for own in rests]
    spread = 0.0 if exact or grouped else _pure_error(finite)
    found = []
    for runs, own in zip(groups, finite, strict=True):
        if not own:
            failed = all(run["error"] for run in runs)
            text = "no value" if failed else variable.bare(runs[0]["responses"][name])
            found.append(Known(None, text, remark="the run failed" if failed else ""))
            continue
        rest, count = math.fsum(own) / len(own), len(own)
        record: dict[str, Any] = {"value": baseline + rest}
        if baseline and abs(rest) < baseline / 8:
            record["split"] = [baseline, rest]
        widths = [half_width(run, name) for run in runs if name in run["intervals"]]
        if widths:
            noise = math.hypot(*widths) / len(widths)
            noise = math.inf if math.isnan(noise) else noise
            remark = "simulated"
        else:
            noise = spread / math.sqrt(count)
            remark = f"mean of {count} runs" if count > 1 else "one run"
            remark = remark if noise or grouped else ""
        text = variable.bare(record, _digits(baseline + rest, noise))
        if 0 < noise < math.inf:
            remark += f", ± {variable.change(noise, 2)}"
        noise = noise or number(runs[0].get("error_estimates", {}).get(name, 0.0))
        found.append(Known(rest, text, noise if noise < _UNBOUNDED else _UNBOUNDED, remark))
    return found


def _pure_error(groups: Sequence[Sequence[float]]) -> float:
    """Return the half-width of the 95% interval of one run, from the scatter of replicates."""
    freedom = sum(len(own) - 1 for own in groups if own)
    if all(len(set(own)) < 2 for own in groups):
        return 0.0
    from scipy.special import stdtrit  # it is slow to import, and few reports need it

    means = [math.fsum(own) / max(len(own), 1) for own in groups]
    deviations = [x - mean for own, mean in zip(groups, means, strict=True) for x in own]
    return float(stdtrit(freedom, 0.975)) * math.hypot(*deviations) / math.sqrt(freedom)


def _digits(value: float, noise: float) -> int:
    """Return the digits that reach the second of the noise."""
    if not (value and 0 < noise < math.inf):
        return 6
    return max(2, min(6, math.floor(math.log10(abs(value))) - math.floor(math.log10(noise)) + 2))
