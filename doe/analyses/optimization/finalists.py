"""Chooses the designs to report, solves them once more, and checks them."""

from dataclasses import dataclass

import numpy as np

from doe.analyses.optimization.question import Question
from doe.analyses.optimization.rounding import nearest_rounded, rounded
from doe.analyses.optimization.scoring import Scorer, margins, scores
from doe.analyses.optimization.sources import Source
from doe.document.variables import Variables
from doe.engine.evaluation import Evaluation
from doe.numerics.autodiff import Array
from doe.search.archive import Aim, Archive
from doe.search.strategy import Search
from doe.stats.dominance import non_dominated, steps

MOST_TIES = 8
_MOST_UNSETTLED = 40
_REPEATED = 1e-6
"""A value is repeated if it is the same to this share. Iterative methods differ by less."""


@dataclass(frozen=True)
class Finalists:
    """The designs that were solved again. The arrays of numbers are places among them."""

    rows: Array
    """Their rows in the archive."""
    values: Evaluation
    leaders: Array
    """The best design, or one design for each point of the front; none if none is feasible."""
    equals: dict[int, int]
    """The designs that tie with a leader to round-off, each with that leader."""
    close: Array
    """The designs that the noise does not set apart from the leaders."""
    unlisted: int
    """The number of further ties, which were not solved again."""
    repeatable: bool


def finalists(
    question: Question, search: Search, scorer: Scorer, source: Source, variables: Variables
) -> Finalists:
    archive = search.archive
    shown = [variables[factor.name] for factor in question.decisions.factors]
    rows = _leading(search)
    if archive.space.real and len(rows):
        rows = np.array([rounded(archive, row, shown, search.noisy) for row in rows])
    ties = _within_noise(question, archive, scorer) if search.noisy else _equal(archive, rows)
    ties = ties[~np.isin(ties, rows)]
    kept = ties if archive.objectives > 1 and not search.noisy else ties[:MOST_TIES]
    rows, unlisted = np.append(rows, kept).astype(int), len(ties) - len(kept)
    if not len(rows):
        rows = np.array([nearest(archive)])
    if archive.space.real:  # a design that is not feasible has not been rounded yet
        off = archive.violation(rows) > 0
        off[len(rows) - len(kept) :] |= search.noisy
        rows[off] = [nearest_rounded(archive, row, shown, search.noisy) for row in rows[off]]
    rows = np.array(list(dict.fromkeys(rows.tolist())))
    values = source.confirm(archive.points[rows], question.measures)
    return _judged(question, archive, rows, values, unlisted, search.noisy)


def nearest(archive: Archive) -> int:
    """Return the design that misses the fewest constraints, and those by the least."""
    violation, rows = archive.violation(archive.rows), archive.rows
    missed = np.where(np.isfinite(violation), (archive.excess(rows) > 0).sum(axis=1), np.inf)
    return int(np.lexsort((archive.losses(rows)[:, 0], violation, missed))[0])


def _leading(search: Search) -> Array:
    """Return the best feasible design, or one for each point of the front."""
    archive, rows = search.archive, search.archive.rows
    if archive.space.real and archive.objectives == 1:
        rows = np.array([archive.best(rows, Aim())])
    elif archive.space.real and not (search.stopped_by or search.noisy):
        rows = np.array(search.settled)  # the points on the way there are not quite optimal
    # Of designs that tie, the one with the most room under its constraints comes first.
    tightest = np.nan_to_num(archive.excess(rows)).max(axis=1, initial=-np.inf)
    front = archive.front(rows[np.argsort(steps(tightest), kind="stable")])
    if archive.space.real and len(front) > _MOST_UNSETTLED and (search.stopped_by or search.noisy):
        front = front[np.linspace(0, len(front) - 1, _MOST_UNSETTLED).round().astype(int)]
    return front


def _equal(archive: Archive, leaders: Array) -> Array:
    """Return the feasible designs that tie with some leaders, and have their real values."""
    if not len(leaders):
        return leaders
    rows = np.append(leaders, np.flatnonzero(archive.violation(archive.rows) == 0))
    keys = np.column_stack(
        [_ranks(archive.losses(rows)), archive.points[rows][:, archive.space.real]]
    )
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return np.asarray(rows[len(leaders) :][np.isin(group[len(leaders) :], group[: len(leaders)])])


def _ranks(losses: Array) -> Array:
    return np.column_stack([steps(column) for column in losses.T])


def _within_noise(question: Question, archive: Archive, scorer: Scorer) -> Array:
    """Return the designs that may be among the best, the most promising first."""
    losses, excess = archive.losses(archive.rows), archive.excess(archive.rows)
    margin, excess_margin = margins(question, scorer.values())
    rows = _contenders(losses, excess, margin, excess_margin)
    rows = rows[np.argsort(losses[rows, 0], kind="stable")]
    # One that is surely feasible must be among those that are kept, in case the others are not.
    sure = np.flatnonzero(((excess + excess_margin)[rows] <= 0).all(axis=1))
    if len(sure) and sure[0] >= MOST_TIES:
        rows[[MOST_TIES - 1, sure[0]]] = rows[[sure[0], MOST_TIES - 1]]
    return np.asarray(rows)


def _contenders(losses: Array, excess: Array, margin: Array, excess_margin: Array) -> Array:
    """Return the designs that may be feasible, and that no surely feasible one surely beats."""
    known = ~np.isnan(losses).any(axis=1)
    sure = np.flatnonzero(known & (excess + excess_margin <= 0).all(axis=1))
    left = known & (excess - excess_margin <= 0).all(axis=1)
    for row in sure[non_dominated(losses[sure])]:
        with np.errstate(invalid="ignore"):
            lead = np.nan_to_num(losses - losses[row]) - np.hypot(margin, margin[row])
        left &= ~((lead >= 0).all(axis=1) & (lead > 0).any(axis=1))
    return np.flatnonzero(left)


def _judged(
    question: Question, archive: Archive, rows: Array, values: Evaluation, more: int, noisy: bool
) -> Finalists:
    """Choose the leaders by the fresh values, so that what is reported of them is true."""
    base, rest, excess, _ = scores(question, values)
    losses = (base - archive.baselines) + rest
    places = np.flatnonzero((excess <= 0).all(axis=1) & ~np.isnan(losses).any(axis=1))
    close = _contenders(losses, excess, *margins(question, values)) if noisy else places[:0]
    if noisy and archive.objectives == 1:
        # The luckiest fresh estimate would be biased too, so the order of the search decides.
        leaders = places[np.isin(places, close)][:1]
    else:
        leaders = places[non_dominated(losses[places])]
    ranks = (
        dict(zip(places.tolist(), map(tuple, _ranks(losses[places])), strict=True))
        if len(places)
        else {}
    )
    points = {ranks[place]: place for place in leaders.tolist()}
    equals = {
        place: points[rank]
        for place, rank in ranks.items()
        if points.get(rank, place) != place and not noisy
    }
    same = np.isclose(losses, archive.losses(rows), rtol=_REPEATED, atol=0, equal_nan=True).all()
    same &= np.array_equal((excess <= 0).all(axis=1), (archive.excess(rows) <= 0).all(axis=1))
    close = close[~np.isin(close, leaders)] if len(leaders) else close[:0]
    return Finalists(rows, values, leaders, equals, close, more, bool(noisy or same))
