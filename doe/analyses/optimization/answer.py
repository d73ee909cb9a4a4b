"""Runs a search, and states what it found."""

from collections import Counter
from dataclasses import replace

import numpy as np

from doe.analyses.optimization.curve import curve_of, designs, records
from doe.analyses.optimization.decisions import is_range
from doe.analyses.optimization.desirability import Desirable, with_goals
from doe.analyses.optimization.finalists import Finalists, finalists
from doe.analyses.optimization.question import HOLDS, Question
from doe.analyses.optimization.result import Constraint, Decision, Objective, Optimum, Searched
from doe.analyses.optimization.scoring import Scorer, margins, scores
from doe.analyses.optimization.sources import TASK, Source
from doe.analyses.values import Value
from doe.campaign.observer import Observer
from doe.campaign.records import Record, first_failure
from doe.document.variables import Variables
from doe.engine.evaluation import Evaluation
from doe.language.errors import SolveError
from doe.numerics.autodiff import Array
from doe.search.archive import Archive
from doe.search.strategy import Search
from doe.stats.dominance import non_dominated

_MOST_LISTED, _MOST_SEARCHED, _MOST_SIMULATED = 250_000, 30_000, 300
"""The evaluations that are allowed by default."""
_WORTHWHILE = 1e-7
"""With real factors, a constraint binds only if dropping it gains more than this share."""
_PROBES, _SAME = 9, 1e-12


def optimise(
    question: Question, source: Source, variables: Variables, observer: Observer, seed: int
) -> tuple[Optimum, int]:
    """Return the optimum, and how many designs failed that a constraint rules out anyway."""
    source = Desirable(source, question.goals) if question.goals else source
    scorer = Scorer(question, source)
    search, allowed = _searched(question, scorer, observer, seed)
    archive, is_complete = search.archive, search.is_complete
    _require_a_value(question, archive, scorer.values())
    archive.lift_budget()
    final = finalists(question, search, scorer, source, variables)
    current = source.current(question.measures)
    constraints = _constraints(question, archive, scorer.values(), final, current and current[1])
    about = int(final.leaders[0]) if len(final.leaders) else _nearest(question, final)
    idle = _idle(search, final.rows[about]) if len(final.leaders) else []
    curve = curve_of(question, search, scorer, constraints, final.rows[about])
    values, found = scorer.values(), designs(question, archive.points[final.rows], final.values)
    unknown = _unknown(archive)
    causes = Counter(
        values.failures[row].cause if row in values.failures else "a value is undefined"
        for row in unknown.tolist()
    )
    is_single = archive.objectives == 1
    best = found[about] if is_single and len(final.leaders) else None
    ties = [*final.close.tolist(), *(final.equals if is_single else ())]
    optimum = Optimum(
        best=best,
        front=[] if is_single else _front(final, found),
        proven=is_complete and final.repeatable and not (len(unknown) or search.noisy),
        objectives=[Objective(measure=x.value, goal=goal) for x, goal in question.objectives],
        constraints=constraints,
        factors=_decisions(question, best, idle),
        search=Searched(
            methods=["enumeration"] if is_complete else search.methods,
            designs=None if archive.space.real else archive.space.combinations,
            examined=len(archive),
            feasible=int((archive.violation(archive.rows) == 0).sum()),
            unknown=len(unknown),
            cause=causes.most_common(1)[0][0] if causes else None,
            stopped_by=None if is_complete else search.stopped_by,
            evaluations=allowed,
            seconds=question.section.seconds,
            seed=seed,
            simulated=search.noisy,
            repeatable=final.repeatable,
        ),
        ties=[found[place] for place in ties],
        tie_count=len(ties) + final.unlisted if len(final.leaders) else 0,
        nearest=None if len(final.leaders) else found[about],
        current=current
        and records(question, {x: [y] for x, y in current[0].items()}, current[1], 1)[0],
        curve=curve,
    )
    if question.goals:
        optimum = with_goals(optimum, [goal for _, goal in question.goals])
    return optimum, len(values.failures.keys() - set(unknown.tolist()))


def default_evaluations(question: Question, noisy: bool = False) -> int:
    space = question.decisions.space
    can_list = not space.real and space.combinations <= _MOST_LISTED
    usual = _MOST_SIMULATED if noisy else _MOST_LISTED if can_list else _MOST_SEARCHED
    return question.section.evaluations or usual


def _searched(
    question: Question, scorer: Scorer, observer: Observer, seed: int
) -> tuple[Search, int]:
    """Return the finished search, and the evaluations that it was allowed."""
    space, allowed = question.decisions.space, default_evaluations(question)
    archive = Archive(scorer, space, allowed, question.section.seconds)
    observer.begin(TASK, allowed if space.real else min(allowed, space.combinations))
    search = Search(archive, np.random.default_rng(seed))
    search.try_out()  # it shows whether the values are estimates
    search.noisy = scorer.noisy
    archive.evaluations = allowed = default_evaluations(question, scorer.noisy)
    search.run()
    search.noisy = scorer.noisy
    return search, allowed


