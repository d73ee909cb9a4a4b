"""A lower bound on the number of a net's markings, from how seldom random walks meet.

Method: Chao's bound. If f1 markings hold one of the independent walkers and f2 hold two, the
Cauchy-Schwarz inequality gives at least E[f1]² / (2 E[f2]) markings, however unevenly they spread.
The walks are seeded and their work is counted, so the result is the same on every machine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doe.core.scope import Scope
from doe.core.terms import Number, Term, tokens_in
from doe.flatnet.transitions import Markings, Transition
from doe.formalisms.spn.repetition import Lines
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array

_STEPS_PER_LOOK, _PATIENCE = 24, 6
_WORK_PER_WALKER, _WORK_PER_CALL = 1000, 10_000  # in token counts that are read
_FIRINGS_PER_SWEEP, _SCOUTS = 20, 2000
"""The first walkers steer the others. They are not counted, so those stay independent."""
_WAYS = ((1.0, 1.0), (1.0, 0.4), (0.5, 1.0), (0.5, 0.3), (0.15, 0.3))
"""The share of the walkers that fires a transition, and a factor on how often each does."""
_MOST_IMMEDIATE_ROUNDS, _LONGEST_BURST, _MOST_TOKENS = 8, 2.0**14, 2**30
_SURE, _LIKELY = 5.0, 1.5
"""The root of a Poisson count is off by more than z, on one side, with a chance below exp(-z²)."""


class Size(NamedTuple):
    """Lower bounds on the number of markings."""

    surely: float
    """It is wrong with a chance below 1e-9."""
    likely: float
    is_rising: bool = False
    """Whether the walkers were still spreading when they stopped."""


def least_size(
    initial: Markings, transitions: Sequence[Transition], point: Scope, limit: int, enough: float
) -> Size:
    """Walk until the size is surely above `limit`, and likely to be above `enough`."""
    count = _SCOUTS + max(7 * math.isqrt(int(enough)), 15 * math.isqrt(limit))
    history = [Size(0.0, 0.0)]
    walks = _Walks(initial, transitions, point, count)
    for keys in walks.looks():
        sharing = np.unique(keys, return_counts=True)[1]
        alone, pairs = (math.sqrt(np.count_nonzero(sharing == n)) for n in (1, 2))
        surely, likely = (max(alone - z, 0) ** 4 / (2 * (pairs + z) ** 2) for z in (_SURE, _LIKELY))
        history.append(best := max(history[-1], Size(surely, likely)))
        is_promising = best.likely > limit or best.surely > 2 * history[-3:][0].surely
        walks.budget = (5 if is_promising else 1) * _WORK_PER_WALKER * count
        is_far = best.likely < max(limit / 5, enough / 30)  # so slow gains are of no use
        least_gain = 2.0 if is_far else 1.05
        patience = 3 * _PATIENCE if pairs < 10 < alone else _PATIENCE  # few pairs are noisy
        if len(history) > patience and best.surely <= least_gain * history[-patience].surely:
            return best
        if best.surely > limit and best.likely > enough:
            break
    return history[-1]._replace(is_rising=True)


class _Walks:
    """Walkers that are offered the same transitions in turn, and each choose for themselves.

    Only the places that a step touches are copied, so a wide net costs little more than a narrow.
    """

    def __init__(
        self, initial: Markings, transitions: Sequence[Transition], point: Scope, count: int
    ) -> None:
        self._point, self._places, self._names = point, initial.places, list(initial.places)
        self._random, self._work = np.random.default_rng(0), 0
        self.budget = _WORK_PER_WALKER * count
        self._columns = [np.broadcast_to(np.int32(x), count) for x in initial.counts[0]]
        self._empty = set(np.flatnonzero(initial.counts[0] == 0).tolist())
        """The places in which no walker has had a token."""
        self._salts = self._random.integers(2**63, size=len(self._names))
        self._keys = np.zeros(count, dtype=np.int64)
        self._timed = [each for each in transitions if not each.immediate]
        self._immediate = [each for each in transitions if each.immediate]
        self._read = {
            t: {*t.arc_places(), *initial.read_by([*t.counts(), t.speed])} for t in transitions
        }
        self._touched = {
            t: x.union(initial.read_by(t.shape_terms())) for t, x in self._read.items()
        }
        """The places in `_read`, with those of each guard and priority."""
        self._free = np.arange(count)
        """The walkers that have not been left in a vanishing marking."""

    def looks(self) -> Iterator[Array]:
        """Every few steps, a hash of each walker's marking. A clash only lowers the bound."""
        count, steps = len(self._keys), 0
        self._settle(np.arange(count), set(range(len(self._names))))
        while self._timed:
            for index in self._random.permutation(len(self._timed)):
                steps += self._step(self._timed[index])
                if steps == _STEPS_PER_LOOK or self._work > self.budget:
                    steps = 0
                    yield self._keys[_SCOUTS:]
                if self._work > self.budget:
                    return

    def _step(self, transition: Transition) -> bool:
        """Let some walkers fire a timed transition, and return whether any did."""
        scouts = self._enabled(transition, self._free[: np.searchsorted(self._free, _SCOUTS)])
        if not len(scouts):
            return False
        share, damping = self._best_way(transition, scouts)
        # Or the first transitions of a sweep would use up whatever the later ones need too.
        share *= min(1, _FIRINGS_PER_SWEEP / len(self._timed))
        rows = self._free[self._random.random(len(self._free)) < share]
        rows = self._fire(transition, self._enabled(transition, rows), damping)
        self._settle(rows, set(transition.changed_places()))
        return bool(len(rows))

    def _best_way(self, transition: Transition, rows: Array) -> tuple[float, float]:
        """The way to fire that would spread the scouts' token counts most evenly."""
        change, repeats = self._effect(transition, rows)
        luck = self._random.random(len(rows))

        def entropy(way: tuple[float, float]) -> float:
            found, times = 0.0, np.ceil(repeats * way[1]).astype(int) * (luck < way[0])
            for place, gain in change.items():
                counts = self._columns[place][:_SCOUTS].copy()
                counts[rows] += gain * times
                sharing = np.bincount(counts % 4096)
                found -= float(np.log(sharing @ sharing))
            return found

        return max(_WAYS, key=entropy)

    def _settle(self, rows: Array, changed: set[int]) -> None:
        """Fire immediate transitions, which only the `changed` places can have enabled."""
        for _ in range(_MOST_IMMEDIATE_ROUNDS):
            rivals = self._rivals(changed)
            top, luck = np.full(len(rows), -np.inf), np.zeros(len(rows))
            chosen = np.full(len(rows), -1)
            for index, each in enumerate(rivals):
                assert each.priority
                own = np.searchsorted(rows, self._enabled(each, rows))
                rank, draw = self._value(each.priority, rows[own]), self._random.random(len(own))
                wins = (rank > top[own]) | ((rank == top[own]) & (draw > luck[own]))
                top[own[wins]], luck[own[wins]], chosen[own[wins]] = rank[wins], draw[wins], index
            for index in np.unique(chosen[chosen >= 0]):
                self._fire(rivals[index], rows[chosen == index])
                changed |= set(rivals[index].changed_places())
            rows = rows[chosen >= 0]
            if not len(rows):
                return
        self._free = np.setdiff1d(self._free, rows)

    def _rivals(self, changed: set[int]) -> list[Transition]:
        """The immediate transitions that a change in some places may enable."""
        touched = (each for each in self._immediate if not changed.isdisjoint(self._touched[each]))
        return [
            each
            for each in touched
            if not any(
                place in self._empty and place not in changed and _is_positive(term)
                for place, term in each.inputs
            )
        ]

    def _markings(self, places: set[int], rows: Array) -> Markings:
        """Some walkers' markings, with only the given places."""
        self._work += len(places) * len(rows)
        counts = np.empty((len(rows), len(places)), np.int64, order="F")
        for column, place in enumerate(sorted(places)):
            counts[:, column] = self._columns[place][rows]
        return Markings({self._names[p]: at for at, p in enumerate(sorted(places))}, counts)

    def _within(self, transition: Transition, markings: Markings) -> Transition:
        return transition.moved(lambda place: markings.places[self._names[place]], lambda x: x)

    def _enabled(self, transition: Transition, rows: Array) -> Array:
        self._work += _WORK_PER_CALL
        for place, term in transition.inputs:  # plain arcs first, since they need no copies
            if isinstance(term, Number):
                rows = rows[self._columns[place][rows] >= term.value]
        if transition.guard and len(rows):
            truth = np.abs(self._value(transition.guard, rows))
            rows = rows[truth > 0]
        if not len(rows) or _has_plain_arcs(transition):
            return rows
        here = self._markings(self._read[transition], rows)
        unguarded = self._within(replace(transition, guard=None), here)
        return np.asarray(rows[unguarded.enabled(here, self._point)[0]])

    def _value(self, term: Term, rows: Array) -> Array:
        def tokens(name: str) -> Array:
            self._work += len(rows) // 8  # nothing is copied twice
            return self._columns[self._places[name]].take(rows)[:, None].astype(float)

        return np.broadcast_to(ad.value(self._point.number(term, tokens)).ravel(), len(rows))

    def _fire(self, transition: Transition, rows: Array, damping: float = 1.0) -> Array:
        """Fire an enabled transition where it has a speed, and return those rows."""
        if not len(rows):
            return rows
        change, repeats = self._effect(transition, rows)
        times = np.ceil(repeats * damping).astype(np.int64)
        for place, gain in change.items():
            if not self._columns[place].flags.writeable:
                self._columns[place] = self._columns[place].copy()
                self._empty.discard(place)
            self._columns[place][rows] += gain * times
            self._keys[rows] += gain * times * self._salts[place]
        return np.asarray(rows[times > 0])

    def _effect(self, transition: Transition, rows: Array) -> tuple[dict[int, Array], Array]:
        """What one firing adds to each place, and a random number of times that it can fire."""
        here, change = self._markings(self._read[transition], rows), dict[int, Array]()
        for sign, arcs in ((-1, transition.inputs), (1, transition.outputs)):
            for place, term in arcs:
                change[place] = change.get(place, 0) + sign * here.whole(self._point, term)
        change = {place: gain for place, gain in change.items() if gain.any()}
        repeats = np.ones(len(rows), dtype=np.int64)
        if not transition.immediate and not tokens_in(transition.counts()):
            repeats += self._further(transition, rows, {p: x[0] for p, x in change.items()})
        repeats *= ad.value(transition.speeds(here, self._point, check=False))[:, 0] > 0
        for place, gain in change.items():
            if gain.max() > 0:
                repeats *= self._columns[place][rows] + gain * repeats < _MOST_TOKENS
        return change, repeats

    def _further(self, transition: Transition, rows: Array, change: dict[int, int]) -> Array:
        """How often each walker may fire again. Single firings would never fill a large buffer."""
        most = _LONGEST_BURST ** self._random.random(len(rows))
        for place, gain in change.items():
            if gain < 0:
                most = np.minimum(most, self._columns[place][rows] // -gain)
        more = (most * self._random.random(len(rows))).astype(np.int64)
        if len(some := np.flatnonzero(more)):
            judges = [transition, *self._rivals(set(change))]
            places = set[int]().union(*(self._touched[each] for each in judges))
            starts = self._markings(places, rows[some])
            shift = np.outer([change.get(place, 0) for place in sorted(places)], more[some]).T
            ends = Markings(starts.places, starts.counts + shift)
            lines = Lines(starts, ends, {self._names[place] for place in change}, self._point)
            for each in judges:
                more[some] *= lines.alike_for(self._within(each, starts))
        return np.asarray(more)


def _is_positive(term: Term) -> bool:
    return isinstance(term, Number) and term.value > 0


def _has_plain_arcs(transition: Transition) -> bool:
    """Whether nothing but constant input arcs and the guard decides if a transition is enabled."""
    is_served = transition.servers is None or _is_positive(transition.servers)
    constant = all(isinstance(term, Number) for term in transition.counts())
    return constant and is_served and not transition.inhibitors
