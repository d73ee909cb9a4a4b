"""The runs of the design."""

from collections.abc import Sequence

from doe.analyses.runs.result import Result
from doe.document.blocks import Results, Row, Section
from doe.document.numbers import estimate_in
from doe.document.variables import Variables

_MOST_RUNS, _MOST_CELLS = 10_000, 100_000
"""The page holds a table of this size in a few megabytes, and sorts it without a pause."""
_FEW_RUNS = 100
"""So many are listed of a larger table, in which a filter could not find every match anyway."""
_MOST_FAILURES = 10


def build(results: Results) -> Section:
    section, runs = Section("Runs"), Result.read(results).runs
    if runs is None:  # an analysis was asked for alone
        return section
    variables = Variables(results)
    failed = [(number, run) for number, run in enumerate(runs, start=1) if run["error"]]
    section.table(
        "Runs without a result.",
        ["Run", "Cause"],
        [(number, run["error"]) for number, run in failed[:_MOST_FAILURES]],
        len(failed),
        name="failed-runs",
    )
    width = len(runs[0]["factors"]) + len(runs[0]["responses"])
    most = max(1, min(_MOST_RUNS, _MOST_CELLS // max(width, 1)))
    listed = runs if len(runs) <= most else runs[: min(most, _FEW_RUNS)]
    caption = f"All {len(runs):,} runs." if len(runs) > 1 else "The only run."
    if len(listed) < len(runs):
        caption = (
            f"Only the first {len(listed):,} of the {len(runs):,} runs, since the page holds a "
            f"whole table up to {most:,} runs."
        )
    names, headings, cells = zip(*_columns(listed, variables), strict=True)
    section.table(
        f"{caption} runs.csv has every run with all its digits.",
        headings,
        list(zip(*cells, strict=True)),
        name="runs",
        filter_names=names,
    )
    return section


def _columns(runs: Sequence[Row], variables: Variables) -> list[tuple[str, str, Sequence[object]]]:
    """Return the name, the heading and the cells of each column."""
    columns: list[tuple[str, str, Sequence[object]]] = [("Run", "Run", range(1, len(runs) + 1))]
    if "block" in runs[0]:
        columns.append(("Block", "Block", [run["block"] for run in runs]))
    for name in runs[0].get("random", {}):
        columns.append((name, variables[name].opening, [run["random"][name] for run in runs]))
    for name in runs[0].get("covariates", {}):
        covariate = variables[name]
        columns.append(
            (name, covariate.titled, [covariate.bare(x["covariates"][name]) for x in runs])
        )
    for name in runs[0]["factors"]:
        # Each level is formatted once. It may be a list, so its text serves as the key.
        keys = [repr(run["factors"][name]) for run in runs]
        levels = {key: run["factors"][name] for key, run in zip(keys, runs, strict=True)}
        heading, texts = variables[name].column(list(levels.values()))
        shown = dict(zip(levels, texts, strict=True))
        columns.append((name, heading, [shown[key] for key in keys]))
    for name in runs[0]["responses"]:
        response = variables[name]
        cells = ["–" if run["error"] else response.bare(estimate_in(run, name)) for run in runs]
        columns.append((name, response.titled, cells))
    return columns
