"""A table of runs, and its columns as numbers or text."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from doe.formats.numerals import Numeral, is_missing, read_numeral
from doe.formats.quantities import are_labels, are_versions, exact_sizes
from doe.formats.sheets import Cell, as_text, is_number
from doe.formats.tables.header import name_key, name_keys
from doe.language.errors import InputError, Location, unknown

# Where a mark is a decimal mark for certain, and does not group thousands.
_SURELY = {
    x: re.compile(rf"\d[{x}](?!\d{{3}}$)|^[-+]?0?[{x}]\d|\d{{4}}[{x}]", re.MULTILINE) for x in ".,"
}
_PLAIN = b"-+.,0123456789eE\nNA"
_GAPS = frozenset({"", "NA", "."})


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
    side_notes: dict[int, Cell] = field(default_factory=dict)
    """What those columns hold, by line."""
    aliases: dict[str, list[str]] = field(default_factory=dict)
    """Other names of a column, from the further rows of its header."""
    misread: str = ""
    """What to do if the file's encoding was guessed wrongly."""
    _read: dict[str, Column] = field(default_factory=dict, init=False)
    _numerals: dict[Cell, Numeral | None] = field(default_factory=dict, init=False)
    _marks_by_column: dict[str, set[str]] = field(default_factory=dict, init=False)

    def find(self, name: str, location: Location | None = None) -> str:
        """Return a column's name as the table spells it. Case, spaces and _ need not match.

        A unit in brackets and Design-Expert's letter, as in "A:Time (h)", may be left out.
        """
        if name in self.cells:
            return name
        key = name_key(name)
        close = [own for own in self.cells if name_key(own) == key] or [
            own
            for own in self.cells
            if any(key in name_keys(each) for each in [own, *self.aliases.get(own, [])])
        ]
        if len(close) == 1:
            return close[0]
        error = unknown(f"column of {self.file}", name, self.cells, location)
        if not all(own.isascii() for own in self.cells) and self.misread:
            error.hint += f" {self.misread}"
        raise error

    def at(self, row: int, column: str) -> Location:
        return Location(self.file, self.lines[row], column)

    def without(self, rows: Collection[int]) -> "RunTable":
        """Return the table less some rows."""
        kept = [row not in rows for row in range(len(self.lines))]
        cells = {name: list(compress(column, kept)) for name, column in self.cells.items()}
        return replace(self, lines=list(compress(self.lines, kept)), cells=cells)

    def column(self, name: str) -> Column:
        """Read a column as labels if it is mostly text, and otherwise as numbers."""
        if name not in self._read:
            plain = self._plain_numbers(name)
            if are_versions(self.cells[name]) or not (plain or self._is_numeric(name)):
                labels = {c: None if c in ("", ".") else as_text(c) for c in set(self.cells[name])}
                values = list(map(labels.get, self.cells[name]))
                self._read[name] = Column(name, values, [""] * len(values), numeric=False)
            else:
                self._read[name] = plain or self._any_numbers(name)
        return self._read[name]

    def numbers(self, name: str) -> Column:
        """Read a column that must hold numbers, however much they look like labels."""
        column = self.column(name)
        return column if column.numeric else self._any_numbers(name)

    def numbers_among_text(self, name: str) -> list[float | None]:
        """Return the number in each cell of a column, or None where it has none."""
        with suppress(InputError):
            if (column := self.column(name)).numeric:
                return column.values
        read = {}
        with suppress(InputError):
            read = {cell: self._number(cell, name)[0] for cell in set(self.cells[name])}
        return [read.get(cell) for cell in self.cells[name]]

    def written_units(self, name: str) -> set[str]:
        """Return the units that the numbers of a column have in the file."""
        numerals = filter(None, map(self._numeral, set(self.cells[name])))
        return {x.unit for x in numerals if x.unit or any(x.readings.values())}  # 0 needs none

    def _plain_numbers(self, name: str) -> Column | None:
        """Read a column of plain numbers quickly. Returns None if any cell needs more care."""
        cells: list[Any] = self.cells[name]
        kinds = set(map(type, cells))
        if kinds == {str}:
            text = "\n".join(cells)
            mark, other = ",." if "," in text else ".,"
            if other in text or text.encode(errors="replace").translate(None, _PLAIN):
                return None
            sure = mark not in text or self.decimal == mark
            if "AN" in text or not (sure or (not self.decimal and _SURELY[mark].search(text))):
                return None
            cells = text.replace(",", ".").split("\n") if mark == "," else cells
        elif kinds != {float}:
            return None
        for values in (map(float, cells), (None if x in _GAPS else float(x) for x in cells)):
            with suppress(ValueError):
                return Column(name, list(values), [""] * len(cells), numeric=True)
        return None

    def _is_text(self, cell: Cell) -> bool:
        return isinstance(cell, str) and not self._numeral(cell) and not is_missing(cell)

    def _is_numeric(self, name: str) -> bool:
        """Return whether a column is meant as numbers, even if a few cells are slips."""
        counts = Counter(self.cells[name])
        texts = [count for cell, count in counts.items() if self._is_text(cell)]
        numbers = [cell for cell in counts if not isinstance(cell, str) or self._numeral(cell)]
        if sum(texts) >= max(sum(map(counts.__getitem__, numbers)), 1) or min(texts, default=0) > 2:
            return False
        if numbers and all(re.fullmatch(r"\(\d+\)", str(cell)) for cell in numbers):
            return False  # (1) and (2) are labels, not debts
        return not are_labels({x.unit if (x := self._numeral(c)) else "" for c in numbers})

    def _any_numbers(self, name: str) -> Column:
        """Read numbers cell by cell. Quantities of one kind are given in their smallest unit."""
        cells = self.cells[name]
        distinct = dict.fromkeys(cells)
        for text in filter(self._is_text, distinct):
            numbers = sum(map(is_number, cells))
            rest = "the rest of its column is" if 2 * numbers > len(cells) else "it has to be"
            cause, where = f'"{text}" is not a number, though {rest}', cells.index(text)
            raise InputError(cause, self.at(where, name), "correct the cell, or delete its row")
        read = {cell: self._number(cell, name) for cell in distinct}
        units = {unit for value, unit in read.values() if value or unit}
        if len(units) > 1 and (sizes := exact_sizes(units)):
            least = min(sorted(sizes), key=sizes.__getitem__)
            for cell, (value, unit) in read.items():
                if value is not None:
                    ratio = sizes.get(unit, 0) / sizes[least]
                    read[cell] = float(f"{value * ratio:.15g}"), least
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
