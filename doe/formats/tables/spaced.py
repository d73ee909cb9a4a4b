"""A table whose cells are separated by spaces, perhaps below a preamble."""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

from doe.formats.quantities import rough_sizes
from doe.formats.sheets import Cell, Row, Sheet, clean, lines_of
from doe.language.errors import InputError, Location

RULE = re.compile(r"[\s|+:]*[-=_─━═]{2}[-=_─━═\s|+:]*")
_NUMBER = r"[-+−$€£]?(?:\d[\d.,]*\d|\d\.?|\.\d+)(?:[eE][-+]?\d+)?%?"
_ANY_NUMBER = re.compile(rf"(?<!\S){_NUMBER}(?!\S)")
_WORDS = re.compile(r'"[^"]*"|\S+')
_PHRASES = re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*')
_SAMPLE = 500
_HEADER_LINES = 3
_Span = tuple[int, int]


class _Line(NamedTuple):
    number: int
    text: str


class _Layout(NamedTuple):
    """How the lines of a table are split."""

    cell: re.Pattern[str]
    width: int
    spans: list[_Span]
    """Where each column starts and ends. Empty unless the columns are aligned."""


def is_run(line: str) -> bool:
    """Return whether a line has a number of its own, unlike "Factor 1   Factor 2"."""
    if len(phrases := _PHRASES.findall(line)) > 1 and '"' not in line:
        named = all(re.fullmatch(r"[^\W\d]\S*( [^\W\d]\S*)*( \d\d?)?", x) for x in phrases)
        if named and any(x[-1].isdigit() and " " in x for x in phrases[:-1]):
            return False
    return bool(_ANY_NUMBER.search(line)) or line.rstrip().endswith((" NA", " NaN", " ."))


def is_delimited(line: str) -> bool:
    """Return whether a line has a separator that is not a decimal comma."""
    return bool(re.search(r"[\t;,|]", _ANY_NUMBER.sub("", re.sub(r'"[^"]*"', "", line))))


def read_lines(texts: list[str], file: str) -> Sheet:
    """Find the table among the lines of a file, and split its header and its runs into cells."""
    lines = [
        _Line(number, text.rstrip())
        for number, text in enumerate(texts, start=1)
        if text.strip() and not RULE.fullmatch(text)
    ]
    start, end = _longest_stretch(lines[:_SAMPLE])
    if start == 0:
        hint = "add a line of names above the runs"
        raise InputError("the columns have no names", Location(file, lines[0].number), hint)
    layout = _layout([line.text for line in lines[start:end]], lines[start - 1].text)
    header = _header(lines[max(start - _HEADER_LINES, 0) : start], layout)
    first = [_WORDS.findall(line.text)[0] for line in lines[start:end]]
    if not header or (
        not layout.spans and not header[-1].cells[0] and len(set(first)) < len(first)
    ):
        raise InputError(
            f"this line does not name the {layout.width} columns of the runs below it",
            Location(file, lines[start - 1].number),
            "put quotes around names that hold spaces, or save the table as CSV",
        )
    sheet = Sheet(header + [_row(line, layout, file) for line in lines[start:]], " ")
    if len(header) < start:
        above = lines_of(list(range(1, header[0].line)), file)
        sheet.notes.append(f"{above}: taken for a preamble, and left out.")
    return sheet


def _longest_stretch(lines: list[_Line]) -> _Span:
    """Return where the runs start and end. They may start in an earlier, shorter stretch."""
    groups = groupby(range(len(lines)), key=lambda index: is_run(lines[index].text))
    stretches = [list(indices) for are_runs, indices in groups if are_runs] or [[0]]

    def shape(stretch: list[int]) -> tuple[tuple[bool, ...], int]:
        words = (_WORDS.findall(lines[index].text) for index in stretch)
        shapes = Counter(tuple(bool(_ANY_NUMBER.match(x)) for x in each) for each in words)
        return shapes.most_common(1)[0]

    longest = max(stretches, key=lambda stretch: shape(stretch)[1] * sum(shape(stretch)[0]))
    place, usual = stretches.index(longest), shape(longest)[0]
    while place and shape(stretches[place - 1])[0] == usual and stretches[place - 1][0]:
        place -= 1
    return stretches[place][0], longest[-1] + 1


