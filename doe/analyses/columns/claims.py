"""The readings of a table that the data make likely, but do not prove."""

from dataclasses import dataclass

from doe.analyses.columns.result import Result
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import first_that_fits
from doe.document.blocks import Results
from doe.document.numbers import joined
from doe.document.variables import Variables

TABLE = "columns"
_TAKEN = {
    "factor": ("is taken as a factor", "are taken as factors"),
    "block": ("is taken as a block", "are taken as blocks"),
    "random": ("is taken as a random effect", "are taken as random effects"),
    "ignored": ("is left out", "are left out"),
}


@dataclass(frozen=True)
class LikelyRole(Claim):
    """These columns have one role for one reason, though they could be read otherwise."""

    names: tuple[str, ...]
    role: str
    reason: str
    otherwise: str

    def finding(self, variables: Variables) -> Finding:
        # The names are the table's own, since the user would have to type them.
        names, key = joined(self.names, 3), _TAKEN[self.role][len(self.names) > 1]
        subject = f"The columns {names} {key}" if self.names[1:] else f"The column {names} {key}"
        because = "For each," if self.names[1:] else "since"
        stop = "." if self.names[1:] else ","
        text = first_that_fits(
            f"{subject}{stop} {because} {self.reason}. {self.otherwise}",
            f"{subject}. {self.otherwise}",
        )
        return Finding(text, key, TABLE, Priority.WARNING)


@dataclass(frozen=True)
class LooksLikeSplitPlot(Claim):
    """Some runs seem to share a whole plot, and yet are analysed as independent."""

    reason: str
    otherwise: str

    def finding(self, variables: Variables) -> Finding:
        key = "look like a split-plot"
        text = first_that_fits(
            f"The rows {key}, which would make some p-values too small: {self.reason}. "
            f"{self.otherwise}",
            f"The rows {key}. {self.otherwise}",
        )
        return Finding(text, key, TABLE, Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    result = Result.read(results)
    alike: dict[tuple[str, str, str], list[str]] = {}
    for column in result.columns:
        if column.otherwise:
            alike.setdefault((column.role, column.reason, column.otherwise), []).append(column.name)
    found: list[Claim] = [LikelyRole(tuple(names), *key) for key, names in alike.items()]
    if signs := result.split_plot:
        found.append(LooksLikeSplitPlot(signs.reason, signs.otherwise))
    return found
