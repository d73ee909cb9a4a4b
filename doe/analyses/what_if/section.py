"""The what-if panel: its sliders, its values, and in words where those come from."""

import math
from dataclasses import replace
from operator import contains
from typing import Any

from doe.analyses.what_if.known import Key, Known, has_every_run, known_values, runs_by_combination
from doe.analyses.what_if.result import MARGIN, TOLERANCE, Panel, Response, Result, SliderSummary
from doe.analyses.what_if.sliders import MOST_MARKS, is_wide, round_stops
from doe.document.blocks import Results, Row, Section
from doe.document.numbers import joined, shown
from doe.document.variables import Variable, Variables

_SLIDERS_IN_VIEW, _STEPS = 12, 100
_ROUND_OFF = 1e-12


def build(results: Results) -> Section:
    section, panel = Section("What if"), Result.read(results).what_if
    if not panel or not panel.responses:
        return section
    if panel.further_runs is None:  # the first release kept its polynomials whatever their error
        plain = {k: replace(x, check=None, polynomial=None) for k, x in panel.responses.items()}
        panel = replace(panel, responses=plain)
    groups, variables = runs_by_combination(results, panel), Variables(results)
    solved = [key for key, runs in groups.items() if not all(run["error"] for run in runs)]
    if len(solved) < 2:
        return section
    start = tuple(factor.start for factor in panel.factors)
    start = start if start in solved else solved[0]
    fitted = [each.polynomial is not None for each in panel.responses.values()]
    mode = "free" if all(fitted) else "mixed" if any(fitted) else "solved"
    sliders = [
        _slider(variables[factor.name], factor, {key[i] for key in groups}, start[i], mode)
        for i, factor in enumerate(panel.factors)
    ]
    if mode == "solved" and panel.source == "runs" and _are_scattered(sliders, len(groups)):
        return section
    if mode == "free":  # the runs of a space-filling design lie between the stops
        stops = [set(each["positions"]) for each in sliders]
        groups = {key: runs for key, runs in groups.items() if all(map(contains, stops, key))}
    exact = panel.source == "model"
    values = {
        name: known_values(
            list(groups.values()),
            variables[name],
            each.baseline,
            exact,
            name in results.get("variance_components", {}),
        )
        for name, each in panel.responses.items()
    }
    numbers = [{x: stop for stop, x in enumerate(each["positions"])} for each in sliders]
    rows = {key: row for row, key in enumerate(groups)}
    section.panel(
        {
            "about": f"{_about(results, groups, mode)} {_about_start(results, panel)}".strip(),
            "mode": mode,
            "sliders": [_shown_slider(sliders, index, mode) for index in _strongest_first(panel)],
            "in_view": _SLIDERS_IN_VIEW if len(sliders) > _SLIDERS_IN_VIEW + 3 else len(sliders),
            "responses": [
                _shown_response(variables[name], each, rows, start) for name, each in values.items()
            ],
            "remarks": _remarks(panel, variables, mode),
            "data": {
                "mode": mode,
                "origin": "from the table" if results["data"] else "solved",
                "factors": sliders,
                "points": [list(map(dict.__getitem__, numbers, key)) for key in groups],
                "responses": [
                    _response(variables[name], each, values[name], bool(results["data"]))
                    for name, each in panel.responses.items()
                ],
            },
        }
    )
    return section


def _are_scattered(sliders: list[dict[str, Any]], combinations: int) -> bool:
    """Whether nearly every run has values of its own, so that no slider could ever move alone."""
    return sum(len(each["solved"]) > max(MOST_MARKS, combinations / 2) for each in sliders) > 1


def _slider(
    variable: Variable, factor: SliderSummary, solved: set[Any], start: Any, mode: str
) -> dict[str, Any]:
    """Return a slider's stops, and which of them it has with and without interpolation."""
    data: dict[str, Any] = {"label": variable.opening}
    if factor.levels:
        free: list[Any] = list(range(len(factor.levels)))
        positions = free
        texts = ["as in the model" if x is None else variable.level(x) for x in factor.levels]
    else:
        assert factor.low is not None and factor.high is not None
        marks = [factor.low, factor.high, start, *(solved if len(solved) <= MOST_MARKS else [])]
        free = round_stops(marks, _STEPS, variable.scale) if mode != "solved" else []
        positions = free if mode == "free" else sorted({*solved, *free})
        texts = [variable.level(int(x) if x == int(x) and abs(x) < 1e7 else x) for x in positions]
        data["range"] = {"log": factor.log, "wide": is_wide(positions[0], positions[-1])}
    return data | {
        "positions": positions,
        "texts": texts,
        "start": positions.index(start),
        "free": [stop for stop, x in enumerate(positions) if x in free],
        "solved": [stop for stop, x in enumerate(positions) if x in solved],
    }


def _shown_slider(sliders: list[dict[str, Any]], index: int, mode: str) -> dict[str, Any]:
    """Return a slider as it stands before the page's script runs."""
    slider = sliders[index]
    texts, stops = slider["texts"], slider["free" if mode == "free" else "solved"]
    return {
        "index": index,
        "label": slider["label"],
        "steps": len(stops) - 1,
        "position": stops.index(slider["start"]),
        "low": texts[stops[0]],
        "start": texts[slider["start"]],
        "high": texts[stops[-1]],
    }


