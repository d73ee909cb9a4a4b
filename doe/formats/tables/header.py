"""The rows of a sheet that name its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from doe.formats.numerals import is_missing
from doe.formats.sheets import Row, as_text, clean, is_number

_WITHIN = 200
_MOST_ROWS = 3
_NUMBERED = re.compile(r"(Factor|Response|Component) \d+|C\d+(-[TD])?")


class Header(NamedTuple):
    """Where the header is among the rows of a sheet, and what it calls each column."""

    start: int
    end: int
    names: list[str]
    aliases: list[list[str]]


def name_key(name: str) -> str:
    """Return a key that is the same for all spellings of a column's name."""
    return clean(name).casefold().replace(" ", "").replace("_", "")


def name_keys(name: str) -> set[str]:
    """Return the keys of a name, with and without a letter before it and a unit after it."""
    names = {name, re.sub(r"^[A-Z]: ?|^# ", "", name)}
    names |= {re.sub(r"(\([^()]*\)|\[[^\[\]]*\]|[*†‡¹²³]+)$", "", each) for each in names}
    return set(map(name_key, names))


def find_header(rows: list[Row], wanted: Sequence[str]) -> Header | None:
    """Find the header. The `wanted` names tell which of several rows has the columns' names."""
    keys = set(map(name_key, wanted))
    anchor = _anchor(rows[:_WITHIN], keys)
    if anchor is None:
        return None
    start, end = anchor, anchor + 1
    while end - anchor < _MOST_ROWS and _continues(rows[end : end + _WITHIN]):
        end += 1
    while start and end - start < _MOST_ROWS and _is_above(rows[start - 1], rows[start]):
        start -= 1
    width = max(len(row.cells) for row in rows[start:end])
    grid = [[as_text(row.at(index)) for index in range(width)] for row in rows[start:end]]
    used = [i for i in range(width) if any(row.at(i) != "" for row in rows[end : end + 2])]
    names = _names(grid, used, keys)
    spans = [(i, j) for j in range(len(grid) + 1) for i in range(j)]
    aliases = zip(*(_joined(_carried(grid)[i:j]) for i, j in spans), strict=True)
    return Header(start, end, names, [list(filter(None, each)) for each in aliases])


def _anchor(rows: list[Row], keys: set[str]) -> int | None:
    """Return a row of the header: a wide one with a wanted name, or else with only text."""
    widths = [len(row.filled) if len(set(row.filled)) > 1 else 1 for row in rows]
    numeric = [width for row, width in zip(rows, widths, strict=True) if row.has_number]
    counts = Counter(numeric or widths)
    usual = max(counts, key=lambda width: (counts[width] * width, width), default=0)
    wide = [index for index, width in enumerate(widths) if width >= min(usual, max(usual - 1, 2))]
    named = [i for i in wide if _matches(_texts(rows[i]), keys)]
    textual = [i for i in wide if not rows[i].has_number]
    distinct = [i for i in textual if len(set(rows[i].filled)) == len(rows[i].filled)]
    # Without a wanted name, a header has runs below it, which a footnote has not.
    last = max((i for i, row in enumerate(rows) if row.has_number), default=len(rows))
    others = [i for i in [i for i in distinct if widths[i] >= usual] + textual if i < last]
    narrow = [i for i in range(last) if widths[i] > 1 and _matches(_texts(rows[i]), keys)]
    full = [i for i in named if widths[i] >= usual]
    return next(iter(full + named + others + narrow[-1:]), None)


def _texts(row: Row) -> list[str]:
    return list(map(as_text, row.filled))


def _continues(rows: list[Row]) -> bool:
    """Return whether the first of some rows still belongs to the header, as units do."""
    if len(rows) < 2 or (rows[0].has_number and not _are_scaled_units(*rows[:2])):
        return False
    if 2 * sum(row.has_number for row in rows[1:20]) <= len(rows[1:20]) - 1:
        return False
    if not any(row.has_number for row in rows[1:_MOST_ROWS]):
        return False
    # A run whose results are missing has no number either, but its levels come again.
    own = [(i, x) for i, x in enumerate(rows[0].cells) if not is_missing(as_text(x))]
    return not own or not all(any(row.at(i) == x for row in rows[1:]) for i, x in own)


def _are_scaled_units(row: Row, below: Row) -> bool:
    """Return whether a row's only numbers are scales, such as "1000 h" above plain numbers."""
    pairs = [(as_text(row.at(i)), as_text(x)) for i, x in enumerate(below.cells) if is_number(x)]
    plain = [cell for cell, number in pairs if number[-1].isdigit()]
    has_unit = any(not is_number(cell) and not is_missing(cell) for cell in plain)
    return (
        has_unit
        and len(plain) == len(pairs)
        and not any(x[-1:].isdigit() for x in plain if is_number(x))
    )


def _is_above(row: Row, below: Row) -> bool:
    """Return whether a row names groups of columns or wrapped names, and is not a title."""
    filled = row.filled
    if row.line + 1 != below.line or any(map(is_number, filled)):
        return False
    if len(filled) > len(below.cells) or str(filled[0]).endswith(":"):
        return False
    if len(set(filled)) > 1:
        return len(filled) > 2 or row.cells[:2] != filled or len(set(below.cells)) < 3
    return row.cells[0] == "" or len(set(below.filled)) < len(below.filled)


def _names(grid: list[list[str]], used: list[int], keys: set[str]) -> list[str]:
    """Return each column's name, from the row that tells the columns apart best."""

    def covers(index: int) -> bool:
        """A row of groups has gaps or repeats where a row below it has names."""
        lower = [grid[index][i] for i in used if any(row[i] for row in grid[index + 1 :])]
        return "" not in lower and len(set(lower)) == len(lower)

    def rank(index: int) -> tuple[int, bool, int]:
        matches = _matches(grid[index], keys)
        numbered = all(_NUMBERED.fullmatch(name) for name in grid[index] if name)
        return matches, not numbered, index if matches else -index

    main = max(filter(covers, range(len(grid))), key=rank)
    above = grid[:main][::-1]
    names = [next(filter(None, cells), "") for cells in zip(grid[main], *above, strict=True)]
    for joined in (_joined(grid[index:]) for index in reversed(range(len(grid) - 1))):
        if _matches(joined, keys) > _matches(names, keys):  # the names are wrapped
            names = joined
    counts, full = Counter(names), _joined(_carried(grid)[max(main - 1, 0) : main + 1])
    return [full[i] if name and counts[name] > 1 else name for i, name in enumerate(names)]


def _matches(names: list[str], keys: set[str]) -> int:
    return len(keys & {key for name in names for key in name_keys(name)})


def _joined(grid: list[list[str]]) -> list[str]:
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*grid, strict=True)]


def _carried(grid: list[list[str]]) -> list[list[str]]:
    """Repeat the name of a group over its columns, where the names below it repeat."""
    carried = [list(row) for row in grid]
    for row, below in zip(carried, grid[1:], strict=False):
        for index in range(1, len(row)):
            if not row[index] and below[index] and below.count(below[index]) > 1:
                row[index] = row[index - 1]
    return carried
