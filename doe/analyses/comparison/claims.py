"""Whether the methods agree on the leading factor or component, and why they differ."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from doe.analyses.comparison.rankings import Ranking, Score, factor_rankings
from doe.analyses.comparison.result import Ranks, Result
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.gains import is_level_with
from doe.analyses.global_sensitivity.claims import METHODS
from doe.analyses.global_sensitivity.result import Result as GlobalResult
from doe.analyses.importance.result import Result as ImportanceResult
from doe.analyses.phrases import listed
from doe.analyses.sensitivity.influences import influences_of, repeated
from doe.document import rank_tables
from doe.document.blocks import Results
from doe.document.variables import Variables

NAMES = {
    "effect": "Main effect",
    "sensitivity": "Scaled sensitivity",
    "range": "Range",
    **METHODS,
    **rank_tables.NAMES,
}
_VARIANCE = "counts interactions and every value in the ranges"
_SHAPE = "looks at the whole distribution"
_WHY = {
    "effect": "compares the chosen levels",
    "sensitivity": "changes each by 1% at the base point",
    "range": "moves each alone over its range",
    "sobol": _VARIANCE,
    "fast": _VARIANCE,
    "shapley": "shares out interactions and correlations",
    "morris": "averages the sizes of steps",
    "pawn": _SHAPE,
    "delta": _SHAPE,
    "criticality": "shares out the probability of being down",
    "fussell_vesely": "counts every failed cut set",
    "barlow_proschan": "counts the system's failures",
}
"""Birnbaum, RAW and structural importance are not here. They are no shares, and leave out how
often a component fails, so it is no news that they have other leaders."""


@dataclass(frozen=True)
class Disagreement(Claim):
    """Each of two methods puts the other's leader clearly behind its own."""

    measure: str
    what: str
    """Either "factor" or "component"."""
    sides: tuple[tuple[str, tuple[str, ...]], ...]
    """Each method with its leaders."""

    def finding(self, variables: Variables) -> Finding:
        sides = " ".join(
            f"{NAMES[method]} {_WHY[method]}, and puts {listed(variables, names)} first."
            for method, names in self.sides
        )
        key, label = "methods disagree", variables[self.measure].label
        text = f"The {key} on the leading {self.what} for {label}. {sides}"
        priority = Priority.SUPPORTING if self.what == "factor" else Priority.DETAIL
        return Finding(text, key, table_name(self.what, self.measure), priority)


@dataclass(frozen=True)
class Agreement(Claim):
    """Three or more methods all rank these factors first."""

    measure: str
    methods: tuple[str, ...]
    names: tuple[str, ...]

    def finding(self, variables: Variables) -> Finding:
        key, label = listed(variables, self.names), variables[self.measure].label
        text = f"For {label}, {len(self.methods)} methods agree in putting {key} first."
        return Finding(text, key, table_name("factor", self.measure), Priority.DETAIL)


def table_name(what: str, measure: str) -> str:
    """Return the name of the table of the ranks of factors or of components."""
    return f"{what}-ranks-{measure}"


def claims(results: Results) -> list[Claim]:
    """Return a claim for each measure on which the methods clearly agree or disagree."""
    return [claim for _, _, _, claim in comparisons(results)]


def comparisons(results: Results) -> list[tuple[str, str, list[Ranks], Claim]]:
    """Return the comparisons that say something: what is ranked, for what, how, and the claim."""
    result, found = Result.read(results), []
    factors = factor_rankings(results) if result.comparison else {}
    sampled = GlobalResult.read(results).global_details
    same = repeated(results, influences_of(results)) if result.comparison else {}
    for measure, rows in result.comparison.items():
        if same.get(measure) in result.comparison:
            continue
        # A ranking that is still noise can neither agree nor disagree.
        noise = [method for method, x in sampled.get(measure, {}).items() if x.converged is False]
        rankings = {x: factors[measure][x] for x in rows[0].by if x not in noise}
        rows = [replace(row, by={x: row.by[x] for x in rankings}) for row in rows]
        if claim := _disagreement(measure, "factor", rows, rankings) or _agreement(
            measure, rows, list(rankings)
        ):
            found.append(("factor", measure, rows, claim))
    components = ImportanceResult.read(results)
    for measure, rows in result.component_comparison.items():
        rankings = {
            method: {
                x.name: Score(x.rank, x.measures[method]) for x in components.importance[measure]
            }
            for method in rows[0].by
            if method in _WHY
        }
        shown_as = components.importance_details[measure].response or measure
        if claim := _disagreement(shown_as, "component", rows, rankings):
            found.append(("component", shown_as, rows, claim))
    return found


def _disagreement(
    measure: str, what: str, rows: Sequence[Ranks], rankings: dict[str, Ranking]
) -> Claim | None:
    near = {method: _near_leaders(ranking, rows, method) for method, ranking in rankings.items()}
    first = {method: tuple(row.name for row in rows if row.by[method] == 1) for method in near}
    for pair in itertools.combinations(near, 2):
        one, other = pair
        leading = [row for row in rows if row.name in first[one] + first[other]]
        if (
            near[one].isdisjoint(first[other])
            and near[other].isdisjoint(first[one])
            and all(row.by[method] for row in leading for method in pair)  # both could rank them
        ):
            return Disagreement(measure, what, tuple((method, first[method]) for method in pair))
    return None


def _agreement(measure: str, rows: Sequence[Ranks], methods: list[str]) -> Claim | None:
    # Where a rank is missing, a method may agree only because the true leader has none.
    complete = tuple(method for method in methods if all(row.by[method] for row in rows))
    names = tuple(row.name for row in rows if all(row.by[method] == 1 for method in complete))
    is_news = len(complete) > 2 and 0 < len(names) < len(rows)
    return Agreement(measure, complete, names) if is_news else None


def _near_leaders(ranking: Ranking, rows: Sequence[Ranks], method: str) -> set[str]:
    """Return those ranked first, and those within a near tie of them or within their noise."""
    first = {row.name for row in rows if row.by[method] == 1}
    best, margin = max((ranking[name].size, ranking[name].margin) for name in first)
    return first | {
        name for name, (_, size, own) in ranking.items() if is_level_with(size, own, best, margin)
    }
