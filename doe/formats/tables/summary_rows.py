"""Rows of totals, means and the like, which are found by recomputing them from the runs."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cached_property
from operator import countOf
from typing import NamedTuple

import numpy as np

from doe.formats.numerals import is_missing
from doe.formats.sheets import Cell, as_text, is_number, lines_of, quoted
from doe.formats.tables.run_table import RunTable
from doe.numerics.autodiff import Array

# A name that ends in a space is a second form of the same statistic.
_STATISTICS: dict[str, Callable[[Array], float]] = {
    "totals": np.sum,
    "means": np.mean,
    "counts": len,
    "standard deviations": lambda x: x.std(ddof=1),
    "standard deviations ": np.std,
    "variances": lambda x: x.var(ddof=1),
    "variances ": np.var,
    "standard errors": lambda x: x.std(ddof=1) / len(x) ** 0.5,
    "minima": np.min,
    "maxima": np.max,
    "medians": np.median,
    "quartiles": lambda x: np.quantile(x, 0.25),
    "quartiles ": lambda x: np.quantile(x, 0.75),
    "ranges": np.ptp,
}
# A true run can have these values: a centre point has the means, and a corner has the extremes.
_INSIDE = {"means", "medians", "quartiles", "quartiles ", "minima", "maxima"}
# Labels are a hint only, for rows that the numbers cannot tell from a run.
_LABEL = re.compile(
    r"\b((sub)?tota(l|ls|is|le|ux|al)|sum|summe|gesamt\w*|soma|suma|somme|somma|razem|toplam|mean"
    r"|average|avg|promedio|mittelwert|durchschnitt|gemiddelde|průměr|ortalama|median[ae]?|sd|std"
    r"|stdev|desvio|count|итого|всего|сумма)\b|合计|总计|小计|合計|総計|小計|平均|합계|평균",
    re.IGNORECASE,
)
_MEAN_OR_MEDIUM = re.compile(r"\b(m[eé]dia|moyenne|mittel|średnia|среднее)\b", re.IGNORECASE)
_EXTREME = re.compile(r"\b(m[ií]n|m[aá]x|мин|макс)|最大|最小", re.IGNORECASE)
_RUN_LABEL = re.compile(
    r"\d|^cp?$|cent(er|r)|zentr|mid|mitte$|milieu|m[eé]di[ou]|nominal|base|центр|中", re.IGNORECASE
)
_LAST_ROWS = 15
_COMMON = 200
_MOST_MISSES = 100
_NESTED_GROUPS = 12


class _Match(NamedTuple):
    """The statistic that a row repeats."""

    statistic: str
    certain: bool
    """Whether the row cannot be a run as well."""


def without_summaries(table: RunTable, responses: Collection[str]) -> RunTable:
    """Leave out the rows that sum up others, with a note. One that may be a run is kept."""
    if len(table.lines) < 3:
        return table
    with np.errstate(all="ignore"):
        rows = _Rows(table, responses)
        found = rows.summaries()
        rest = rows.after_the_runs(found)
    dropped = {row: match.statistic for row, match in found.items() if match.certain}
    if dropped:
        where = lines_of([table.lines[row] for row in dropped], table.file)
        what = ", ".join(dict.fromkeys(name.strip() for name in dropped.values()))
        table.notes.append(f"{where}: left out, as the {what} of the rows above.")
    if rest:
        where = lines_of([table.lines[row] for row in rest], table.file)
        table.notes.append(
            f"{where}: left out as a summary or a remark ({quoted(rows.labels(rest[0])[0])}). "
            "Its numbers could not be recomputed from the rows above."
        )
    for row, match in found.items():
        if not match.certain and row not in rest:
            table.notes.append(
                f"{lines_of([table.lines[row]], table.file)} equals the {match.statistic.strip()} "
                "of the rows above, but may be a run, and was kept. Delete it if it is a summary."
            )
    return table.without({*dropped, *rest}) if dropped or rest else table


class _Rows:
    """The rows of a table, with the numbers that a summary would be computed from."""

    def __init__(self, table: RunTable, responses: Collection[str]) -> None:
        self.cells, self.size, self.lines = table.cells, len(table.lines), table.lines
        self.side_notes = table.side_notes
        self.counts = {name: Counter(cells) for name, cells in table.cells.items()}
        self.with_levels = {
            name for name, x in self.counts.items() if 2 * countOf(x.values(), 1) < self.size
        }
        self.numbers: dict[str, Array] = {}
        for name, cells in table.cells.items():
            filled = [cell for cell in cells[:50] if not is_missing(as_text(cell))]
            if 2 * sum(map(is_number, filled[: (len(filled) + 1) // 2])) > len(filled) // 2:
                self.numbers[name] = np.array(table.numbers_among_text(name), dtype=float)
        self.responses = [name for name in self.numbers if name in responses]
        self.last_rows = range(max(self.size - _LAST_ROWS, 2), self.size)
        for name, column in self.numbers.items():  # "25%" below plain numbers labels a quartile
            for row in self.last_rows if "%" not in str(self.cells[name][:2]) else ():
                column[row] = np.nan if "%" in str(self.cells[name][row]) else column[row]

    @cached_property
    def settings(self) -> list[str]:
        """The columns that every run fills: those of levels, and counters."""
        return [
            name
            for name, counts in self.counts.items()
            if name not in self.responses
            and "" not in self.cells[name][:2]
            and (name not in self.numbers or name in self.with_levels or self._is_counter(name))
            and counts[""] < 0.7 * self.size
        ]

    @cached_property
    def levels(self) -> list[str]:
        """The settings whose values repeat."""
        return [name for name in self.settings if name in self.with_levels]

    def _is_counter(self, name: str) -> bool:
        first = self.numbers[name][: max(self.size // 2, 3)]
        first = first[~np.isnan(first)]
        whole = (first == first.round()).all() and len(set(first.tolist())) == len(first) > 1
        return bool(whole and first.min() >= 0 and first.max() <= self.size)

    def labels(self, row: int) -> list[str]:
        """Return the texts of a row."""
        cells = [cells[row] for cells in self.cells.values()]
        cells.append(self.side_notes.get(self.lines[row], ""))
        return [x for x in cells if isinstance(x, str) and not is_number(x) and not is_missing(x)]

    def _is_misfit(self, name: str, cell: Cell) -> bool:
        """Return whether a cell of a setting is empty, or is text among numbers."""
        if cell == "" or name not in self.numbers:
            return cell == ""
        return not is_number(cell) and not _RUN_LABEL.search(str(cell))

    def _candidates(self) -> list[int]:
        """Return the last rows, and any earlier one with a gap or a label."""
        # In a long table, statistics are slow, and a row of common levels is no summary.
        rows = {
            row
            for row in self.last_rows
            if not self.levels
            or any(self.counts[x][self.cells[x][row]] < _COMMON for x in self.levels)
        }
        for name, cells in self.cells.items():
            if name in self.numbers:
                gaps = np.flatnonzero(np.isnan(self.numbers[name])).tolist()
                rows.update(row for row in gaps if name in self.settings or cells[row] != "")
                continue
            odd = {
                x
                for x in self.counts[name]
                if _LABEL.search(str(x)) or _MEAN_OR_MEDIUM.search(str(x))
            }
            odd |= {""} if name in self.settings else set()
            if odd & self.counts[name].keys():
                rows.update(row for row, cell in enumerate(cells) if cell in odd)
        return sorted(rows - {0, 1})

    def summaries(self) -> dict[int, _Match]:
        """Return each row that repeats a statistic of all the runs above, or of the last groups."""
        found: dict[int, _Match] = {}
        is_run, starts, misses = np.ones(self.size, dtype=bool), [0], 0
        for row in self._candidates() if self.numbers else []:
            if misses > _MOST_MISSES and row not in self.last_rows:
                continue
            firsts = dict.fromkeys([*starts[: -_NESTED_GROUPS - 1 : -1], 0])
            scopes = (first + np.flatnonzero(is_run[first:row]) for first in firsts)
            matches = (self._match(row, scope) for scope in scopes if len(scope) > 1)
            match = next(filter(None, matches), None)
            misses = 0 if match else misses + 1
            if match:
                found[row], is_run[row] = match, False
                starts += [row + 1] * match.certain
        return self._settled(found)

    def _settled(self, found: dict[int, _Match]) -> dict[int, _Match]:
        """Decide the doubtful rows by their neighbours, and keep those whose label is a level."""
        ending = self.size
        while ending - 1 in found:
            ending -= 1
        block = range(ending, self.size)
        certain = [row for row in block if found[row].certain]
        for row in block if certain else ():
            # A centre point may come before the summaries, but would not be labelled as they are.
            others = {found[each].statistic for each in certain}
            alike = len(self.labels(row)) == len(self.labels(certain[0])) and not any(
                _RUN_LABEL.search(label) for label in self.labels(row)
            )
            if row > certain[0] or (alike and found[row].statistic not in others):
                found[row] = found[row]._replace(certain=True)
        inside = Counter((name, cells[row]) for row in found for name, cells in self.cells.items())

        def is_level(row: int) -> bool:
            """A full row whose texts are all those of runs is no subtotal."""
            cells = [(name, self.cells[name][row]) for name in self.settings]
            texts = [(name, cell) for name, cell in cells if not is_number(cell)]
            return bool(texts) and all(
                x != "" and self.counts[n][x] > inside[n, x] for n, x in texts
            )

        # That a run has the largest values is common, unless the next has the smallest.
        extremes = {found[row].statistic for row in block} >= {"minima", "maxima"}
        doubted = {"means", "minima", "maxima"} if extremes else {"means"}
        return {
            row: match
            for row, match in found.items()
            if not is_level(row)
            and (match.certain or (row in block and match.statistic in doubted))
        }

    def after_the_runs(self, found: dict[int, _Match]) -> list[int]:
        """Return the last rows that are no runs, though they repeat no statistic that we know."""
        rest: list[int] = []
        for row in reversed(self.last_rows):
            if row in found and found[row].certain:
                continue
            misfits = [x for x in self.settings if self._is_misfit(x, self.cells[x][row])]
            # A run may be called "repeat" in the column that numbers the others.
            levels = self.levels
            known = levels and all(self.counts[x][self.cells[x][row]] > 1 for x in levels)
            if not misfits or not self.labels(row) or (known and not set(levels) & set(misfits)):
                break
            rest.insert(0, row)
        for place, row in enumerate(rest):
            own = [x for x in self.labels(row) if all(c[x] < 2 for c in self.counts.values())]
            after_summary = row - 1 in found and found[row - 1].certain
            after_gap = self.lines[row] > self.lines[row - 1] + 1
            named = (_LABEL.search(x) or _MEAN_OR_MEDIUM.search(x) or x[-1] == ":" for x in own)
            if own and (after_summary or after_gap or any(named)):
                return rest[place:]
        return []

    def _match(self, row: int, scope: Array) -> _Match | None:
        fitting: dict[str, set[str]] = {}
        for name, column in self.numbers.items():
            value, above = column[row], column[scope]
            above = above[np.isfinite(above)]
            if np.isnan(value) or (len(above) and (above == value).all()):
                continue  # a subtotal may repeat the level of its group
            if len(above) < 2:
                continue
            reach = _rounding(self.cells[name][row], value) * (1 + 1e-9) + 1e-14 * abs(value)
            fitting[name] = {x for x, of in _STATISTICS.items() if abs(of(above) - value) <= reach}
            if not fitting[name]:
                return None
        if not fitting or (self.responses and not fitting.keys() & set(self.responses)):
            return None
        common = [x for x in _STATISTICS if all(x in each for each in fitting.values())]
        if common:
            return _Match(common[0], self._is_certain(row, scope, common, list(fitting)))
        # Excel's row of totals may have another statistic in each column.
        if any(map(_LABEL.search, self.labels(row))) and self._misfits(row):
            return _Match("summaries", certain=True)
        return None

    def _misfits(self, row: int) -> list[str]:
        return [x for x in self.settings if self._is_misfit(x, self.cells[x][row])]

    def _is_certain(self, row: int, scope: Array, statistics: list[str], names: list[str]) -> bool:
        """Return whether more than its numbers' agreement shows that a row is no run."""
        misfits, has_levels = self._misfits(row), bool(self.levels)
        above = {name: self.numbers[name][scope] for name in names}
        own = {name: float(self.numbers[name][row]) for name in names}
        steps = {name: _rounding(self.cells[name][row], own[name]) for name in names}
        sharp = [name for name in names if 50 * steps[name] < np.nanstd(above[name])]
        if self._is_labelled(row, statistics, sharp=bool(sharp), several=len(names) > 1):
            return True
        if any(self.cells[x][row] != "" for x in misfits) or (misfits and misfits == self.settings):
            return True
        # Only a sharp agreement rules out a run that lacks a level or its number.
        if misfits and (sharp or len(misfits) > 1) and not self._is_filled_down(misfits):
            return True
        if not _INSIDE & set(statistics):
            outside = [x for x in names if not np.nanmin(above[x]) <= own[x] <= np.nanmax(above[x])]
            long = any(abs(own[name]) >= 200 * steps[name] for name in outside)
            return len(scope) > 3 and has_levels and (len(outside) > 1 or long)
        if "means" not in statistics:
            return False
        counters = [x for x in names if x in self.settings and self._is_counter(x)]
        if any(own[x] % 1 and x not in self.with_levels for x in counters) and len(scope) > 5:
            return True
        return any(self._is_finer_than_noise(x, row, scope) for x in names if x in self.responses)

    def _is_labelled(self, row: int, statistics: list[str], sharp: bool, several: bool) -> bool:
        """Return whether a row's text marks it as a summary. It could be a level too."""
        labels = [label for label in self.labels(row) if len(label.split()) <= 3]
        if any(map(_LABEL.search, labels)):
            return True
        if any(map(_MEAN_OR_MEDIUM.search, labels)) and (sharp or several or self._misfits(row)):
            return True
        for name in self.settings:
            cell, repeated = self.cells[name][row], [n > 1 for n in self.counts[name].values()]
            if cell in labels and self.counts[name][cell] == 1 and sum(repeated) > 1:
                if {"minima", "maxima"} & set(statistics):
                    return bool(_EXTREME.match(str(cell)))
                return sharp and not _RUN_LABEL.search(str(cell))
        return False

    def _is_filled_down(self, names: list[str]) -> bool:
        """Return whether gaps are usual in these columns, so that they tell nothing."""
        return all(2 * self.counts[name][""] >= self.size for name in names)

    def _is_finer_than_noise(self, name: str, row: int, scope: Array) -> bool:
        """Return whether a mean has more digits than runs whose replicates differ."""
        levels = [self.cells[x] for x in self.levels]
        points = [tuple(cells[run] for cells in levels) for run in scope]
        values = self.numbers[name]
        noisy = levels and len(set(zip(points, values[scope], strict=True))) > len(set(points))
        finest = min(_rounding(self.cells[name][run], values[run]) for run in scope[:1000])
        return bool(noisy) and 10 * _rounding(self.cells[name][row], values[row]) < finest


def _rounding(cell: Cell, value: float) -> float:
    """Return half a unit of the last digit that a cell shows."""
    exponent = Decimal(f"{value:.15g}").normalize().as_tuple().exponent
    if not isinstance(exponent, int):
        return np.inf if np.isnan(value) else 0.0
    if isinstance(cell, float) or not re.search(r"\d[eE][-+]?\d", cell):
        # Three digits after the last mark of a whole number may be its thousands.
        shown = re.search(r"[.,](\d\d?|\d{4,})\D*$", as_text(cell))
        exponent = min(exponent, -len(shown[1]) if shown else 0)
    return 0.5 * 10.0**exponent
