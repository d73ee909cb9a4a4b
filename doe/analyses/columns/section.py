"""The columns of a table of runs, each with its role and the reason for it."""

from doe.analyses.columns.claims import TABLE
from doe.analyses.columns.result import Result
from doe.analyses.phrases import capitalized
from doe.document.blocks import Results, Section


def build(results: Results) -> Section:
    section = Section("Columns")
    section.table(
        "What each column of the table was taken for.",
        ["Column", "Role", "Reason"],
        [
            (column.name, column.role, f"{capitalized(column.reason)}.")
            for column in Result.read(results).columns
        ],
        name=TABLE,
    )
    return section
