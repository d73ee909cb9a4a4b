"""Scaled sensitivities at the base point, and the steps of integer parameters."""

import numpy as np

from doe.analysis.ranking import ranked
from doe.campaign.records import Record, number
from doe.campaign.study import Study
from doe.language.errors import InputError, InvalidPoint, SolveError
from doe.language.source import Scalar
from doe.model.gradients import Gradient, gradient
from doe.model.model import Model
from doe.model.settings import Points

# Each step may explore a new state space, so on a large model they wait to be asked for.
_SMALL_MODEL, _FEW_INTEGERS = 20_000, 12


def run(study: Study) -> None:
    campaign, section = study.campaign, study.campaign.sections.sensitivity
    if not campaign.has_model:
        return
    for measure in (section.measure if section else []) or campaign.responses:
        study.observer.begin("sensitivity", None)
        with study.optional(f"Sensitivity of {measure.value}"):
            found = sensitivities(
                campaign.model, measure, campaign.base, section.steps if section else None
            )
            if not found["parameters"] and not found["steps"]:
                raise InvalidPoint(
                    "the model has no parameters", None, "name its numbers in [parameters]"
                )
            study.add("sensitivity", measure.value, found.pop("parameters"))
            study.add("sensitivity_details", measure.value, found)


def sensitivities(
    model: Model, measure: Scalar, point: Points, steps: bool | None = None
) -> Record:
    """What `doe sensitivity` prints."""
    found = gradient(model, measure, point)
    value, notes = np.float64(found.base + found.rest), []
    rows: list[Record] = []
    for parameter, derivative in zip(found.parameters, found.derivatives, strict=True):
        slope = parameter.value * derivative if derivative else 0.0
        defined = np.isfinite(value) and value != 0
        rows.append(
            {
                "name": parameter.name,
                "value": parameter.value,
                "derivative": float(derivative) + 0.0 if np.isfinite(value) else np.nan,
                "scaled": float(slope / value) + 0.0 if defined else np.nan,
                "derived": parameter.derived,
                "round_off": bool(0 < abs(slope) < found.noise),
                "relative_error": float(1e-3 * found.noise / abs(slope)) if slope else 0.0,
            }
        )
    if not np.isfinite(value) or value == 0:
        shown = "undefined" if np.isnan(value) else f"{value:g}"
        notes.append(f"{measure.value} is {shown} here, so it has no scaled sensitivities.")
    elif np.isnan(found.derivatives).any():
        notes.append(
            "Where a sensitivity is undefined, the measure has a jump or a corner there, or "
            "the parameter moves a jump that the method cannot follow."
        )
    if steps is None:
        steps = found.size <= _SMALL_MODEL and len(found.integers) <= _FEW_INTEGERS
        if not steps and found.integers:
            notes.append(
                "The model is large, so its integer parameters are stepped only on request "
                "(steps = true, or --steps)."
            )
    return {
        **number(found.base, found.rest),
        "method": found.method,
        "parameters": ranked(
            rows, [np.nan if row["round_off"] else abs(row["scaled"]) for row in rows]
        ),
        "steps": _steps(model, measure, point, found) if steps else [],
        "notes": notes,
    }


def _steps(model: Model, measure: Scalar, point: Points, found: Gradient) -> list[Record]:
    rows: list[Record] = []
    for parameter in found.integers:
        row: Record = {
            "name": parameter.name,
            "value": int(parameter.value),
            "derived": parameter.derived,
        }
        for label, step in (("step_down", -1), ("step_up", 1)):
            try:
                neighbour = point.with_column(parameter.name, [parameter.value + step])
                values = model.evaluate([measure], neighbour).measures[measure.value]
                row[label] = (float(values.base[0]) - found.base) + (
                    float(values.rest[0]) - found.rest
                )
            except (InputError, SolveError):
                row[label] = np.nan  # there is no such model
        rows.append(row)
    return rows
