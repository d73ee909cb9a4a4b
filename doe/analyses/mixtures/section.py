"""Mixture: for each response, the contours, the traces, and the tables of its fit."""

import numpy as np

from doe.analyses.effects import fit_section
from doe.analyses.mixtures.response import MixtureResponse, responses_of
from doe.analyses.mixtures.result import Trace
from doe.analyses.phrases import titled_change
from doe.document.blocks import Results, Section
from doe.document.figures import blends
from doe.document.numbers import joined, shown

_MOST_TRACES = 8


def build(results: Results) -> Section:
    section, responses = Section("Mixture"), responses_of(results)
    charted = [response for response in responses if not response.restates]
    for response in charted:
        if len(charted) > 1:
            section.heading(response.variable.opening)
        mixture, variables = response.mixture, response.variables
        parts = [variables[name] for name in mixture.reference]
        alike = len({(part.unit, part.scale) for part in parts}) == 1
        total = parts[0].value(mixture.total, 6) if alike else shown(mixture.total, 6)
        section.text(
            f"{_labels(response, list(mixture.reference))} sum to {total}, so "
            f"none can change alone. The fit of {response.variable.label} is Scheffé's "
            f"{mixture.model} model. The mean blend is {_blend(response, list(mixture.reference))}."
        )
        section.notes(response.notes)
        _contours(section, response)
        _traces(section, response)
        _changes(section, response)
        fit = response.result.fit[response.name]
        if np.isnan(fit.residual_sd):  # a saturated fit has no other tables
            fit_section.coefficients(section, response, fit.coefficients, _units(response))
        fit_section.add(section, response, _units(response))
        for other in (each.name for each in responses if each.restates == response.name):
            section.text(
                f"{variables[other].opening} follows from {response.variable.label}, so it has no "
                "charts of its own."
            )
    return section


def _labels(response: MixtureResponse, names: list[str]) -> str:
    return joined([response.variables[name].label for name in names], 12)


def _blend(response: MixtureResponse, names: list[str]) -> str:
    reference = response.mixture.reference
    return response.variables.settings({x: response.amount(x, reference[x]) for x in names})


def _units(response: MixtureResponse) -> str:
    """Return the end of the caption of the coefficients."""
    text = (
        "in proportions that sum to 1, with no constant. A linear one is the fitted value of the "
        "pure component, even if that was not run, and is not tested against 0."
    )
    if response.mixture.process:
        text += " Process factors are coded from −1 to +1, and effects of more levels sum to 0."
    if {*response.mixture.adjusted_for} - {"Blocks"}:
        text += " Covariates are in the units of the table, and count from 0."
    return text


def _conditions(response: MixtureResponse) -> str:
    """Say where the variables are that a figure does not show, and how far to trust it."""
    mixture, parts = response.mixture, []
    process = [trace.factor for trace in mixture.process]
    if ranged := [name for name in process if "ends" in response.factors[name]]:
        parts.append(f"with {_labels(response, ranged)} at mid-range")
    blocks = ["Blocks"] if "Blocks" in mixture.adjusted_for else []
    if averaged := [name for name in process if name not in ranged] + blocks:
        parts.append(f"averaged over {_labels(response, averaged)}")
    if covariates := [name for name in mixture.adjusted_for if name not in blocks]:
        parts.append(f"at the mean of {_labels(response, covariates)}")
    return (f" The fit is shown {joined(parts)}." if parts else "") + response.caution()


def _extent(response: MixtureResponse) -> str:
    if response.mixture.region == "hull":
        return "the region that was run"
    return "the ranges in which the components were run"


def _contours(section: Section, response: MixtureResponse) -> None:
    ternary, variable = response.mixture.ternary, response.variable
    if ternary is None or np.ptp(ternary.fitted) <= 1e-12 * np.abs(ternary.fitted).max():
        return
    parts = [response.variables[name] for name in ternary.components]
    figure = blends.ternary(
        [part.titled for part in parts],
        [part.scale for part in parts],
        *map(np.array, (ternary.points, ternary.outline, ternary.runs)),
        heights=np.array(ternary.fitted) * variable.scale,
        baseline=response.baseline,
        label=variable.titled,
    )
    caption = f"Contours of the fitted {variable.label}, within {_extent(response)}."
    if held := [name for name in response.mixture.reference if name not in ternary.components]:
        caption += (
            f" These three change it most; the rest are held at {_blend(response, held)}."
            " Dots are runs, drawn at their ratios of the three."
        )
    else:
        caption += " Dots are runs."
    section.figure(response.block("ternary"), figure, caption + _conditions(response))


def _traces(section: Section, response: MixtureResponse) -> None:
    mixture, variable = response.mixture, response.variable
    fitted = {x.factor: np.array(x.fitted) * variable.scale for x in mixture.traces}
    axis = response.baseline, f"fitted {variable.titled}"
    if len(mixture.traces) == 2:
        first, second = (response.variables[trace.factor] for trace in mixture.traces)
        amounts = np.array(mixture.traces[0].levels) * first.scale
        figure = blends.traces({first.label: (amounts, fitted[first.name])}, first.titled, *axis)
        caption = f"The fitted {variable.label} as {first.label} replaces {second.label}."
    else:
        largest = sorted(fitted, key=lambda name: -np.ptp(fitted[name]))[:_MOST_TRACES]
        lines = {
            response.variables[x.factor].label: (
                (np.array(x.levels) - mixture.reference[x.factor]) / mixture.total,
                fitted[x.factor],
            )
            for x in mixture.traces
            if x.factor in largest
        }
        figure = blends.traces(lines, "change in proportion from the mean blend", *axis)
        caption = (
            f"Trace plot of {variable.label}. Each component moves across {_extent(response)} "
            "while the others keep their ratios (Cox's direction)."
        )
        if len(lines) < len(fitted):
            caption += f" The {len(lines)} strongest of {len(fitted)} components."
    section.figure(response.block("trace"), figure, caption + _conditions(response))


def _changes(section: Section, response: MixtureResponse) -> None:
    mixture, variable = response.mixture, response.variable

    def row(trace: Trace) -> list[str]:
        factor, test = response.variables[trace.factor], trace.inference
        ends = [trace.levels[trace.start], trace.levels[trace.end]]
        if trace.factor in mixture.reference:
            ends = [response.amount(trace.factor, end) for end in ends]
        limits = [shown(variable.scaled(test[key])) for key in ("low", "high") if key in test]
        return [
            factor.label,
            *map(factor.level, ends),
            shown(variable.scaled(trace.change)),
            " to ".join(limits) or "–",
            shown(test["p"], 3) if "p" in test else "–",
        ]

    columns = ["Factor", "From", "To", titled_change("Change", variable)]
    if response.tested:
        columns += [f"{100 * (1 - response.details.alpha):g}% interval", "p"]
    caption = f"The change in the fitted {variable.label} from end to end of each trace."
    if mixture.process:
        caption += " Process factors are changed at the mean blend."
    if any(set(trace.inference) == {"p"} for trace in mixture.process):
        caption += " Of several levels, the most unlike are compared, with Bonferroni's p."
    rows = [row(trace)[: len(columns)] for trace in [*mixture.traces, *mixture.process]]
    section.table(caption, columns, rows, name=response.block("changes"))
