"""The tornado chart and the percentage-difference index."""

from doe.analyses.gains import VISIBLE
from doe.analyses.one_at_a_time.claims import moving_factors, repeated
from doe.analyses.one_at_a_time.result import Range, Result
from doe.analyses.phrases import listed, only_the_first, titled_change
from doe.analyses.values import Value
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import shown
from doe.document.variables import Variable, Variables


def build(results: Results) -> Section:
    section, result = Section("One factor at a time"), Result.read(results)
    variables = Variables(results)
    if result.ranges:
        section.text("Each factor goes over its range alone, with the others at the base point.")
    same = repeated(result.ranges)
    for name, rows in result.ranges.items():
        response = variables[name]
        if unranked := [row.name for row in rows if not row.rank]:
            why = f"since {response.label} has no value somewhere in the range"
            section.notes([f"Not ranked, {why}: {listed(variables, unranked)}."])
        if all(row.swing == 0 for row in rows):
            section.text(f"No factor moves {response.label}.")
            continue
        if other := same.get(name):
            section.text(f"The ranking for {response.label} is that for {variables[other].label}.")
            continue
        _tornado(section, response, result.ranges_base[name], rows, variables)
        _table(section, response, rows, variables)
    return section


def _tornado(
    section: Section, response: Variable, at_base: Value, rows: list[Range], variables: Variables
) -> None:
    moving = moving_factors(rows)
    top = [row for row in moving if row.swing >= VISIBLE * moving[0].swing][: bars.MOST_BARS]
    if not top:
        return
    figure = bars.tornado(
        [variables[row.name].label for row in top],
        [response.scaled(row.change_at_low) for row in top],
        [response.scaled(row.change_at_high) for row in top],
        [(response.scaled(row.least_change), response.scaled(row.most_change)) for row in top],
        titled_change(f"Change in {response.label}", response),
    )
    caption = (
        f"Tornado chart of {response.label}, which is {response.value(at_base.written())} at the "
        "base point."
    )
    caption += only_the_first(len(top), len(rows), " factors")
    section.figure(f"tornado-{response.name}", figure, caption)


def _table(section: Section, response: Variable, rows: list[Range], variables: Variables) -> None:
    cells = [
        [
            rank,
            variables[row.name].label,
            variables[row.name].level(row.low),
            variables[row.name].level(row.high),
            shown(response.scaled(row.change_at_low), signed=True),
            shown(response.scaled(row.change_at_high), signed=True),
            shown(response.scaled(row.swing)),
            shown(row.percentage_difference),
        ]
        for rank, row in zip(rank_cells([x.rank for x in rows]), rows[:MOST_ROWS], strict=False)
    ]
    changes = ["Change at low", "Change at high", "Max − min", "(Max − min) / max"]
    section.table(
        f"Ranges of {response.titled}. The last column is the percentage difference.",
        ["Rank", "Factor", "Low", "High", *changes],
        cells,
        len(rows),
        reference=True,
        ranked_by="Max − min",
    )
