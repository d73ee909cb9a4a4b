"""What becomes of the report that a folder already holds."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from doe.campaign.results import json_pieces
from doe.document.blocks import Results
from doe.document.tables import runs_csv
from doe.language.encoding import BYTE_ORDER_MARK
from doe.report import origins
from doe.report.files import Files, Replacement, digest_of, listed
from doe.report.origins import Origin

RESULTS, RUNS = "results.json", "runs.csv"
PAGES = ("report.html", "report.pdf")
REPORT = (RESULTS, RUNS, *PAGES)
FIGURES = ("figures",)
PAPER = ("paper", "paper/figures", "paper/tables")
PAPER_STAMP = "paper/.results"
NEEDED_KEYS = ("version", "title", "model", "responses", "design", "runs", "evaluations")

Redraw = Callable[[Results], Mapping[str, Files]]
"""From results to the files that are drawn from them, by subfolder."""


def results_in(file: Path) -> dict[str, Any] | None:
    """Return the content of one of our results files, and None for any other file."""
    with suppress(OSError, ValueError, RecursionError):
        found = json.loads(file.read_bytes())
        if isinstance(found, dict) and found.keys() >= {"format", *NEEDED_KEYS}:
            return found
    return None


def listed_in(folder: Path, subfolders: tuple[str, ...]) -> list[Path]:
    """Return the files that we wrote in some subfolders."""
    return [folder / inner / name for inner in subfolders for name in listed(folder / inner)]


def make_way(change: Replacement, origin: Origin | None, redraw: Redraw) -> None:
    """Plan to keep what a new report must not replace. Call it before anything is drafted.

    `origin` is that of the new results; None if the folder's own results are drawn again.
    """
    folder = change.folder
    if not any(change.stays(folder / x) for x in REPORT):
        return
    before = origins.recorded(folder).get(RESULTS)
    is_copy = not change.is_listed(folder / RESULTS)
    old = results_in(folder / RESULTS) if is_copy or before is None else None
    drawn = _recognised(change, old, redraw) if old and is_copy else []
    before = before or (_guessed_origin(old, folder) if old else None)
    if origin and before and not before.is_same_as(origin):
        paths = [*(folder / name for name in REPORT), *drawn, folder / PAPER_STAMP]
        kept = change.keep_as_earlier([*paths, *listed_in(folder, FIGURES + PAPER)])
        change.notes.append(
            f"{folder} held the report on another input, {before}. That is now in {kept}. "
            "Use --out to give each input a folder of its own."
        )
    elif not all(change.is_ours(path) for path in drawn if change.stays(path)):
        numbers = [folder / RESULTS, folder / RUNS] if origin else []
        kept = change.keep_as_earlier([*numbers, *drawn])
        change.notes.append(
            f"The report in {folder} was edited, or drawn by another version. It is now in {kept}."
        )


def _recognised(change: Replacement, old: Results, redraw: Redraw) -> list[Path]:
    """Recognise our files where no list names them, by drawing the old results again.

    Returns the paths of the drawn files that are in no list.
    """
    folder = change.folder
    again: Mapping[str, Files] = {"": dict.fromkeys(PAGES, "")}
    with suppress(Exception):  # a wrong value can upset any part; the files are then kept
        change.recognise(folder / RESULTS, digest_of(json_pieces(old)))
        change.recognise(folder / RUNS, digest_of(runs_csv(old)))
        unmarked = (piece.removeprefix(BYTE_ORDER_MARK) for piece in runs_csv(old))
        change.recognise(folder / RUNS, digest_of(unmarked))  # as the first release wrote it
        again = redraw(old)
    unlisted = []
    for inner, files in again.items():
        for name, content in files.items():
            if not change.is_listed(path := folder / inner / name):
                unlisted.append(path)
                change.recognise(path, digest_of(content))
    return unlisted


def _guessed_origin(old: Results, folder: Path) -> Origin:
    """Guess the origin of results that have no record of it.

    Results name their input, but not the working folder that the name is relative to. That is taken
    to be the present one only if the report is below it.
    """
    try:
        origin = origins.origin_of(old)
        known = origins.is_below_here(folder) or Path(origin.name).is_absolute()
        return origin.seen_from(folder) if known else origin
    except (AttributeError, KeyError, TypeError, ValueError):
        return Origin("which its damaged results do not name")
