"""The parts that many results have: a measure's value, and the rows of a ranking."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol, TypeVar

from doe.analyses.stored import Stored
from doe.campaign.records import estimate_of, number
from doe.document import numbers
from doe.document.blocks import Row
from doe.engine.evaluation import Values
from doe.stats.ranking import ranks


class Value(Stored):
    """The value of a measure. Only an estimate has the keys from `low` to `cautions`."""

    value: float
    split: list[float] | None = None
    low: float | None = None
    high: float | None = None
    split_ends: list[float] | None = None
    stopped_by: str | None = None
    splitting: bool | None = None
    firings: int | None = None
    reason: str | None = None
    cautions: list[str] | None = None
    error: str | None = None
    """Why there is no value."""

    @staticmethod
    def of(base: float, rest: float) -> Value:
        return Value(**number(base, rest))

    @staticmethod
    def at(values: Values, row: int) -> Value:
        """Return the value at one point of an evaluation, with its interval if it has one."""
        return Value(**number(values.base[row], values.rest[row]), **estimate_of(values, row))

    @property
    def parts(self) -> tuple[float, float]:
        """The round number and the rest; without a split, the value and 0."""
        return (self.split[0], self.split[1]) if self.split else (self.value, 0.0)

    def less(self, baseline: float) -> float:
        """Return the value less a round number such as 1, with the digits that the split keeps."""
        base, rest = self.parts
        return (base - baseline) + rest


def response_less(baseline: float, run: Row, response: str) -> float:
    """Return a run's response as `Value.less` does, but quickly enough for a million runs."""
    base, rest = run.get("splits", {}).get(response) or (run["responses"][response], 0.0)
    return math.nan if base is None else float((float(base) - baseline) + rest)


def half_width(run: Row, response: str) -> float:
    """Return half the width of a run's 95% interval: 0 if it has none, and NaN if it is unknown."""
    if response not in run["intervals"]:
        return 0.0
    estimate = numbers.estimate_in(run, response)
    low, high = map(
        numbers.number, estimate.get("split_ends") or (estimate["low"], estimate["high"])
    )
    return (high - low) / 2


class _Ranked(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def rank(self) -> int | None: ...


_Row = TypeVar("_Row", bound=_Ranked)


def ranked(rows: Sequence[_Row], sizes: Sequence[float]) -> list[_Row]:
    """Return the rows with their ranks, largest size first. Ties keep their order."""
    found = [replace(row, rank=rank) for row, rank in zip(rows, ranks(sizes), strict=True)]
    return sorted(found, key=lambda row: row.rank or math.inf)


def leaders(rows: Sequence[_Row]) -> list[_Row]:
    return [row for row in rows if row.rank == 1]