def _shown_response(
    variable: Variable, values: list[Known], rows: dict[Key, int], start: Key
) -> dict[str, Any]:
    """Return a response as the page shows it without its script."""
    ends = []
    for index, column in enumerate(zip(*rows, strict=True)):
        keys = [(*start[:index], x, *start[index + 1 :]) for x in (min(column), max(column))]
        ends.append([values[rows[key]].text if key in rows else "unknown" for key in keys])
    label = replace(variable, label=variable.opening).titled
    return {"label": label, "start": values[rows[start]].text, "ends": ends}


def _response(
    variable: Variable, response: Response, values: list[Known], measured: bool
) -> dict[str, Any]:
    """Return what the page's script needs of a response."""
    data = {
        "baseline": response.baseline,
        "scale": variable.scale,
        "change_unit": variable.change(0).removeprefix("0"),
        "goal": variable.goal,
        "unknown_noise": measured and not any(each.noise for each in values),
        "known": [list(each if each.noise or each.remark else each[:2]) for each in values],
    }
    if response.polynomial and response.check:
        data["polynomial"] = response.polynomial.as_json()
        data["error"] = MARGIN * response.check.largest_error
    return data


def _about(results: Results, groups: dict[Key, list[Row]], mode: str) -> str:
    """Say which kind of values the reader sees."""
    failed = sum(all(run["error"] for run in runs) for runs in groups.values())
    made = "run" if results["data"] or failed else "solved"
    if mode == "free":
        sentences = [
            f"Between the points that were {made}, values are interpolated and marked with ≈.",
            "The interpolation was checked at points that it was not built from.",
        ]
    elif len(groups) == math.prod(len(set(column)) for column in zip(*groups, strict=True)):
        sentences = [f"All {len(groups):,} combinations of these settings were {made}."]
    else:
        sentences = [
            f"The sliders keep to the {len(groups):,} combinations that were {made}, so moving "
            "one may move others."
        ]
    if failed:
        sentences.append(f"Of those, {failed:,} failed.")
    if mode == "mixed":
        sentences.append("Some responses can also be interpolated between them.")
    elif mode == "solved":
        sentences.append("Nothing is interpolated.")
    if any(run["intervals"] for runs in groups.values() for run in runs):
        sentences.append("Simulated values have their 95% intervals.")
    elif "variance_components" in results and mode == "solved":
        sentences.append(
            "Values are plain means with no interval, since the runs of a random group share "
            "their noise. A slope may be only noise: the effects say more."
        )
    elif results["data"] and mode == "solved":
        replicated = any(len(runs) > 1 for runs in groups.values())
        sentences.append(
            "Replicates give their mean, with its 95% interval."
            if replicated
            else "Each value is a single run, so a slope may be only noise: the effects say more."
        )
    if not has_every_run(results):
        sentences.append(f"The design's {len(results['runs']):,} runs are too many for this page.")
    return " ".join(sentences)


def _about_start(results: Results, panel: Panel) -> str:
    if panel.starts_at_base:
        return "The start is the base point."
    if results["model"] and panel.further_runs is not None:
        return "The sliders do not start at the base point, since it has no value here."
    return ""


def _remarks(panel: Panel, variables: Variables, mode: str) -> list[str]:
    """Say how well each interpolant did, and why a response has none."""
    remarks, some = [], any(each.polynomial for each in panel.responses.values())
    ranges = [variables[factor.name].label for factor in panel.factors if not factor.levels]
    for name, response in panel.responses.items():
        label, check = variables[name].opening, response.check
        if check:
            error = _percent(check.largest_error)
            if response.baseline:
                error += f" of its distance from {variables[name].value(response.baseline)}"
            found = f"its largest error, with {check.checked_at:,} check points, was {error}"
            if _ignores_the_ranges(panel, response):
                remarks.append(f"{label} does not depend on {joined(ranges)}.")
            elif response.polynomial:
                verb = "is" if mode == "free" else "can be"
                remarks.append(f"{label} {verb} interpolated: {found}.")
            elif MARGIN * check.largest_error < TOLERANCE:
                remarks.append(f"{label} is not interpolated: {found}, which hides its changes.")
            else:
                remarks.append(f"{label} is not interpolated: {found}.")
        elif some:
            remarks.append(f"{label} is not interpolated: somewhere it reaches 0 or has no value.")
    return remarks + [
        f"{variables[name].opening} is left out: {why}." for name, why in panel.left_out.items()
    ]


def _ignores_the_ranges(panel: Panel, response: Response) -> bool:
    """Whether the panel has ranges, and a response is matched exactly with no term in them."""
    ranges = {index for index, factor in enumerate(panel.factors) if not factor.levels}
    if not (ranges and response.polynomial and response.check):
        return False
    used = {index for term in response.polynomial.terms for index, _ in term}
    return response.check.largest_error < _ROUND_OFF and ranges.isdisjoint(used)


def _percent(error: float) -> str:
    """Round an error up to two digits."""
    if not error < 10:
        return "over 1,000%"
    if error < 1e-5:
        return "under 0.001%"
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{shown(100 * math.ceil(error / unit) * unit)}%"


def _strongest_first(panel: Panel) -> list[int]:
    """Order the sliders by strength if they do not all fit in view, else as the campaign does."""
    order = list(range(len(panel.factors)))
    if len(order) <= _SLIDERS_IN_VIEW + 3:
        return order
    strengths = [0.0] * len(order)
    for response in panel.responses.values():
        changes = [abs(high - low) for low, high in response.at_ends]
        changes = [x if math.isfinite(x) else 0.0 for x in changes]
        largest = max(changes) or 1.0
        strengths = [max(own, x / largest) for own, x in zip(strengths, changes, strict=True)]
    return sorted(order, key=lambda index: -strengths[index])
