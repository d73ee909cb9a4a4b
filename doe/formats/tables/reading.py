"""The steps from a file or a DataFrame to a table of runs."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from doe.formats.formula_guard import unguarded
from doe.formats.quantities import exact_sizes
from doe.formats.sheets import Cell, Sheet, as_cell, lines_of, quoted
from doe.formats.tables import body, decoding, delimited, workbooks
from doe.formats.tables.header import Header, find_header
from doe.formats.tables.run_table import RunTable
from doe.formats.tables.summary_rows import without_summaries
from doe.language.errors import InputError, Location, listing
from doe.language.files import normalised, read_bytes, shown

_OTHER_FORMATS = {
    rb"%PDF-": "a PDF document",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a": "a compressed archive",
    rb"PAR1[\0-\x1f]": "a Parquet file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(?is)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)\b": "a web page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML file",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "a JSON file",
}


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector. Its scans of the new rows take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collections()
def read_table(
    path: Path,
    named_at: Location | None = None,
    wanted: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    responses: Sequence[str] = (),
) -> RunTable:
    """Read a table of runs from a file. Its content tells which kind of file it is.

    The names of `responses` and of other `wanted` columns help to find the header and the encoding.
    """
    file, names = shown(path), [*responses, *wanted]
    data, note = read_bytes(path, named_at), ""
    if data.startswith(workbooks.SIGNATURES):
        found = workbooks.read_workbook(data, Location(file), sheet, names)
    else:
        for kind in (kind for start, kind in _OTHER_FORMATS.items() if re.match(start, data)):
            hint = "save the table as xlsx or CSV"
            raise InputError(f"this is {kind}, not a table that doe reads", Location(file), hint)
        text, note = decoding.decoded(data, file, encoding, names)
        found = delimited.read_text(normalised(text, path), file)
        found.notes[:0] = filter(None, [note])
    header = _header(found, names, file)
    table = body.as_table(found, header, file)
    table.decimal = decimal
    table.usual_decimal = "." if found.separator in (",", " ") else None
    table.misread = note if decoding.ADVICE in note else ""
    table = _tidied(table, responses)
    _check_workbook_cells(table, found, header, _found(table, names))
    if not table.lines:
        raise _no_table(file)
    return table


def from_frame(frame: Any, responses: Sequence[str] = ()) -> RunTable:
    """Make a table of runs from a pandas DataFrame."""
    if frame.columns.has_duplicates or not len(frame):
        raise InputError("the table needs at least one row, and a different name for each column")

    def column(series: Any) -> list[Cell]:
        if series.dtype.kind in "iuf" and series.notna().all():
            return list(series.astype(float).tolist())
        return [as_cell(value) for value in series.astype(object).where(series.notna(), "")]

    cells = {unguarded(str(name)): column(series) for name, series in frame.items()}
    orders = {
        unguarded(str(name)): list(map(as_cell, series.cat.categories))
        for name, series in frame.items()
        if getattr(series.dtype, "ordered", False) and series.cat.categories.dtype.kind not in "iuf"
    }
    lines = list(range(1, len(frame) + 1))
    return _tidied(RunTable("the table", lines, cells, usual_decimal=".", orders=orders), responses)


def _no_table(file: str) -> InputError:
    hint = "it needs a row of column names, then one row for each run"
    return InputError("there is no table of runs in this file", Location(file), hint)


def _header(sheet: Sheet, wanted: Sequence[str], file: str) -> Header:
    header, rows = find_header(sheet.rows, wanted), sheet.rows
    if header is None and len(rows) > 1 and all(row.has_number for row in rows[:3]):
        hint = "add a row of names above the runs"
        raise InputError("the columns have no names", Location(file, rows[0].line), hint)
    if header is None or header.end == len(rows):
        raise _no_table(file)
    width = len(rows[header.end].filled)
    if above := [x.line for x in rows[: header.start] if x.has_number and len(x.filled) >= width]:
        sheet.notes.append(f"{lines_of(above, file)}: left out, being above the header.")
    if header.end - header.start > 1:
        where = lines_of([row.line for row in rows[header.start : header.end]], file)
        sheet.notes.append(f"{where} were taken together as the header, with any units.")
    return header


def _found(table: RunTable, names: Sequence[str]) -> list[str]:
    """Return the columns with some names. A name that is unknown is reported where it is used."""
    found = []
    for name in names:
        with suppress(InputError):
            found.append(table.find(name))
    return found


def _tidied(table: RunTable, responses: Sequence[str]) -> RunTable:
    """Leave out summaries and fill in levels, with notes on that and on how cells are read."""
    measured = _found(table, responses)
    table = without_summaries(table, measured)
    if filled := body.filled_down(table, measured):
        table = replace(table, cells=table.cells | filled)
        table.notes.append(
            f"The empty cells of {listing(filled)} in {table.file} were given the level above them."
        )
    texts = list(table.cells)
    for name in table.cells if table.lines else ():
        with suppress(InputError):  # it is raised again if the column is used
            column = table.column(name)
            if not column.numeric:
                texts += filter(None, dict.fromkeys(column.values[:1000]))
            elif unit := _converted_to(table, name):
                note = f"{name} has several units in {table.file}, and was converted to {unit}."
                table.notes.append(note)
    if garbled := decoding.garbled(dict.fromkeys(texts)):
        table.notes.append(
            f"Some text in {table.file} looks garbled by a wrong encoding: "
            f"{listing(map(quoted, garbled), 4)}. Retype it, or export the table again as UTF-8."
        )
    return table


def _converted_to(table: RunTable, name: str) -> str:
    """Return the unit of a column, if some of its numbers were written in one of another size."""
    used = set(table.column(name).units) - {""}
    sizes = exact_sizes(table.written_units(name)) if len(used) == 1 else None
    return used.pop() if sizes and len(set(sizes.values())) > 1 else ""


def _check_workbook_cells(table: RunTable, sheet: Sheet, header: Header, wanted: list[str]) -> None:
    """Tell of merged cells, and of formulas that have no result, among the runs."""
    lines = set(table.lines) if sheet.merged or sheet.uncomputed else set()

    def first_lines(cells: set[tuple[int, int]]) -> dict[str, int]:
        places = sorted((x for x in cells if x[0] in lines), reverse=True)
        return {header.names[i]: line for line, i in places if i < len(header.names)}

    if merged := sorted(filter(None, first_lines(sheet.merged))):
        table.notes.append(
            f"The merged cells of {listing(merged)} in {table.file} count for every row they span."
        )
    for name, line in first_lines(sheet.uncomputed).items():
        hint = "open the workbook in a spreadsheet program and save it, which stores the results"
        if name in wanted:
            cause = "this cell has a formula, but the file does not hold its result"
            raise InputError(cause, Location(table.file, line, name), hint)
        if name:
            table.notes.append(f"The formulas of {name} in {table.file} have no results: {hint}.")
