"""The runs of a long design, made from its arrays when they are read.

As dicts, a million runs would take most of a gigabyte.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

Field = Callable[[slice], list[Any]]
"""Gives one key's values in a range of runs. A run lacks a key that is None, except "error"."""
_AT_ONCE = 256


def records_of(fields: Mapping[str, Field], rows: slice) -> list[dict[str, Any]]:
    """Return a range of runs as dicts."""
    records: list[dict[str, Any]] = [{} for _ in range(rows.start, rows.stop)]
    for key, field in fields.items():
        for record, value in zip(records, field(rows), strict=True):
            if value is not None or key == "error":
                record[key] = value
    return records


class LongRuns(Sequence[Any]):
    """A list of records that cannot be changed. A slice of it is a plain list of plain dicts."""

    def __init__(self, fields: Mapping[str, Field], length: int) -> None:
        self.fields, self._length = fields, length
        self._latest: dict[str, tuple[int, list[Any]]] = dict.fromkeys(fields, (-1, []))

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int | slice) -> Any:
        rows = range(self._length)[index]
        if isinstance(rows, int):
            return _Run(self, rows)
        if rows.step == 1 and rows:
            return records_of(self.fields, slice(rows.start, rows.stop))
        return [dict(_Run(self, row)) for row in rows]

    def __iter__(self) -> Iterator[Any]:
        return map(_Run, repeat(self), range(self._length))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | LongRuns):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def value(self, key: str, row: int) -> Any:
        """Return one value, or None. Its neighbours are kept, since runs are read in order."""
        if (latest := self._latest.get(key)) is None:
            return None
        first = row - row % _AT_ONCE
        if latest[0] != first:
            rows = slice(first, min(first + _AT_ONCE, self._length))
            latest = self._latest[key] = first, self.fields[key](rows)
        return latest[1][row - first]


class _Run(Mapping[str, Any]):
    __slots__ = ("_row", "_runs")

    def __init__(self, runs: LongRuns, row: int) -> None:
        self._runs, self._row = runs, row

    def __getitem__(self, key: str) -> Any:
        if (value := self._runs.value(key, self._row)) is None and key != "error":
            raise KeyError(key)
        return value

    def get(self, key: str, default: Any = None) -> Any:
        value = self._runs.value(key, self._row)
        return default if value is None and key != "error" else value

    def __contains__(self, key: Any) -> bool:
        return key == "error" or self._runs.value(key, self._row) is not None

    def __iter__(self) -> Iterator[str]:
        return filter(self.__contains__, self._runs.fields)

    def __len__(self) -> int:
        return sum(1 for _ in self)
