"""A table of runs, however it was saved: its header, and its columns as numbers or text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from doe.formats.formula_guard import unguarded
from doe.formats.numerals import Numeral, is_missing, read_numeral
from doe.formats.sheets import Cell, Row, clean, in_hours, read_sheet
from doe.language.errors import InputError, Location, unknown
from doe.language.files import shown

_HEADER_WITHIN = 50
_SURELY_DECIMAL = re.compile(r"\.(?!\d{3}$)|^[-+]?0?\.|\d{4}\.", re.MULTILINE)


@dataclass(frozen=True)
class Column:
    """One column of a table of runs."""

    name: str
    values: list[Any]
    """Numbers, or else text. None where a cell is missing."""
    units: list[str]
    """What follows each number, such as "%" or "min"."""
    numeric: bool


@dataclass
class RunTable:
    """A table of runs, with a name for each column."""

    file: str
    lines: list[int]
    cells: dict[str, list[Cell]]
    decimal: str | None = None
    """The decimal mark, if the user gave one."""
    usual_decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    orders: dict[str, list[Any]] = field(default_factory=dict)
    """The order of a column's text levels, where the table or its report states one."""
    unnamed: list[tuple[int, str]] = field(default_factory=list)
    """The place in the file, from 0, and a name for each filled column that was left out."""
    _read: dict[str, Column] = field(default_factory=dict, init=False)
    _numerals: dict[Cell, Numeral | None] = field(default_factory=dict, init=False)
    _marks_by_column: dict[str, set[str]] = field(default_factory=dict, init=False)

    def find(self, name: str, location: Location | None = None) -> str:
        """Return a column's name as the table spells it. Case, spaces and _ need not match."""
        close = [own for own in self.cells if _key(own) == _key(name)]
        if name in self.cells or len(close) == 1:
            return name if name in self.cells else close[0]
        raise unknown(f"column of {self.file}", name, self.cells, location)

    def at(self, row: int, column: str) -> Location:
        return Location(self.file, self.lines[row], column)

    def column(self, name: str) -> Column:
        if name not in self._read:
            self._read[name] = self._plain_numbers(name) or self._any_cells(name)
        return self._read[name]

    def _plain_numbers(self, name: str) -> Column | None:
        """Read a column of plain numbers quickly. Returns None if any cell needs more care."""
        cells: list[Any] = self.cells[name]
        kinds = set(map(type, cells))
        if kinds == {str}:
            text = "\n".join(cells)
            clear = "." not in text or self.decimal == "." or _SURELY_DECIMAL.search(text)
            if self.decimal == "," or not clear or not re.fullmatch(r"[-+.0-9eE\n]*", text):
                return None
        elif kinds != {float}:
            return None
        try:
            return Column(name, list(map(float, cells)), [""] * len(cells), numeric=True)
        except ValueError:
            return None

    def _any_cells(self, name: str) -> Column:
        """Read a column cell by cell, as text if it is mostly text, and otherwise as numbers."""
        cells = self.cells[name]
        numerals = {cell: self._numeral(cell) for cell in set(cells)}
        texts = [c for c in cells if isinstance(c, str) and not numerals[c] and not is_missing(c)]
        numbers = sum(not isinstance(cell, str) or bool(numerals[cell]) for cell in cells)
        if len(texts) >= max(numbers, 1) or min(Counter(texts).values(), default=0) > 2:
            labels = [f"{cell:.15g}" if isinstance(cell, float) else cell or None for cell in cells]
            return Column(name, labels, [""] * len(cells), numeric=False)
        if texts:
            cause = f'"{texts[0]}" is not a number, though the rest of its column is'
            where = self.at(cells.index(texts[0]), name)
            raise InputError(cause, where, "correct the cell, or delete its row")
        read = {cell: self._number(cell, name) for cell in dict.fromkeys(cells)}
        return Column(name, [read[c][0] for c in cells], [read[c][1] for c in cells], numeric=True)

    def _numeral(self, cell: Cell) -> Numeral | None:
        if isinstance(cell, str) and cell not in self._numerals:
            self._numerals[cell] = read_numeral(cell)
        return self._numerals.get(cell)

    def _marks(self, name: str) -> set[str]:
        """Return the decimal marks that are certain from some cell of a column."""
        if name not in self._marks_by_column:
            numerals = filter(None, map(self._numeral, set(self.cells[name])))
            certain = {mark for n in numerals if len(n.readings) == 1 for mark in n.readings}
            self._marks_by_column[name] = certain
        return self._marks_by_column[name]

    def _number(self, cell: Cell, name: str) -> tuple[float | None, str]:
        """Return a cell's number and unit. Other cells decide an ambiguous decimal mark."""
        if not isinstance(cell, str):
            return None if np.isnan(cell) else cell, ""
        numeral = self._numeral(cell)
        if numeral is None:
            return None, ""
        if not numeral.ambiguous:
            return next(iter(numeral.readings.values())), numeral.unit
        if self.decimal:
            return numeral.readings[self.decimal], numeral.unit
        marks = self._marks(name) or set().union(*map(self._marks, self.cells))
        if not marks and self.usual_decimal and self.usual_decimal in cell:
            marks = {self.usual_decimal}
        if len(marks) != 1:
            raise InputError(
                f'"{cell}" could be {numeral.readings["."]:.15g} or {numeral.readings[","]:.15g}',
                self.at(self.cells[name].index(cell), name),
                'give the decimal mark: decimal = "," or "." in the campaign, or --decimal',
            )
        return numeral.readings[next(iter(marks))], numeral.unit


