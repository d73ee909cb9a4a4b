"""One sheet of a workbook as rows of cells: xlsx, xls, xlsb or ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from doe.formats.sheets import Cell, Row, Sheet, as_cell, clean
from doe.formats.tables.header import name_key, name_keys
from doe.language.errors import InputError, Location, unknown
from doe.language.files import require_file_size

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
SIGNATURES = (_OLE, _ZIP)
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"([^>]*)><f\b(?:[^>]*/>|[^<]*</f>)(?:<v>([^<]*))?')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell of a merged range, as row and column from 0."""
_Grid = list[list[Cell]]


def read_workbook(data: bytes, file: Location, title: str | None, wanted: Iterable[str]) -> Sheet:
    """Read the sheet that is named, or else the only one with a table of the wanted columns."""
    try:
        with warnings.catch_warnings():
            # They tell of what saving the workbook would lose, and we only read it.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            sheets = _sheets(data, file, title)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage comes as any kind of error, or as a panic of Rust's
        if type(error).__name__ == "PasswordError":
            raise _protected(file) from None
        hint = "save it again, or as CSV"
        raise InputError("this workbook is damaged, or is no workbook", file, hint) from None
    tables = [name for name, sheet in sheets.items() if _is_table(sheet.rows)]
    fitting = [name for name in tables if _has_names(sheets[name].rows, wanted)]
    if len(tables) > 1 and len(fitting) != 1:
        hint = f'choose one with sheet = "{(fitting or tables)[0]}" or --sheet'
        raise InputError(f"the workbook has several tables: {', '.join(tables)}", file, hint)
    if len(tables) > 1:
        note = f'The sheet "{fitting[0]}" of {file.file} was read: no other has the named columns.'
        sheets[fitting[0]].notes.append(note)
    return next((sheets[name] for name in [*fitting, *tables, *sheets]), Sheet([]))


