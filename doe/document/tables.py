"""Rows as CSV that a spreadsheet opens as it was meant."""

import csv
import io
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from doe.document.blocks import Results, Row
from doe.document.exact import Value, value_of
from doe.document.numbers import exact_sum
from doe.formats.formula_guard import guarded
from doe.language.encoding import BYTE_ORDER_MARK


def to_csv(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return rows as CSV. Beyond ASCII it has a byte-order mark, which Excel needs for UTF-8."""
    text = "".join(_pieces(columns, rows))
    return text if text.isascii() else BYTE_ORDER_MARK + text


def runs_csv(results: Results) -> Iterator[str]:
    """Yield in pieces what `to_csv` would give for the runs."""
    columns, rows = runs_table(results)
    words = (
        str(cell)
        for run in results["runs"]
        for cell in (run["error"], *run["factors"].values())
        if isinstance(cell, str | list)
    )
    if not all(map(str.isascii, itertools.chain(columns, words))):
        yield BYTE_ORDER_MARK
    yield from _pieces(columns, rows)


def _pieces(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    left = itertools.chain([columns], rows)
    while some := list(itertools.islice(left, 10_000)):
        cells = ([x if type(x) in (float, int) else _cell(x) for x in row] for row in some)
        csv.writer(buffer := io.StringIO(), lineterminator="\n").writerows(cells)
        yield buffer.getvalue()


def block_values(block: Row) -> list[list[Value]]:
    """Return a table of the report, with its numbers unrounded."""
    return [[value_of(cell) for cell in row] for row in block["rows"]]


def block_csv(block: Row) -> str:
    return to_csv(block["columns"], block_values(block))


def nuisance_columns(run: Row) -> dict[str, Any]:
    """Return a run's block, its group in each random effect, and its covariates."""
    block = {"Blocks": run["block"]} if "block" in run else {}
    return {**block, **run.get("random", {}), **run.get("covariates", {})}


def runs_table(results: Results) -> tuple[list[str], Iterable[list[Any]]]:
    """Return the columns and the rows of `runs.csv`."""
    runs = results["runs"]
    failed = any(run["error"] for run in runs)

    def responses(run: Any) -> Iterable[Any]:
        for name, value in run["responses"].items():
            base, rest = run.get("splits", {}).get(name, (0, 0))
            yield exact_sum(base, rest) if abs(rest) < 1e-9 * abs(base) else value

    simulated = list(dict.fromkeys(name for run in runs for name in run["intervals"]))
    ends = [(name, end) for name in simulated for end in ("low", "high")]
    columns = [
        *nuisance_columns(runs[0]),
        *runs[0]["factors"],
        *runs[0]["responses"],
        *(f"{name} ({end})" for name, end in ends),
        *(["error"] if failed else []),
    ]
    return (
        columns,
        (
            [
                *nuisance_columns(run).values(),
                *run["factors"].values(),
                *responses(run),
                *(run["intervals"].get(name, {}).get(end) for name, end in ends),
                *([run["error"]] if failed else []),
            ]
            for run in runs
        ),
    )


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return guarded(value) if isinstance(value, str) else value
