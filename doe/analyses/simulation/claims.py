"""That values were simulated, whether they are as precise as was asked, and the cross-check."""

from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.simulation.result import Result
from doe.document.blocks import Results
from doe.document.numbers import percent
from doe.document.variables import Variables

SUMMARY_TABLE = "simulation"
_CONFIDENCE, _TOO_UNLIKELY = 0.95, 0.01


@dataclass(frozen=True)
class Estimated(Claim):
    """Some values are estimates. Those that the time limit `stopped` may be less precise."""

    estimates: int
    stopped: int
    precision: float
    time_limit: float
    has_cautions: bool

    def finding(self, variables: Variables) -> Finding:
        values, estimates = "values are", "estimates by simulation, not exact"
        if self.estimates == 1:
            values, estimates = "value is", "an estimate by simulation, not exact"
        opening, asked = f"{self.estimates:,} {values} {estimates}.", percent(self.precision)
        if self.stopped:
            key = f"The time limit stopped {self.stopped:,} of them"
            text = (
                f"{opening} {key} after {self.time_limit:g} s, so the precision of {asked} is not "
                "assured. Go by the intervals, or raise time_limit in [simulation]."
            )
        elif self.has_cautions:
            key = "Some may be further off than their intervals show"
            text = f"{opening} {key}: the section on simulation says why."
        else:
            key = estimates
            text = f"{opening} Each was run until its 95% interval was within {asked}."
        is_doubtful = self.stopped or self.has_cautions
        priority = Priority.WARNING if is_doubtful else Priority.SUPPORTING
        return Finding(text, key, SUMMARY_TABLE, priority)


@dataclass(frozen=True)
class CrossChecked(Claim):
    """In how many runs the exact value is inside the simulation's interval."""

    response: str
    inside: int
    runs: int
    is_chance: bool
    """Whether 95% intervals would miss so often by chance."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        key = f"{self.inside} of {self.runs} {'run' if self.runs == 1 else 'runs'}"
        verdict = ", which chance explains" if self.inside < self.runs else ""
        if not self.is_chance:
            verdict = ". That is too few for chance: rely on neither until you know why"
        text = (
            f"Cross-check: the exact {variables[self.response].label} is inside the simulation's "
            f"95% interval in {key}{verdict}."
        )
        return Finding(text, key, f"cross-check-{self.response}", self.priority)


def claims(results: Results) -> list[Claim]:
    result = Result.read(results)
    found: list[Claim] = []
    if (summary := result.simulation) is None:
        return found
    if summary.tasks != ["cross-check"]:
        counts = summary.estimates, summary.stopped_by_time_limit
        found.append(
            Estimated(*counts, summary.precision, summary.time_limit, bool(summary.cautions))
        )
    for position, (response, rows) in enumerate(result.cross_check.items()):
        from scipy.special import bdtr

        inside = sum(row.agrees for row in rows)
        is_chance = bool(bdtr(inside, len(rows), _CONFIDENCE) > _TOO_UNLIKELY)
        priority = Priority.DETAIL if position else Priority.ANSWER
        priority = priority if is_chance else Priority.WARNING
        found.append(CrossChecked(response, inside, len(rows), is_chance, priority))
    return found
