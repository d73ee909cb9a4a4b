"""The best runs, the runs that meet the target, and one response against another."""

from collections.abc import Sequence

import numpy as np

from doe.analyses.best_runs.claims import (
    EXTREME,
    alike,
    noun_of,
    on_target,
    priority_of_best,
    shown_bound,
)
from doe.analyses.best_runs.ranking import Candidates, Ranking, TradeOff
from doe.analyses.findings import Priority
from doe.document.blocks import Results, Section
from doe.document.figures import trade_off
from doe.document.numbers import joined
from doe.document.variables import Variable, Variables

_MOST_ON_TARGET, _FIRST_ON_TARGET, _MOST_BEST, _MOST_ON_FRONT = 8, 5, 3, 40


def build(results: Results) -> Section:
    section, candidates, variables = Section("Best runs"), Candidates(results), Variables(results)
    targeted, target, nouns = candidates.targeted, candidates.target, f"{noun_of(candidates)}s"
    rankings = [each for each, *_ in alike(candidates)] or ([targeted] if targeted else [])
    meeting = candidates.meeting(target.conditions) if target and targeted else np.array([])

    def table(name: str, caption: str, rows: Sequence[int], by: Ranking, aside: bool) -> None:
        if candidates.replicated:
            caption += " Each row is the mean of a run and its replicates."
        columns = _columns(candidates, variables, rows)
        # A value that is rounded for display may seem to meet a target that it misses.
        met = np.isin(rows, meeting)
        if met.any() and not met.all():
            verdicts = ["met" if each else "missed" for each in met]
            columns.insert(1 + len(candidates.responses), ("Target", verdicts))
        section.table(
            caption,
            [heading for heading, _ in columns],
            list(zip(*(cells for _, cells in columns), strict=True)),
            name=name,
            reference=aside,
            ranked_by=variables[by.response].titled,
        )

    if target and targeted:
        order, rows = on_target(candidates, targeted, target)
        caption = (
            f"The {nouns} that meet the target, with the {EXTREME[order.goal]} "
            f"{variables[order.response].label} first."
        )
        if len(meeting) > _MOST_ON_TARGET:
            caption += f" The first {_FIRST_ON_TARGET} of {len(meeting):,}."
            rows = rows[:_FIRST_ON_TARGET]
        table("runs-on-target", caption, rows.tolist(), order, False)
        if not len(meeting) and (nearest := candidates.nearest(target.conditions)):
            order, rows = nearest
            caption = (
                f"The {nouns} that miss the target only in {variables[order.response].label}, "
                "with the nearest first."
            )
            if len(rows) > _FIRST_ON_TARGET:
                caption += f" The first {_FIRST_ON_TARGET} of {len(rows):,}."
            table("runs-on-target", caption, rows[:_FIRST_ON_TARGET].tolist(), order, False)
    if found := candidates.trade_off:
        _chart(section, candidates, variables, found)
        caption = (
            f"The best trade-offs (non-dominated {nouns}): no other has both "
            f"{_as_good(found.first, variables)} and {_as_good(found.second, variables)}, "
            "unless it ties in both."
        )
        count = len(found.front)
        kept = np.linspace(0, count - 1, min(count, _MOST_ON_FRONT)).round().astype(int)
        if len(kept) < count:
            caption += f" These are {len(kept)} of the {count:,}, evenly spaced."
        if found.first.margins.any() or found.second.margins.any():
            caption += " The values have noise, so others may be as good."
        table("non-dominated-runs", caption, found.front[kept].tolist(), found.second, False)
    if rankings:
        best = [row for each in rankings for row in _leading(each)]
        goals = [f"the {EXTREME[x.goal]} {variables[x.response].label}" for x in rankings]
        obvious = all(
            priority_of_best(candidates, each, variables) is Priority.DETAIL for each in rankings
        )
        caption = f"The {nouns} with {joined(goals)}."
        aside = obvious or bool(len(meeting) or found)
        table("best-runs", caption, list(dict.fromkeys(best)), rankings[0], aside)
    return section


def _leading(ranking: Ranking) -> list[int]:
    """Return the best row, its ties and the runners-up, in that order."""
    rows = [*ranking.best()[:_MOST_BEST].tolist(), *ranking.ordered()[:_MOST_BEST].tolist()]
    return list(dict.fromkeys(rows))[:_MOST_BEST]


def _as_good(ranking: Ranking, variables: Variables) -> str:
    return f"{variables[ranking.response].label} as {'low' if ranking.goal == 'min' else 'high'}"


def _columns(
    candidates: Candidates, variables: Variables, rows: Sequence[int]
) -> list[tuple[str, Sequence[object]]]:
    """Return the headings and cells of the runs' numbers, responses and factors."""
    columns: list[tuple[str, Sequence[object]]] = [("Run", [candidates.number(x) for x in rows])]
    for name in candidates.responses:
        cells = [variables[name].bare(candidates.estimate(row, name), 4) for row in rows]
        columns.append((variables[name].titled, cells))
    settings = [candidates.settings(row) for row in rows]
    for name in (factor["name"] for factor in candidates.factors):
        columns.append(variables[name].column([each[name] for each in settings]))
    return columns


def _lines(candidates: Candidates, ranking: Ranking, shown: Variable) -> list[tuple[str, float]]:
    """Return the words and the place of each bound that the target sets on a response."""
    conditions = candidates.target.conditions if candidates.target else []
    opening = f"target for {shown.label}" if len(conditions) > 1 else "target"
    return [
        (f"{opening}, {shown_bound(x.bound, shown)}", shown.scaled(x.bound.less(ranking.baseline)))
        for x in conditions
        if x.response == ranking.response
    ]


def _chart(section: Section, candidates: Candidates, variables: Variables, found: TradeOff) -> None:
    up, across = variables[found.first.response], variables[found.second.response]
    caption = f"{up.opening} against {across.label}. The steps join the best trade-offs."
    others = np.flatnonzero(np.isfinite(found.first.values) & np.isfinite(found.second.values))
    others = np.setdiff1d(others, found.front)
    if len(others) > trade_off.MOST_POINTS:
        caption += (
            f" Of the {len(others):,} others, a sample of {trade_off.MOST_POINTS:,} is drawn."
        )
        others = np.random.default_rng(0).choice(others, trade_off.MOST_POINTS, replace=False)
    rows = np.append(found.front, others)
    x, y = (
        trade_off.Coordinate(
            each.titled,
            each.scale * ranking.values[rows],
            each.scaled(ranking.baseline),
            _lines(candidates, ranking, each),
        )
        for each, ranking in ((across, found.second), (up, found.first))
    )
    names = [f"run {candidates.number(row)}" for row in rows.tolist()]
    figure = trade_off.scatter(x, y, names, len(found.front))
    section.figure(f"trade-off-{up.name}-{across.name}", figure, caption)