def read_table(
    path: Path,
    named_at: Location | None = None,
    wanted: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> RunTable:
    """Read a table of runs from a file. `wanted` are column names that help to find the header."""
    (rows, usual), file = read_sheet(path, named_at, sheet), shown(path)
    start = _header(rows, wanted)
    if start is None or start + 1 == len(rows):
        hint = "it needs a row of column names, then one row for each run"
        raise InputError("there is no table of runs in this file", Location(file), hint)
    header, body, notes = rows[start], rows[start + 1 :], []
    if not _has_number(body[0]) and len(body) > 1 and all(map(_has_number, body[1:20])):
        line, body = body[0].line, body[1:]
        notes.append(f"Line {line} of {file} has no numbers, and was taken for a row of units.")
    names = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in header.cells]
    for row in body:
        if len(row.cells) > len(names) and any(cell != "" for cell in row.cells[len(names) :]):
            hint = "put quotes around numbers that hold the separator, or name every column"
            cause = f"this row has more than the header's {len(names)} cells"
            raise InputError(cause, Location(file, row.line), hint)
    cells: dict[str, list[Cell]] = {}
    for index, name in enumerate(names):
        column = [row.cells[index] if index < len(row.cells) else "" for row in body]
        if name in cells:
            cause = f'two columns are called "{name}"'
            raise InputError(cause, Location(file, header.line), "rename one")
        if name:
            cells[name] = column
        elif any(cell != "" for cell in column):
            notes.append(f"Column {index + 1} of {file} has no name, and was left out.")
    return RunTable(file, [row.line for row in body], cells, decimal, usual, notes)


def from_frame(frame: Any) -> RunTable:
    """Make a table of runs from a pandas DataFrame."""
    if frame.columns.has_duplicates or not len(frame):
        raise InputError("the table needs at least one row, and a different name for each column")

    def cell(value: Any) -> Cell:
        if isinstance(value, timedelta):
            return in_hours(value)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return float(value) if is_number else clean(str(value))

    def column(series: Any) -> list[Cell]:
        if series.dtype.kind in "iuf" and series.notna().all():
            return list(series.astype(float).tolist())
        return [cell(value) for value in series.astype(object).where(series.notna(), "")]

    cells = {unguarded(str(name)): column(series) for name, series in frame.items()}
    orders = {
        unguarded(str(name)): list(map(cell, series.cat.categories))
        for name, series in frame.items()
        if getattr(series.dtype, "ordered", False) and series.cat.categories.dtype.kind not in "iuf"
    }
    lines = list(range(1, len(frame) + 1))
    return RunTable("the table", lines, cells, usual_decimal=".", orders=orders)


def _header(rows: list[Row], wanted: Sequence[str]) -> int | None:
    """Return the index of the header: a wide row with a wanted name, or else with only text."""
    keys, top = {_key(name) for name in wanted}, rows[:_HEADER_WITHIN]
    widths = [sum(cell != "" for cell in row.cells) for row in top]
    usual = Counter(widths[::-1]).most_common(1)[0][0] if top else 0
    wide = [index for index, width in enumerate(widths) if width >= min(usual, max(usual - 1, 2))]
    named = [i for i in wide if keys & {_key(str(cell)) for cell in top[i].cells}]
    textual = [
        i for i in wide if not _has_number(top[i]) and len(set(top[i].cells) - {""}) == widths[i]
    ]
    return next(iter(named + [i for i in textual if widths[i] >= usual] + textual), None)


def _has_number(row: Row) -> bool:
    return any(isinstance(cell, float) or read_numeral(cell) for cell in row.cells)


def _key(name: str) -> str:
    return clean(name).casefold().replace(" ", "").replace("_", "")