def _unknown(archive: Archive) -> Array:
    """Return the designs that lack a value, and that no constraint is known to rule out."""
    excess = archive.excess(archive.rows)
    lacking = np.isnan(archive.losses(archive.rows)).any(axis=1) | np.isnan(excess).any(axis=1)
    return np.flatnonzero(lacking & ~(excess > 0).any(axis=1))


def _require_a_value(question: Question, archive: Archive, values: Evaluation) -> None:
    lacking = np.isnan(
        np.column_stack([archive.losses(archive.rows), archive.excess(archive.rows)])
    )
    if not lacking.any(axis=1).all():
        return
    if values.failures:
        raise first_failure(values)
    cause = "an objective or a constraint is undefined at every design that was examined"
    raise SolveError(cause, question.section.location, "check it with doe eval")


def _nearest(question: Question, final: Finalists) -> int:
    """Return the finalist that misses its constraints by the least."""
    if len(final.values.failures) == len(final.rows):
        raise first_failure(final.values)
    missed = np.maximum(scores(question, final.values).excess, 0).sum(axis=1)
    return int(np.argmin(np.nan_to_num(missed, nan=np.inf)))


def _front(final: Finalists, found: list[Record]) -> list[Record]:
    """Return the designs of the front, each followed by those that tie with it."""
    ties: dict[int, list[Record]] = {}
    for place, leader in final.equals.items():
        ties.setdefault(leader, []).append(found[place])
    front: list[Record] = []
    for leader in final.leaders.tolist():
        front += [found[leader], *(x | {"same_as": len(front)} for x in ties.get(leader, []))]
    return front


def _constraints(
    question: Question,
    archive: Archive,
    values: Evaluation,
    final: Finalists,
    current: Evaluation | None,
) -> list[Constraint]:
    places = final.leaders if len(final.leaders) else np.array([_nearest(question, final)])
    excess = scores(question, final.values).excess[places]
    margin = margins(question, final.values)[1][places]
    found = []
    for index, each in enumerate(question.conditions):
        bounds = values.measures[each.bound.value]
        known = np.flatnonzero(np.isfinite(bounds.value))
        is_fixed = len(known) and not np.ptp(bounds.value[known]) and each.operator != HOLDS
        constraint = Constraint(
            text=each.text,
            measure=each.measure.value,
            operator=each.operator,
            bound=Value.of(bounds.base[known[0]], bounds.rest[known[0]]) if is_fixed else None,
            undecided=bool((np.abs(excess[:, index]) < margin[:, index]).any()),
            missed_now=bool(current and scores(question, current).excess[0, index] > 0),
        )
        if len(final.leaders):
            found.append(replace(constraint, binds=_binds(archive, index)))
        else:
            found.append(replace(constraint, blocks=bool(excess[0, index] > 0)))
    return found


def _binds(archive: Archive, index: int) -> bool:
    """Whether a design that misses only this constraint is beaten by no feasible one."""
    losses, excess = archive.losses(archive.rows), archive.excess(archive.rows)
    others_hold = (np.delete(excess, index, axis=1) <= 0).all(axis=1)
    outside = losses[others_hold & (excess[:, index] > 0) & ~np.isnan(losses).any(axis=1)]
    if archive.space.real:
        outside = outside + _WORTHWHILE * np.abs(np.nan_to_num(outside))
    front = losses[archive.front(archive.rows)]
    return bool((non_dominated(np.vstack([front, outside])) >= len(front)).any())


def _idle(search: Search, row: int) -> list[int]:
    """Return the real axes all along which a design stays feasible, and as good."""
    archive, found = search.archive, []
    for index in [] if search.noisy or archive.objectives > 1 else archive.space.real:
        points = np.tile(archive.points[row], (_PROBES, 1))
        points[:, index] = archive.space.axes[index].at(np.linspace(0, 1, _PROBES))
        rows = archive.visit(points)
        same = np.isclose(archive.losses(rows), archive.losses(np.array([row])), _SAME, atol=0)
        if same.all() and not archive.violation(rows).any():
            found.append(index)
    return found


def _decisions(question: Question, best: Record | None, idle: list[int]) -> list[Decision]:
    found = []
    for index, factor in enumerate(question.decisions.factors):
        if not is_range(factor):
            found.append(Decision(name=factor.name, kind="choices", levels=list(factor.levels)))
            continue
        ends = sorted(factor.levels)
        own = best["factors"][factor.name] if best and index not in idle else None
        end = dict(zip(ends, ("low", "high"), strict=True)).get(own)
        kind = "whole numbers" if factor.integer else "range"
        found.append(
            Decision(name=factor.name, kind=kind, levels=ends, at_end=end, idle=index in idle)
        )
    return found