def _layout(runs: list[str], header: str) -> _Layout:
    """Split at every space, unless the cells hold single spaces and lie further apart."""
    phrases, names = [_PHRASES.findall(run) for run in runs], list(_PHRASES.finditer(header))
    spaced = {cell for cells in phrases for cell in cells if " " in cell and cell[0] != '"'}
    wide = spaced and Counter(map(len, phrases)).most_common(1)[0][0] == len(names) > 1
    has_number = any(_ANY_NUMBER.fullmatch(cell) for cells in phrases for cell in cells)
    cell = (
        _PHRASES
        if wide
        and (has_number or len(names) == len(header.split()))
        and all(map(_is_one_cell, spaced))
        else _WORDS
    )
    rows = [[found.span() for found in cell.finditer(run)] for run in runs]
    counts = Counter(map(len, rows))
    width = len(names) if len(names) in counts and len(names) > 1 else counts.most_common(1)[0][0]
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    spans = [(min(x for x, _ in each), max(x for _, x in each)) for each in columns]
    padded = any("  " in line for line in [header, *runs])
    if not padded or any(left[1] >= right[0] for left, right in pairwise(spans)):
        return _Layout(cell, width, [])
    if len(names) > width and not _is_caption(names[0][0]):  # some columns are empty
        return _Layout(cell, len(names), [name.span() for name in names])
    return _Layout(cell, width, spans)


def _is_one_cell(phrase: str) -> bool:
    """Return whether words belong together, as "very low", "lot 2" and "30 min" do."""
    first, *rest = phrase.split()
    if _ANY_NUMBER.match(first):
        return len(rest) == 1 and bool(rough_sizes(rest) or rest[0][0] in "°%€")
    return all(x.isdigit() or not _ANY_NUMBER.match(x) for x in rest)


def _is_caption(word: str) -> bool:
    return word.endswith(":") or word in ("#", "%", "//")


def _header(lines: list[_Line], layout: _Layout) -> list[Row]:
    """Split the lines above the runs, from the last one up, for as long as they fit the columns."""
    rows: list[Row] = []
    for line in reversed(lines):
        text, words = line.text, _WORDS.findall(line.text)
        counts = len(words), len(_PHRASES.findall(text))
        if _is_caption(words[0]) and layout.width + 1 in counts:
            text = text.replace(words[0], " " * len(words[0]), 1)
        cells = _names(text, layout, is_last=not rows)
        if not cells or (rows and (line.number + 1 < rows[0].line or is_run(text))):
            break
        rows.insert(0, Row(line.number, cells))
    return rows


def _names(text: str, layout: _Layout, is_last: bool) -> list[Cell] | None:
    words, phrases = _WORDS.findall(text), _PHRASES.findall(text)
    for cells in (phrases, words):
        if len(cells) == layout.width and (is_last or not layout.spans or len(phrases) > 1):
            return list(map(_unquoted, cells))
    if layout.spans and (is_last or len(phrases) > 1) and '"' not in text:
        placed = _by_position(text, layout.spans)
        return placed if len(placed) - placed.count("") > 1 or len(words) == 1 else None
    # R gives its row names no header.
    return ["", *map(_unquoted, words)] if is_last and len(words) == layout.width - 1 else None


def _row(line: _Line, layout: _Layout, file: str) -> Row:
    number, text = line
    plain = layout.cell is _WORDS and text.isascii() and '"' not in text and "'" not in text
    cells: list[Cell] = [*(text.split() if plain else map(_unquoted, layout.cell.findall(text)))]
    is_remark = text.lstrip().startswith("#")
    if len(cells) == layout.width and not is_remark:
        return Row(number, cells)
    numbers = len(_ANY_NUMBER.findall(text))
    is_prose = len(_PHRASES.findall(text)) == 1 and not _ANY_NUMBER.match(text.lstrip())
    if is_remark or not numbers or (is_prose and 2 * numbers < len(cells)):
        return Row(number, [clean(text)])
    if layout.spans:
        return Row(number, _by_position(text, layout.spans))
    raise InputError(
        f"this row has {len(cells)} cells, and the others have {layout.width}",
        Location(file, number),
        "write . or NA for a missing value, and put quotes around text that holds spaces",
    )


def _by_position(text: str, spans: list[_Span]) -> list[Cell]:
    """Give each word to the column that it overlaps most, or else lies nearest to."""
    columns: list[list[str]] = [[] for _ in spans]
    for word in _WORDS.finditer(text):
        overlaps = [min(word.end(), end) - max(word.start(), start) for start, end in spans]
        columns[overlaps.index(max(overlaps))].append(word[0])
    return [_unquoted(" ".join(words)) for words in columns]


def _unquoted(text: str) -> str:
    return clean(text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text)
