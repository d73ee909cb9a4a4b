"""Evaluated points as the plain data of the results."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from doe.campaign.long_runs import Field, records_of
from doe.engine.evaluation import Evaluation, Values
from doe.engine.loops import Convergence
from doe.language.errors import DoeError
from doe.language.memory import no_collection
from doe.language.source import Table, to_python
from doe.numerics.autodiff import Array

Record = dict[str, Any]
Column = tuple[Sequence[Any], Array]
"""Some levels, and the number of each run's."""
_Entries = Iterator[tuple[int, Any]]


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
    levels = {name: (column, np.arange(count)) for name, column in factors.items()}
    return records_of(run_fields(levels, evaluation), slice(0, count))


def run_fields(factors: Mapping[str, Column], evaluation: Evaluation) -> dict[str, Field]:
    """Return each key of a run's record, with the function that gives its values."""
    return {
        "factors": partial(by_name, factors),
        "responses": partial(_each_measure, evaluation, _values),
        "methods": partial(_each_measure, evaluation, _methods),
        "intervals": partial(_intervals, evaluation),
        "error": partial(_failures, evaluation),
        "splits": partial(_some_measures, evaluation, _splits),
        "error_estimates": partial(_some_measures, evaluation, _error_estimates),
        "simulation": partial(_some_measures, evaluation, partial(_estimates, ends=False)),
    }


def by_name(columns: Mapping[str, Column], rows: slice) -> list[Record]:
    """Return for each of some runs what it has in every column."""
    return _dicts({name: levels_in(column, rows) for name, column in columns.items()}, rows)


def levels_in(column: Column, rows: slice) -> list[Any]:
    levels, numbers = column
    return list(map(levels.__getitem__, numbers[rows].tolist()))


def _dicts(columns: dict[str, list[Any]], rows: slice) -> list[Record]:
    cells = zip(*columns.values(), strict=True) if columns else [()] * (rows.stop - rows.start)
    return list(map(dict, map(zip, repeat(columns), cells)))


def _each_measure(
    evaluation: Evaluation, read: Callable[[Values, slice], list[Any]], rows: slice
) -> list[Record]:
    return _dicts({name: read(x, rows) for name, x in evaluation.measures.items()}, rows)


def _some_measures(
    evaluation: Evaluation, read: Callable[[Values, slice], _Entries], rows: slice
) -> list[Record | None]:
    """Return for each run what `read` gives it by measure, or None if that is nothing."""
    found: dict[int, Record] = {}
    for name, values in evaluation.measures.items():
        for row, entry in read(values, rows):
            found.setdefault(row, {})[name] = entry
    return list(map(found.get, range(rows.start, rows.stop)))


def _values(values: Values, rows: slice) -> list[Any]:
    return list((values.base[rows] + values.rest[rows]).tolist())


def _methods(values: Values, rows: slice) -> list[Any]:
    return list(values.method[rows])


def _failures(evaluation: Evaluation, rows: slice) -> list[str | None]:
    errors = map(evaluation.failures.get, range(rows.start, rows.stop))
    return [None if error is None else error.headline for error in errors]


def _splits(values: Values, rows: slice) -> _Entries:
    both = (values.base[rows] != 0) & (values.rest[rows] != 0)
    for row in (rows.start + np.flatnonzero(both)).tolist():
        if parts := number(values.base[row], values.rest[row]).get("split"):
            yield row, parts


def _error_estimates(values: Values, rows: slice) -> _Entries:
    own = rows.start + np.flatnonzero(values.error[rows])
    return zip(own.tolist(), values.error[own].tolist(), strict=True)


def _estimates(values: Values, rows: slice, ends: bool) -> _Entries:
    """Yield for each simulated run the ends of its interval, or else all its other details."""
    for row in range(rows.start, rows.stop) if values.intervals else ():
        if estimate := estimate_of(values, row):
            yield row, {key: x for key, x in estimate.items() if (key in ("low", "high")) == ends}


def _intervals(evaluation: Evaluation, rows: slice) -> list[Record]:
    found = _some_measures(evaluation, partial(_estimates, ends=True), rows)
    return [each or {} for each in found]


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
