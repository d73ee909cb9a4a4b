"""Evaluated points as the plain data of the results."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from doe.engine.evaluation import Evaluation, Values
from doe.engine.loops import Convergence
from doe.language.errors import DoeError
from doe.language.memory import no_collection
from doe.language.source import Table, to_python
from doe.numerics.autodiff import Array

Record = dict[str, Any]
_LONG_TABLE = 50_000


def centred(values: Values, rows: Any = slice(None)) -> tuple[float, Array]:
    """Return a baseline and the values less it: 1 and -1e-18 for an availability of 1 - 1e-18."""
    base, rest = values.base[rows], values.rest[rows]
    finite = base[np.isfinite(base + rest)]
    if len(finite) and (finite == finite[0]).all() and rest.any() and _is_round(finite[0]):
        return float(finite[0]), (base - finite[0]) + rest
    return 0.0, base + rest


def number(base: float, rest: float) -> Record:
    """Return the record of one value, with its split if a float would lose the rest's digits."""
    base, rest = float(base), float(rest)
    return {"value": base + rest} | (
        {"split": [base, rest]} if 0 < abs(rest) < abs(base) / 8 and _is_round(base) else {}
    )


def estimate_of(values: Values, row: int) -> Record:
    """Return the interval and the details of a simulated value, or nothing for an exact one."""
    if (found := values.intervals.get(row)) is None:
        return {}
    base = float(values.base[row])
    ends: Record = {"low": base + found.low, "high": base + found.high}
    return (ends | {"split_ends": [found.low, found.high]} if base else ends) | {
        "stopped_by": found.stopped_by,
        "splitting": found.splitting,
        "firings": found.firings,
        "reason": found.reason,
        "cautions": list(found.cautions),
    }


def plain_settings(settings: Table) -> Record:
    return {str(key): to_python(value) for key, value in settings.items()}


def fixed_points(found: list[Convergence]) -> list[Record]:
    return [
        {
            "parameters": dict(zip(each.parameters, each.values, strict=True)),
            "iterations": len(each.changes),
            "changes": list(each.changes),
            "error_estimate": each.error,
        }
        for each in found
    ]


def _is_round(base: float) -> bool:
    """Whether a base is a round number. A computed one has round-off, which hides the rest."""
    return float(f"{base:.10g}") == base


@no_collection()
def run_records(factors: dict[str, list[Any]], evaluation: Evaluation, count: int) -> list[Record]:
    """Return one record for each run, as `results.json` lists them."""
    levels = zip(*factors.values(), strict=True) if factors else [()] * count
    names = list(evaluation.measures)
    found = zip(*(x.value.tolist() for x in evaluation.measures.values()), strict=True)
    used = zip(*(x.method for x in evaluation.measures.values()), strict=True)
    # In a long table, runs share what is the same in them: a million copies would be 250 MB.
    none: Record = {}
    methods = lru_cache(None if count > _LONG_TABLE else 0)(
        lambda own: dict(zip(names, own, strict=True))
    )
    records: list[Record] = [
        {
            "factors": dict(zip(factors, row, strict=True)),
            "responses": dict(zip(names, responses, strict=True)),
            "methods": methods(own),
            "intervals": none if count > _LONG_TABLE else {},
            "error": None,
        }
        for row, responses, own in zip(levels, found, used, strict=True)
    ]
    for name, values in evaluation.measures.items():
        for row in np.flatnonzero((values.base != 0) & (values.rest != 0)).tolist():
            if parts := number(values.base[row], values.rest[row]).get("split"):
                records[row].setdefault("splits", {})[name] = parts
        for row in np.flatnonzero(values.error).tolist():
            records[row].setdefault("error_estimates", {})[name] = float(values.error[row])
        for row in values.intervals:
            estimate = estimate_of(values, row)
            ends = {end: estimate.pop(end) for end in ("low", "high")}
            records[row]["intervals"] = records[row]["intervals"] | {name: ends}
            records[row].setdefault("simulation", {})[name] = estimate
    for index, failure in evaluation.failures.items():
        records[index]["error"] = failure.headline
    return records


def why_not_numbers(evaluation: Evaluation, name: str) -> str | None:
    """Say at how many points a response is not a finite number, or return None if it always is."""
    values, failures = evaluation.measures[name].value, evaluation.failures
    if failures:
        cause = Counter(error.cause for error in failures.values()).most_common(1)[0][0]
        return f"{len(failures):,} of {len(values):,} points could not be solved ({cause})"
    if not np.isfinite(values).all():
        count = (~np.isfinite(values)).sum()
        return f"{name} is infinite or undefined at {count:,} of {len(values):,} points"
    return None


def first_failure(evaluation: Evaluation) -> DoeError:
    return evaluation.failures[min(evaluation.failures)]
