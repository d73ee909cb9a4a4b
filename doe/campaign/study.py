"""A campaign under way: what its steps share, and the results so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from doe.campaign.campaign import Campaign
from doe.campaign.function_model import FunctionModel
from doe.language.errors import DoeError, InvalidPoint, SolveError
from doe.language.source import Scalar
from doe.model.components import NotRankable
from doe.model.model import Evaluation, Model, Values
from doe.model.settings import Points
from doe.model.tree import MissingValue
from doe.numerics.autodiff import Array

Record = dict[str, Any]


class Observer:
    """Told of progress. This one ignores it."""

    def begin(self, task: str, points: int | None) -> None:
        pass

    def advance(self, points: int) -> None:
        pass


class Study:
    def __init__(
        self, campaign: Campaign, observer: Observer | None = None, strict: bool = False
    ) -> None:
        self.campaign, self.observer = campaign, observer or Observer()
        self.strict = strict
        """Raise what a report would only mention: for an analysis that is asked for alone."""
        self.results: Record = {"evaluations": {"computed": 0, "reused": 0, "failed": 0}}
        self.omitted: list[Record] = []
        self.evaluation = Evaluation({})
        """Of the design."""
        self._asides: dict[object, Evaluation] = {}

    def evaluate(
        self,
        task: str,
        points: Points,
        responses: Sequence[Scalar] = (),
        model: Model | FunctionModel | None = None,
    ) -> Evaluation:
        """Solve points, keep those that can be solved, and count both kinds."""
        self.observer.begin(task, len(points))
        found = (model or self.campaign.source).evaluate(
            responses or self.campaign.responses, points, True, self.observer.advance
        )
        self.results["evaluations"]["computed"] += len(points) - len(found.failures)
        self.results["evaluations"]["failed"] += len(found.failures)
        return found

    def aside(self, task: str, points: Points) -> Evaluation:
        """Points that only illustrate or check the design. All responses share them."""
        key = (task, *((name, str(column.tolist())) for name, column in points.columns.items()))
        if key not in self._asides:
            self.observer.begin(task, len(points))
            campaign = self.campaign
            self._asides[key] = campaign.source.evaluate(
                campaign.responses, points, True, self.observer.advance
            )
        return self._asides[key]

    def add(self, part: str, key: str, value: Any) -> None:
        self.results.setdefault(part, {})[key] = value

    def omit(self, what: str, reason: str) -> None:
        self.omitted.append({"what": what, "reason": reason})

    @contextmanager
    def optional(self, what: str, even_if_strict: bool = False) -> Iterator[None]:
        """An analysis that the model cannot support is left out, with the reason."""
        try:
            yield
        except (InvalidPoint, SolveError, MissingValue, NotRankable) as error:
            if self.strict and not even_if_strict:
                raise
            self.omit(what, error.cause + (f" ({error.hint})" if error.hint else ""))


def centred(values: Values, rows: Any = slice(None)) -> tuple[float, Array]:
    """A baseline, and the values less it: 1 and -1e-18 for an availability of 1 - 1e-18."""
    base, rest = values.base[rows], values.rest[rows]
    finite = base[np.isfinite(base + rest)]
    if len(finite) and (finite == finite[0]).all() and rest.any() and _is_round(finite[0]):
        return float(finite[0]), (base - finite[0]) + rest
    return 0.0, base + rest


def number(base: float, rest: float) -> Record:
    """One value, with its split where a float would lose the rest's digits."""
    base, rest = float(base), float(rest)
    return {"value": base + rest} | (
        {"split": [base, rest]} if 0 < abs(rest) < abs(base) / 8 and _is_round(base) else {}
    )


def _is_round(base: float) -> bool:
    """A base that was itself computed has round-off of its own, which hides the rest's digits."""
    return float(f"{base:.10g}") == base


def run_records(factors: dict[str, list[Any]], evaluation: Evaluation, count: int) -> list[Record]:
    levels = zip(*factors.values(), strict=True) if factors else [()] * count
    records: list[Record] = [
        {
            "factors": dict(zip(factors, row, strict=True)),
            "responses": {},
            "methods": {},
            "intervals": {},
            "error": None,
        }
        for row in levels
    ]
    for name, values in evaluation.measures.items():
        for record, value, method in zip(
            records, values.value.tolist(), values.method, strict=True
        ):
            record["responses"][name], record["methods"][name] = value, method
        for row in np.flatnonzero((values.base != 0) & (values.rest != 0)):
            if parts := number(values.base[row], values.rest[row]).get("split"):
                records[row].setdefault("splits", {})[name] = parts
        for row in np.flatnonzero(values.error):
            records[row].setdefault("error_estimates", {})[name] = float(values.error[row])
    for index, failure in evaluation.failures.items():
        records[index]["error"] = failure.headline
    return records


def why_not_numbers(evaluation: Evaluation, name: str) -> str | None:
    """Words for the points at which a response is not a finite number, if there are any."""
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
