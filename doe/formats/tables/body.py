"""The rows below a header, as columns, without the remarks between, below and beside them."""

import re
from collections.abc import Collection
from itertools import pairwise, zip_longest

from doe.formats.numerals import is_missing
from doe.formats.sheets import Cell, Row, Sheet, as_text, is_number, lines_of, quoted
from doe.formats.tables.decoding import garbled
from doe.formats.tables.header import Header
from doe.formats.tables.run_table import RunTable
from doe.language.errors import InputError, Location, listing

_SAMPLE = 200
_FORMULA = re.compile(r"[\w.]+(?: \w+)? ?[-+*/^(].*|\[.*\]")


def as_table(sheet: Sheet, header: Header, file: str) -> RunTable:
    """Make a table of the rows below a sheet's header."""
    table = RunTable(file, [], {}, notes=sheet.notes)
    head, rows = sheet.rows[header.start : header.end], sheet.rows[header.end :]
    rows = _without_remarks(rows, head, header.names, table)
    if sheet.separator:
        _require_no_shift(rows, len(header.names), file)
    columns = [list(each) for each in zip_longest(*(row.cells for row in rows), fillvalue="")]
    columns += [[""] * len(rows) for _ in header.names[len(columns) :]]
    beside = False
    for index, (name, column) in enumerate(zip_longest(header.names, columns, fillvalue="")):
        filled = len(column) - column.count("")
        beside |= bool(table.cells) and not name and not filled
        is_aside = 2 * filled <= len(column) and (not name or (beside and name in table.cells))
        if is_aside and filled:
            table.unnamed.append((index, f"Column {index + 1}"))
            cells = zip(rows, column, strict=True)
            table.side_notes |= {row.line: cell for row, cell in cells if cell != ""}
            first = quoted(next(cell for cell in column if cell != ""))
            table.notes.append(
                f"Column {index + 1} of {file} was taken for side notes ({first}), and left out."
            )
        elif not is_aside:
            name = str(name) or f"Column {index + 1}"
            if name in table.cells:
                lost = "; a wrong encoding seems to have garbled them" * bool(garbled([name]))
                cause = f'two columns are called "{name}"{lost}'
                raise InputError(cause, Location(file, head[-1].line), "rename one")
            table.cells[name] = list(column)
            table.aliases[name] = header.aliases[index] if index < len(header.aliases) else []
    table.lines = [row.line for row in rows]
    if table.unnamed:  # the side notes may go on below the runs
        runs = enumerate(zip(*table.cells.values(), strict=True))
        return table.without({index for index, run in runs if run.count("") == len(run)})
    return table


def _without_remarks(
    rows: list[Row], head: list[Row], names: list[str], table: RunTable
) -> list[Row]:
    """Leave out footnotes, headings and repeated headers. They have no number, as runs do."""
    named = [index for index, name in enumerate(names) if name]
    sample = rows[:_SAMPLE]
    numeric = [i for i in named if 2 * sum(is_number(row.at(i)) for row in sample) > len(sample)]
    if not numeric or len(named) < 2:
        return rows
    last = numeric[-1]
    # The first test is quick, and passes over nearly every run.
    doubtful = [x for x in rows if len(x.cells) <= last or not "-" <= str(x.cells[last]) < ":"]
    odd = [
        row
        for row in doubtful
        if not any(is_number(row.at(index)) for index in numeric)
        and any(row.at(index) != "" for index in named)
    ]
    if not odd:
        return rows
    lines = {row.line for row in odd}
    runs = [row for row in rows if row.line not in lines]
    levels = {(index, row.at(index)) for row in runs for index in named if index not in numeric}
    repeated = [row for row in odd if any(row.filled == each.filled for each in head)]
    remarks = []
    for row in odd:
        cells = [(i, row.at(i)) for i in named if not is_missing(as_text(row.at(i)))]
        if row in repeated or not cells or cells[0] in levels:
            continue
        if len(named) == 2 and cells[0][0] not in numeric and str(cells[0][1]).isalnum():
            continue  # the only run of its level, without a result
        if len(cells) == len(named) and all(_FORMULA.fullmatch(str(x)) for _, x in cells):
            continue  # a design's run, whose settings are expressions
        below = runs[-1].line > row.line
        is_header = all(row.at(index) != "" for index in numeric) and len(set(row.filled)) > 1
        if is_header and below and _follows_gap(row, rows):
            return _before_second_table(rows, row, head, names, table)
        is_prose = " " in str(cells[0][1]) and not below
        if len(set(row.filled)) == 1 or is_prose or not (below or is_header):
            remarks.append(row)
    if repeated:
        where = lines_of([row.line for row in repeated], table.file)
        table.notes.append(f"{where}: the header again. The runs of all parts are taken together.")
    if remarks:
        where = lines_of([row.line for row in remarks], table.file)
        texts = listing([quoted(row.filled[0]) for row in remarks], 3)
        table.notes.append(f"{where}: taken for remarks, and left out ({texts}).")
    lines = {row.line for row in repeated + remarks}
    return [row for row in rows if row.line not in lines]


def _follows_gap(row: Row, rows: list[Row]) -> bool:
    above = [each for each in rows if each.line == row.line - 1]
    return not above or len(set(above[0].filled)) == 1


def _before_second_table(
    rows: list[Row], first: Row, head: list[Row], names: list[str], table: RunTable
) -> list[Row]:
    """Return the rows above a table with other columns, such as one of results."""
    where = lines_of(list(range(first.line, rows[-1].line + 1)), table.file)
    texts = listing(map(quoted, first.filled), 3)
    table.notes.append(f"{where}: a second table, with other columns ({texts}), was left out.")
    return _without_remarks([row for row in rows if row.line < first.line], head, names, table)


def _require_no_shift(rows: list[Row], width: int, file: str) -> None:
    """Refuse a row that a stray separator has made longer. A remark after its end is harmless."""
    longer = [row for row in rows if len(row.cells) > width and row.cells[width] != ""]
    if not longer:
        return
    usual = {row.at(width - 1) for row in rows if row.at(width) == ""}
    holds_numbers = any(map(is_number, usual)) or not usual
    for row in longer:
        own, extra = row.cells[width - 1 : width + 1]
        if is_number(extra) or extra in usual or (is_number(own) and not holds_numbers):
            hint = "put quotes around numbers that hold the separator, or name every column"
            hint += ", also that of R's row names" * (len(longer) == len(rows))
            cause = f"this row has more than the header's {width} cells"
            raise InputError(cause, Location(file, row.line), hint)


def filled_down(table: RunTable, responses: Collection[str]) -> dict[str, list[Cell]]:
    """Return the columns in which a level is written only in the first of its runs, filled in."""
    filled = {}
    for name, cells in list(table.cells.items())[:-1]:
        if "" not in cells or name in responses:
            continue
        starts = [row for row, cell in enumerate(cells) if cell != ""]
        sizes = [end - start for start, end in pairwise([*starts, len(cells)])]
        # A gap here and there is a missing level, and one level between gaps may be "or none".
        differ = all(cells[one] != cells[other] for one, other in pairwise(starts))
        if len(starts) < 2 or starts[0] or min(sizes) < 2 or not differ:
            break
        if max(sizes) > 2 * min(sizes):
            break
        filled[name] = [
            cells[x] for x, size in zip(starts, sizes, strict=True) for _ in range(size)
        ]
    return filled
