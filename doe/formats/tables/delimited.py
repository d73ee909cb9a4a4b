"""A text file as rows of cells: CSV, TSV, or a Markdown table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from doe.formats.sheets import Cell, Row, Sheet, clean
from doe.formats.tables import spaced
from doe.language.errors import InputError, Location

_SEPARATORS = "\t;,|"
_SNIFFED_LINES = 200


def read_text(text: str, file: str) -> Sheet:
    """Split a text into cells, at the separator that it turns out to have."""
    lines = list(io.StringIO(re.sub("(?m)^```.*", "", text) if "```" in text else text))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    try:
        separator = declared[1] if declared else _separator(lines[:_SNIFFED_LINES])
        if separator is None:
            return spaced.read_lines(lines, file)
        if separator == "|":
            lines = list(map(_without_markdown, lines))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rest = "".join(lines[1:]).replace(separator, "")
        plain = '"' not in rest and _is_clean(rest.replace("\n", ""))
        split: Iterable[list[Any]] = reader
        rows = [Row(reader.line_num, x if plain else _cleaned(x)) for x in split]
        rows[:1] = [Row(row.line, _cleaned(row.cells)) for row in rows[:1]]
    except csv.Error as error:
        hint = "look for an unclosed quote"
        raise InputError(f"this is not a CSV file: {error}", Location(file), hint) from None
    sheet = Sheet(rows, separator)
    _require_closed_quotes(sheet.rows, lines, file)
    if separator == "\t" and _is_padded(sheet.rows):
        sheet.rows = [Row(row.line, row.filled) for row in sheet.rows]
    if _has_row_names(sheet.rows, lines):
        sheet.rows[0].cells.insert(0, "")
    return sheet


def _is_clean(text: str) -> bool:
    """Return whether cells need no cleaning. Most do not, which one quick test shows."""
    return text.isascii() and text.isprintable() and " " not in text and "'" not in text


def _cleaned(cells: list[Any]) -> list[Cell]:
    return cells if _is_clean("".join(cells)) else [clean(cell) for cell in cells]


def _separator(lines: list[str]) -> str | None:
    """Return the first separator that splits most lines alike, or None if spaces do better.

    The comma is tried late, since it may be the decimal mark.
    """
    by_spaces = [line for line in lines if spaced.is_run(line) and not spaced.is_delimited(line)]
    counts = {x: _alike(lines, x) for x in _SEPARATORS}
    enough = 0.8 * max(counts.values())
    best = next((each for each in _SEPARATORS if counts[each] >= enough > 0), ",")
    others = [line for line in lines if line not in by_spaces]
    # A separator that also splits the header is no decimal comma.
    is_spaced = _alike(by_spaces, None) > _alike(others, best) and counts[best] <= len(by_spaces)
    return None if is_spaced else best


def _alike(lines: list[str], separator: str | None) -> int:
    """Return the largest number of lines that a separator splits into the same number of cells."""
    rows = csv.reader(lines, delimiter=separator) if separator else map(str.split, lines)
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(str.strip, row)))
    return max(widths.values(), default=0)


def _without_markdown(line: str) -> str:
    if spaced.RULE.fullmatch(line):
        return "\n"
    line = re.sub(r"(\*\*|`)([^|]+?)\1", r"\2", line.strip())
    return (line[1:].removesuffix("|") if line.startswith("|") else line) + "\n"


def _require_closed_quotes(rows: list[Row], lines: list[str], file: str) -> None:
    """Refuse a quote that never closes, since its cell would swallow all the later runs."""
    start = rows[-2].line if len(rows) > 1 else 0
    last = [number for number in range(start, len(lines)) if lines[number].strip()]
    if len(last) > 1 and sum(lines[number].count('"') for number in last) % 2:
        where = Location(file, next(number for number in last if '"' in lines[number]) + 1)
        raise InputError("a quote in this line is never closed", where, "close it, or remove it")


def _is_padded(rows: list[Row]) -> bool:
    """Return whether several tabs only line the columns up: each row has a cell for each name."""
    width = len(rows[0].filled) if rows else 0
    return any(any(row.cells[len(rows[0].cells) :]) for row in rows[:_SNIFFED_LINES]) and all(
        len(row.filled) == width for row in rows
    )


def _has_row_names(rows: list[Row], lines: list[str]) -> bool:
    """Return whether R's write.table wrote this: each row starts with a name that has no header."""
    return (
        len(rows) > 2
        and all(
            len(row.cells) == len(rows[0].cells) + 1 and lines[row.line - 1].startswith('"')
            for row in rows[1:]
        )
        and len({row.cells[0] for row in rows[1:]}) == len(rows) - 1
    )
