"""A file as rows of cells, before it is known which row is the header."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from doe.formats.formula_guard import unguarded
from doe.formats.numerals import read_numeral

Cell = str | float


class Row(NamedTuple):
    """The cells of one line of a file."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class Sheet:
    """The rows of a file that are not empty, and what else its format tells."""

    rows: list[Row]
    separator: str | None = None
    """What separates the cells of a text file."""
    notes: list[str] = field(default_factory=list)
    merged: set[tuple[int, int]] = field(default_factory=set)
    """The line and column of each cell that took its value from a merged cell above it."""
    uncomputed: set[tuple[int, int]] = field(default_factory=set)
    """The line and column of each formula whose result is not in the file."""

    def __post_init__(self) -> None:
        self.rows = [row for row in self.rows if row.cells.count("") < len(row.cells)]


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or read_numeral(cell) is not None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def as_cell(value: Any) -> Cell:
    """Return a value of a workbook or a DataFrame as a number or as text."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, timedelta):
        # The exponent shows that the point is a decimal point.
        return f"{value / timedelta(hours=1):.14e} h"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else clean(str(value))


def clean(text: str) -> str:
    """Return a cell with full-width characters made ordinary, and all white space as one space.

    The apostrophe that keeps a spreadsheet from running a cell is no part of the cell.
    """
    text = unguarded(text)
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def lines_of(lines: list[int], file: str) -> str:
    """Return the subject of a note, such as "Lines 3 to 5 and 9 of runs.csv"."""
    known = set(lines)
    parts: list[str] = []
    for first in sorted(line for line in known if line - 1 not in known):
        last = first
        while last + 1 in known:
            last += 1
        parts += [f"{first} to {last}"] if last > first + 1 else map(str, range(first, last + 1))
    if len(parts) > 8:
        parts[7:] = ["others"]
    words = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Line{'s' * (len(known) > 1)} {words} of {file}"


def quoted(cell: Cell) -> str:
    """Return a cell in quotes, cut short if it is long."""
    text = as_text(cell)
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'
