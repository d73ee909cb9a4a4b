"""Turns the values of designs into the losses and excesses that a search compares."""

from collections.abc import Sequence

import numpy as np

from doe.analyses.optimization.question import HOLDS, Condition, Question
from doe.analyses.optimization.sources import Source
from doe.engine.evaluation import Evaluation, Values
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.search.archive import Scores
from doe.stats.dominance import ROUND_OFF

_EQUAL = 1e-9
"""Two sides that differ by this share are equal. A search of real factors can get no closer."""
SIGNS = {"min": 1.0, "max": -1.0}


class Scorer:
    """The `Problem` of a search. It keeps the values behind the scores, by the archive's rows."""

    def __init__(self, question: Question, source: Source) -> None:
        self._question, self._source = question, source
        self._measures: Sequence[Scalar] = question.needed
        self._parts: list[Evaluation] = []
        self._counts: list[int] = []
        self.noisy = False
        """Whether any value so far is an estimate."""

    def __call__(self, points: Array) -> Scores:
        found = self._source.solve(points, self._measures)
        self._parts.append(found)
        self._counts.append(len(points))
        self.noisy |= any(found.measures[each.value].intervals for each in self._measures)
        return scores(self._question, found)

    def values(self) -> Evaluation:
        """Return the values of every design so far."""
        whole, start = Evaluation.empty(self._measures, sum(self._counts)), 0
        for part, count in zip(self._parts, self._counts, strict=True):
            own = Evaluation({name: part.measures[name] for name in whole.measures})
            whole.absorb(own, np.arange(start, start + count))
            whole.failures |= {start + row: error for row, error in part.failures.items()}
            start += count
        self._parts, self._counts = [whole], [start]
        return whole


def scores(question: Question, found: Evaluation) -> Scores:
    pairs = [(SIGNS[goal], found.measures[x.value]) for x, goal in question.objectives]
    base = np.column_stack([sign * values.base for sign, values in pairs])
    rest = np.column_stack([sign * values.rest for sign, values in pairs])
    base[list(found.failures)] = np.nan
    excess, gaps, _ = _compared(question, found)
    return Scores(base, rest, excess, gaps)


def margins(question: Question, found: Evaluation) -> tuple[Array, Array]:
    """Return half the width of the 95% interval of each loss, and of each excess."""
    losses = np.column_stack([_margin(found.measures[x.value]) for x, _ in question.objectives])
    return losses, _compared(question, found)[2]


def _compared(question: Question, found: Evaluation) -> Array:
    """Return the three arrays of `_excess`, each with a column for each constraint."""
    count = len(found.measures[question.objectives[0][0].value].base)
    each = [_excess(condition, found) for condition in question.conditions]
    return np.array(each).reshape(len(each), 3, count).transpose(1, 2, 0)


def _margin(values: Values) -> Array:
    margin = np.zeros(len(values.base))
    for row, interval in values.intervals.items():
        margin[row] = (interval.high - interval.low) / 2
    return margin


def _excess(condition: Condition, found: Evaluation) -> tuple[Array, Array, Array]:
    """Return by what share each design misses a constraint, an equality's gap, and the margin.

    A design that is on the bound within round-off meets "<=", and misses "<".
    """
    own, bound = (found.measures[side.value] for side in (condition.measure, condition.bound))
    operator = ">=" if condition.operator == HOLDS else condition.operator
    with np.errstate(all="ignore"):
        gap = (own.base - bound.base) + (own.rest - bound.rest)
        gap = np.where(np.isinf(own.base) & (own.base == bound.base), 0.0, gap)
        # Near 1, what counts is the distance from there, as far as the bound's digits give it.
        near_one = np.isin(own.base, (1, 100)) & (own.rest != 0)
        distance = np.abs((bound.base - own.base) + bound.rest)
        size = np.where(near_one & (distance < np.abs(bound.value)), distance, np.abs(bound.value))
        size = np.where(np.isfinite(size), size, 0.0)
        inexact = near_one & (bound.base != np.round(bound.base))
        slack = ROUND_OFF * size + np.where(inexact, np.spacing(np.abs(bound.base)), 0.0)
        size = np.where(size > 0, size, 1.0)
        if operator == "==":
            missed = np.abs(gap) - _EQUAL * size
        else:
            missed = gap if operator[0] == "<" else -gap
            missed = missed - slack if "=" in operator else missed + np.maximum(slack, 1e-300)
        signed = gap / size if operator == "==" else np.full(len(gap), np.nan)
        return missed / size, signed, np.hypot(_margin(own), _margin(bound)) / size
