"""A CSV, TSV or xlsx file as rows of cells, before it is known which row is the header."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from doe.formats.formula_guard import unguarded
from doe.language.errors import InputError, Location, unknown
from doe.language.files import read_bytes, read_text, require_file_size, shown

Cell = str | float
_SEPARATORS = "\t;,|"
_SNIFFED_LINES = 200


class Row(NamedTuple):
    """The cells of one line of a file."""

    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """The rows of a file, and its decimal mark where that is known."""

    rows: list[Row]
    """The rows that are not empty."""
    decimal: str | None
    """The decimal mark, where the kind of file implies one."""


def read_sheet(path: Path, named_at: Location | None = None, sheet: str | None = None) -> Sheet:
    """Read a CSV or TSV file, or one sheet of a workbook. The content tells which it is."""
    data, file = read_bytes(path, named_at), Location(shown(path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        hint = "save it as .xlsx or CSV"
        raise InputError("this is an old or a protected Excel file", file, hint)
    if data.startswith(b"PK\x03\x04"):
        with warnings.catch_warnings():
            # They tell of what saving the workbook would lose, and we only read it.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            found = _workbook(data, file, sheet)
    else:
        found = _text(read_text(path), file)
    return found._replace(rows=[row for row in found.rows if row.cells.count("") < len(row.cells)])


def clean(text: str) -> str:
    """Return a cell with full-width characters made ordinary, and all white space as one space.

    The apostrophe that keeps a spreadsheet from running a cell is no part of the cell.
    """
    text = unguarded(text)
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def in_hours(duration: timedelta) -> str:
    """Write a duration in hours. The exponent shows that its point is a decimal point."""
    return f"{duration / timedelta(hours=1):.14e} h"


def _cleaned(cells: list[Any]) -> list[Cell]:
    """Clean the cells of a row. Most rows need nothing, which one quick test shows."""
    whole = "".join(cells)
    untouched = whole.isascii() and whole.isprintable() and " " not in whole and "'" not in whole
    return cells if untouched else [clean(cell) for cell in cells]


def _text(text: str, file: Location) -> Sheet:
    lines = ["\n" if line.startswith("```") else line for line in io.StringIO(text)]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    try:
        separator = declared[1] if declared else _separator(lines[:_SNIFFED_LINES])
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [Row(reader.line_num, _cleaned(cells)) for cells in reader]
    except csv.Error as error:
        hint = "look for an unclosed quote"
        raise InputError(f"this is not a CSV file: {error}", file, hint) from None
    return Sheet(rows, "." if separator == "," else None)


def _separator(lines: list[str]) -> str:
    """Return the first separator that splits most lines into the same number of cells.

    The comma is tried late, since it may be the decimal mark.
    """
    shares = {}
    for separator in _SEPARATORS:
        rows = [row for row in csv.reader(lines, delimiter=separator) if any(map(str.strip, row))]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        shares[separator] = max(widths.values(), default=0) / max(len(rows), 1)
    enough = 0.8 * max(shares.values())
    return next((each for each in _SEPARATORS if shares[each] >= enough > 0), ",")


def _workbook(data: bytes, file: Location, wanted: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        require_file_size(unpacked, "unpacked, the workbook", file)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some writers store a wrong size
                rows = enumerate(sheet.iter_rows(), start=1)
                sheets[sheet.title] = [Row(line, list(map(_cell, row))) for line, row in rows]
    except (InputError, MemoryError):
        raise
    except Exception:  # zipfile and openpyxl report damage with nearly every kind of error
        hint = "save it again, or as CSV"
        raise InputError("this is not a readable xlsx workbook", file, hint) from None
    if wanted is not None and not sheets:
        raise unknown("sheet", wanted, book.sheetnames, file)
    tables = [name for name, rows in sheets.items() if _is_table(rows)]
    if len(tables) > 1:
        hint = f'choose one with sheet = "{tables[0]}" or --sheet'
        raise InputError(f"the workbook has several tables: {', '.join(tables)}", file, hint)
    return Sheet(sheets[tables[0]] if tables else next(iter(sheets.values()), []), None)


def _is_table(rows: list[Row]) -> bool:
    """Return whether at least two rows have at least two cells that are filled in."""
    return sum(sum(cell != "" for cell in row.cells) > 1 for row in rows) > 1


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, timedelta):
        return in_hours(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        from openpyxl.utils.escape import unescape

        return "" if value is None else clean(unescape(str(value)))  # such as _x000D_
    # In quotes, or after \, _ or *, a per cent sign is only drawn or left room for.
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format or ""):
        return f"{100 * value:.14e}%"  # as it is shown
    return float(value)
