"""What the ranges show: the factor that moves a response furthest by itself."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority, leader_topic
from doe.analyses.one_at_a_time.result import Range, Result
from doe.analyses.phrases import listed
from doe.analyses.restatements import repeats
from doe.document.blocks import NEAR_TIE, Results
from doe.document.variables import Variables


@dataclass(frozen=True)
class WidestSwing(Claim):
    """Over their ranges, these factors move the response furthest, or nearly so."""

    response: str
    factors: tuple[Range, ...]
    unranked: tuple[str, ...]
    """The factors at some of whose values the response has no finite value."""

    def finding(self, variables: Variables) -> Finding:
        response, first = variables[self.response], self.factors[0]
        key, swing = listed(variables, [x.name for x in self.factors]), response.change(first.swing)
        if len(self.factors) == 1:
            text = f"Taken alone over its range, {key} moves {response.label} most: by {swing}."
        else:
            least = response.change(self.factors[-1].swing)
            amount = f"by {swing} each" if least == swing else f"by {least} to {swing}"
            text = (
                f"Taken alone over their ranges, {key} move {response.label} most, and about "
                f"equally: {amount}."
            )
        if self.unranked:
            text += f" That leaves out {listed(variables, self.unranked)}, for lack of a value."
        topic = leader_topic(self.response, first.name)
        return Finding(text, key, f"tornado-{self.response}", Priority.LEADING, topic)


def claims(results: Results) -> list[Claim]:
    """Return one claim for each response that some factor moves."""
    found: list[Claim] = []
    ranges = Result.read(results).ranges
    same = repeated(ranges)
    for response, rows in ranges.items():
        if response not in same and (moving := moving_factors(rows)):
            first = tuple(row for row in moving if row.swing >= NEAR_TIE * moving[0].swing)
            unranked = tuple(row.name for row in rows if not math.isfinite(row.swing))
            found.append(WidestSwing(response, first, unranked))
    return found


def repeated(ranges: dict[str, list[Range]]) -> dict[str, str]:
    """Return each response whose ranges only repeat another's, with that one."""

    def sizes(rows: list[Range]) -> dict[Hashable, float]:
        # The swing tells two responses apart if they differ only between the ends.
        ends = (x for row in rows for x in (row.change_at_low, row.change_at_high))
        sign = math.copysign(1, next((x for x in ends if abs(x) > 0), 1))
        own = {x.name: (x.change_at_low, x.change_at_high, sign * x.swing) for x in rows}
        return {(name, i): x for name, each in own.items() for i, x in enumerate(each)}

    return repeats({response: sizes(rows) for response, rows in ranges.items()})


def moving_factors(rows: list[Range]) -> list[Range]:
    """Return the factors that move the response by a finite amount, the furthest first."""
    return [row for row in rows if row.rank and 0 < row.swing < math.inf]
