"""The rankings of all methods side by side, where that says something."""

from doe.analyses.comparison.claims import NAMES, comparisons, table_name
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.variables import Variables

_LEAST_ROWS = 6


def build(results: Results) -> Section:
    section, variables = Section("Rankings compared"), Variables(results)
    for what, measure, rows, _ in comparisons(results):
        ranks = {method: [row.by[method] for row in rows] for method in rows[0].by}
        # A method that ranks only one name, or ties them all, has no order to show.
        columns = {x: rank_cells(own) for x, own in ranks.items() if len(set(own) - {None}) > 1}
        # The table goes on until it has shown a leader of every method.
        count = min(max([_LEAST_ROWS, *(ranks[x].index(1) + 1 for x in columns)]), MOST_ROWS)
        cells = [
            [variables[row.name].label, *(column[index] for column in columns.values())]
            for index, row in enumerate(rows[:count])
        ]
        section.table(
            f"The rank of each {what} for {variables[measure].label}, by each method.",
            [what.capitalize(), *(NAMES[method] for method in columns)],
            cells,
            len(rows),
            name=table_name(what, measure),
        )
    return section
