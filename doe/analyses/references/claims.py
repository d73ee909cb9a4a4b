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

    def finding(self, variables: Variables) -> Finding:
        each, row = self.comparison, self.worst
        values = "value" if self.total == 1 else "values"
        key = self._verdict(f"reference {values}")
        opening = f"{key} ({self.source})." if self.source else f"{key}."
        if self.missing and self.apart:
            opening += f" We have no value for {self.missing} more."
        texts = [opening]
        if row.agrees is not None:
            quantity, place = (
                wording.quantity(each, row, variables),
                wording.place(each, row, variables),
            )
            ours = quantity.value(row.ours.written())
            given = quantity.value(row.reference, wording.given_digits(row))
            pair = f"ours is {ours} against {given}"
            if each.tolerance.relative and math.isfinite(row.relative):
                base = quantity.scaled(row.relative_to_distance_from)
                whole = f" of its distance from {shown(base)}{'%' * (base == 100)}" if base else ""
                pair += f" ({wording.relative(row)}{whole})"
            lead = "For" if self.total == 1 or self.apart == 1 else "Furthest apart: for"
            what = wording.subject(each, variables)
            source = "" if self.source else f" in {each.source}"
            spots = [f"{what}{source}, {place}", f"{what}, {place}", place]
            texts = [f"{opening} {lead} {spot}, {pair}." for spot in spots] + texts
        text = first_that_fits(*texts, f"{key}.")
        return Finding(text, key, self.table, self.priority)

    def _verdict(self, values: str) -> str:
        if self.apart:
            if self.total == 1:
                return f"The {values} is not reproduced"
            if self.apart == self.total:
                return f"None of the {self.total} {values} is reproduced"
            verb = "is" if self.apart == 1 else "are"
            return f"{self.apart} of {self.total} {values} {verb} not reproduced"
        if self.missing:
            return f"We have no value for {self.missing} of {self.total} {values}"
        count = {1: "The", 2: "Both"}.get(self.total, f"All {self.total}")
        return (
            f"{count} {values} {'is' if self.total == 1 else 'are'} reproduced within the tolerance"
        )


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
    return Agreement(*counts, source, worst, comparison, table, priority)


def _badness(each: Comparison, row: Compared) -> tuple[int, float]:
    """Order rows by their verdict, and then by how many tolerances they are apart."""
    gap = abs(row.relative if each.tolerance.relative else row.difference)
    size = math.inf if math.isnan(gap) else gap / (each.tolerance.size or 1e-300)
    return [True, None, False].index(row.agrees), size
