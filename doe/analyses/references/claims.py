"""Which reference values are reproduced, and which are not."""

import math
from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import first_that_fits
from doe.analyses.references import wording
from doe.analyses.references.result import Compared, Comparison, Result
from doe.document.blocks import Results
from doe.document.numbers import shown
from doe.document.variables import Variables


@dataclass(frozen=True)
class Agreement(Claim):
    """How many reference values ours agree with, and the one that is furthest from ours."""

    total: int
    apart: int
    missing: int
    """How many we have no value for."""
    source: str
    """Empty if the values come from several."""
    worst: Compared
    comparison: Comparison
    """The one that holds the worst value."""
    table: str
    priority: Priority
    judged: list[Comparison]
    """All those that are counted."""

    def finding(self, variables: Variables) -> Finding:
        each, row = self.comparison, self.worst
        key = opening = self._verdict()
        if self.apart or not self.missing:
            sizes = list(dict.fromkeys(wording.tolerance(x, variables) for x in self.judged))
            opening += f" within {sizes[0] if len(sizes) == 1 else 'the tolerances given'}"
        more = f" We have no value for {self.missing} more." if self.missing and self.apart else ""
        plain = f"{opening}.{more}"
        cited = f"{opening} ({self.source}).{more}" if self.source else plain
        texts = []
        if self.apart:
            lead = "It is" if self.apart == 1 and not self.missing else "The furthest is"
            # The source may go for lack of room, but not the settings at which the value holds.
            name = wording.row_name(each, row, variables) + wording.conditions(each, variables)
            source, values = "" if self.source else f" ({each.source})", self._values(variables)
            texts = [
                f"{cited} {lead} {name}{source}. {values}.",
                f"{plain} {lead} {name}. {values}.",
            ]
        return Finding(first_that_fits(*texts, cited, plain), key, self.table, self.priority)

    def _values(self, variables: Variables) -> str:
        row, quantity = self.worst, wording.quantity(self.comparison, self.worst, variables)
        given = quantity.value(row.reference, wording.given_digits(row))
        text = f"We get {quantity.value(row.ours.written())}, and the source has {given}"
        base = quantity.scaled(row.relative_to_distance_from)
        distance = f"distance from {shown(base)}{'%' * (base == 100)}"
        if factor := wording.factor(row):
            return f"{text} (a factor of {factor[1:]}{f' in the {distance}' if base else ''})"
        if self.comparison.tolerance.relative and math.isfinite(row.relative):
            return f"{text} ({wording.relative(row)}{f' of its {distance}' if base else ''})"
        return text

    def _verdict(self) -> str:
        if not self.apart and self.missing:
            values = "value" if self.total == 1 else "values"
            return f"We have no value for {self.missing} of {self.total} reference {values}"
        if self.total == 1:
            return f"The reference value is {'not ' if self.apart else ''}reproduced"
        if not self.apart:
            count = "Both" if self.total == 2 else f"All {self.total}"
            return f"{count} reference values are reproduced"
        if self.apart < self.total:
            verb = "is" if self.apart == 1 else "are"
            return f"{self.apart} of {self.total} reference values {verb} not reproduced"
        if self.total == 2:
            return "Neither reference value is reproduced"
        return f"None of the {self.total} reference values is reproduced"


@dataclass(frozen=True)
class RunsCompared(Claim):
    """How far our values are from those of a table of runs."""

    comparison: Comparison
    runs: int
    missing: int
    table: str
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        each = self.comparison
        if not self.runs:
            key = "We have no value to compare"
            return Finding(f"{key} with the runs of {each.source}.", key, self.table, self.priority)
        measure = variables[each.measure]
        key = f"the rms difference is {measure.change(each.rms, 2)}"
        text = (
            f"Against {self.runs:,} runs of {each.source}, {key} in "
            f"{wording.subject(each, variables)}. The mean difference is "
            f"{measure.change(each.bias, 2, signed=True)}."
        )
        if self.missing:
            text += f" We have no value for {self.missing} more."
        return Finding(text, key, self.table, self.priority)


def claims(results: Results) -> list[Claim]:
    listed = [
        (wording.block_name(position), each)
        for position, each in enumerate(Result.read(results).references)
        if each.rows
    ]
    found: list[Agreement | RunsCompared] = []
    if judged := [(name, each) for name, each in listed if each.kind != "runs"]:
        failing = [(name, x) for name, x in judged if not all(row.agrees for row in x.rows)]
        found.append(_agreement(judged, Priority.WARNING if failing else Priority.ANSWER))
        # The first claim has named the worst value, so its comparison needs no other.
        found += [_agreement([x], Priority.DETAIL) for x in failing if x[0] != found[0].table]
    tables = [(name, each) for name, each in listed if each.kind == "runs"]
    for rank, (name, each) in enumerate(tables):
        missing = sum(row.agrees is None for row in each.rows)
        priority = Priority.WARNING if missing else Priority.DETAIL if rank else Priority.ANSWER
        found.append(RunsCompared(each, len(each.rows) - missing, missing, name, priority))
    found.sort(key=lambda claim: claim.priority)
    return [*found]


def _agreement(comparisons: list[tuple[str, Comparison]], priority: Priority) -> Agreement:
    rows = [(name, each, row) for name, each in comparisons for row in each.rows]
    table, comparison, worst = max(rows, key=lambda x: _badness(*x[1:]))
    verdicts = [row.agrees for _, _, row in rows]
    source = comparison.source if len({each.source for _, each in comparisons}) == 1 else ""
    counts = len(rows), verdicts.count(False), verdicts.count(None)
    judged = [each for _, each in comparisons]
    return Agreement(*counts, source, worst, comparison, table, priority, judged)


def _badness(each: Comparison, row: Compared) -> tuple[int, float]:
    """Order rows by their verdict, and then by how many tolerances they are apart."""
    gap = abs(row.relative if each.tolerance.relative else row.difference)
    size = math.inf if math.isnan(gap) else gap / (each.tolerance.size or 1e-300)
    return [True, None, False].index(row.agrees), size