def _sheets(data: bytes, file: Location, title: str | None) -> dict[str, Sheet]:
    if data.startswith(_OLE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise _protected(file)
        return _by_calamine(data, file, title, None)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        require_file_size(unpacked, "unpacked, the workbook", file)
        parts = archive.namelist()
        if "META-INF/manifest.xml" in parts:
            if b"encryption-data" in archive.read("META-INF/manifest.xml"):
                raise _protected(file)
            if b"spreadsheet" in archive.read("META-INF/manifest.xml"):
                content = ElementTree.fromstring(archive.read("content.xml"))
                return _by_calamine(data, file, title, content)
        if "xl/workbook.bin" in parts:
            return _by_calamine(data, file, title, None)
        if "content.xml" in parts and "mimetype" in parts and "META-INF/manifest.xml" not in parts:
            return _by_calamine(data, file, title, None)
        if not any(part.startswith("xl/") for part in parts):
            cause = "this is a zip archive or another program's document, not a workbook"
            raise InputError(cause, file, "unpack it, or save the table as xlsx or CSV")
    return _xlsx(data, file, title)


def _protected(file: Location) -> InputError:
    return InputError("this workbook is protected by a password", file, "save a copy without one")


def _chosen(visible: dict[str, bool], title: str | None, file: Location) -> list[str]:
    if title is not None and title not in visible:
        raise unknown("sheet", title, visible, file)
    return [name for name, shown in visible.items() if shown] if title is None else [title]


def _xlsx(data: bytes, file: Location, title: str | None) -> dict[str, Sheet]:
    """Read with openpyxl, which unlike calamine tells which cells are shown as percentages."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils.cell import range_boundaries

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in reader.wb.worksheets}
    stale = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)
    sheets = {}
    for name in _chosen(visible, title, file):
        reader.wb[name].reset_dimensions()  # some writers store a wrong size
        grid = [list(map(_xlsx_cell, row)) for row in reader.wb[name].iter_rows()]
        xml = reader.archive.read(parts[name])
        uncomputed = {(y, x - 1) for x, y, *_ in map(range_boundaries, _uncomputed(xml, stale))}
        for line, column in uncomputed:
            grid[line - 1][column] = ""
        bounds = [range_boundaries(each.decode()) for each in _MERGE.findall(xml)]
        sheets[name] = _unmerged(grid, [((y - 1, x - 1), (v - 1, u - 1)) for x, y, u, v in bounds])
        sheets[name].uncomputed = uncomputed
    return sheets


def _uncomputed(xml: bytes, stale: bool) -> list[str]:
    """Return the cells with formulas that a script wrote. It stores no result, or always 0."""
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []
    zeros = stale and all(value in (b"", b"0") for _, _, value in formulas)
    return [at.decode() for at, kind, x in formulas if zeros or not (x or b't="str"' in kind)]


def _xlsx_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        from openpyxl.utils.escape import unescape

        return clean(unescape(value))  # such as _x000D_
    read = as_cell(value)
    if isinstance(read, str) or "%" not in (shown_as := cell.number_format or ""):
        return read
    # In quotes, or after \, _ or *, a per cent sign is only drawn or left room for.
    return _per_cent(read) if "%" in re.sub(r'"[^"]*"|[\\_*].', "", shown_as) else read


def _per_cent(share: float) -> str:
    return f"{100 * share:.14e}%"


def _by_calamine(
    data: bytes, file: Location, title: str | None, ods: ElementTree.Element | None
) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = {x.name: x.visible == SheetVisibleEnum.Visible for x in book.sheets_metadata}
    sheets = {}
    for name in _chosen(visible, title, file):
        sheet = book.get_sheet_by_name(name)
        grid = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        merged = sheet.merged_cell_ranges or []
        # Of an ods file, calamine gives neither the merged ranges nor the percentages.
        for row, column, cell in _ods_cells(ods, name, grid) if ods is not None else ():
            down, across = (_count(cell, f"{x}-spanned") - 1 for x in ("rows", "columns"))
            if down or across:
                merged.append(((row, column), (row + down, column + across)))
            value = grid[row][column]
            if cell.get(f"{_OFFICE}value-type") == "percentage" and isinstance(value, float):
                grid[row][column] = _per_cent(value)
        sheets[name] = _unmerged(grid, merged)
    return sheets


def _ods_cells(
    content: ElementTree.Element, name: str, grid: _Grid
) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Yield the row, the column and the element of each cell of a sheet that is in the grid."""
    table = next(x for x in content.iter(f"{_TABLE}table") if x.get(f"{_TABLE}name") == name)
    rows = (x for x in table.iter(f"{_TABLE}table-row") for _ in range(_count(x, "rows-repeated")))
    for row, (values, element) in enumerate(zip(grid, rows, strict=False)):
        cells = (x for x in element for _ in range(_count(x, "columns-repeated")))
        for column, cell in zip(range(len(values)), cells, strict=False):
            yield row, column, cell


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _unmerged(grid: _Grid, ranges: Iterable[_Range]) -> Sheet:
    """Make a sheet in which every cell of a merged range has the range's value."""
    width, merged = max(map(len, grid), default=0), set()
    for (top, left), (bottom, right) in ranges:
        value = Row(0, grid[top]).at(left) if top < len(grid) else ""
        for row in range(top, min(bottom + 1, len(grid))) if value != "" else ():
            if row == top or any(cell != "" for cell in grid[row]):  # else it only adds height
                grid[row] += [""] * (width - len(grid[row]))
                grid[row][left : right + 1] = [value] * len(grid[row][left : right + 1])
                merged |= {(row + 1, left)} if row > top else set()
    return Sheet([Row(line, cells) for line, cells in enumerate(grid, start=1)], merged=merged)


def _is_table(rows: list[Row]) -> bool:
    """Return whether at least two rows have at least two cells that are filled in."""
    return sum(len(set(row.filled)) > 1 for row in rows[:1000]) > 1


def _has_names(rows: list[Row], wanted: Iterable[str]) -> bool:
    keys = {key for row in rows[:50] for cell in row.filled for key in name_keys(str(cell))}
    return all(name_key(name) in keys for name in wanted)
