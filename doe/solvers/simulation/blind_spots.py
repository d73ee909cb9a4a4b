"""Checks for what a simulation cannot have seen, from the distributions of its delays.

The spread between runs says nothing of a tail that no run reached, or of a timer that outlasts them
all. The distributions are known, so they can say how many draws and how long a run are enough.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import distributions as laws
from doe.numerics.autodiff import Array
from doe.numerics.distributions import TIE, Deterministic, Distribution, Hyperexponential
from doe.solvers.simulation import tables
from doe.solvers.simulation.estimates import RULE_OF_THREE
from doe.solvers.simulation.runner import Tally

_SIGHTINGS = 20
"""A part of a distribution counts as seen once so many draws are expected in it."""
_UNSEEN_VARIANCE = 0.25
_HEAVIER_THAN_EXPONENTIAL = 10
_CUT_SHORT = 0.75  # of the groups' longest draws, if something interrupts the long ones
_MAY_BE_HEAVY = (laws.Weibull, laws.Gamma, laws.Lognormal, laws.Pareto, Hyperexponential)
_BEATS = [(a, b) for a, b in itertools.product(range(1, 25), repeat=2) if a * b <= 24]


class Tail(NamedTuple):
    """A delay with too few draws in a part of its distribution that matters."""

    name: str
    draws: float
    needed: float
    share: float
    """The share of its mean that lies beyond the draws."""


class Timer(NamedTuple):
    """A time that runs must outlast several times."""

    what: str
    length: float
    is_sure: bool
    """Whether it is a fixed time that runs out, so that a shorter run is of no use at all."""


NO_TIMER = Timer("", 0.0, False)
_Drawn = tuple[int, float, Distribution, bool]
"""A transition, its number of draws, its distribution, and whether its long draws run out."""


class _Moments(NamedTuple):
    """For a grid of times: the survival, and the shares of two moments that lie beyond each."""

    survival: Array
    of_mean: Array
    of_square: Array
    biased_mean: float
    """E[X²] / E[X], the mean length of the delay that is running at a random time."""


@dataclass
class BlindSpots:
    """Judges the draws of one net's delays against their distributions."""

    names: Sequence[str]
    law_of: Callable[[int, Array], Distribution]
    """A transition's distribution, from its arguments as the kernel read them."""
    scales: Array
    """One unit of each transition's time, in the simulation's."""
    _latest: tuple[Tally, list[_Drawn]] | None = None
    _laws: dict[object, Distribution] = field(default_factory=dict)
    _moments: dict[object, _Moments] = field(default_factory=dict)

    def tails(
        self, tally: Tally, precision: float, until: float, splits: bool, smallest: float
    ) -> list[Tail]:
        """The delays whose tail or rare branch has been drawn too seldom.

        Delays count only `until` some time. `smallest` is the least probability that is estimated.
        Plain runs see whatever is not far rarer than that. With `splits` they may not, since
        splitting makes no general delay end sooner.
        """
        found = []
        for index, draws, law, runs_out in self._drawn(tally):
            needed = share = 0.0
            if runs_out and isinstance(law, _MAY_BE_HEAVY):
                moments = self._moments_of(law, until / self.scales[index])
                needed = _draws_needed(law, moments, precision, until / self.scales[index])
                share = moments.of_mean[moments.survival >= RULE_OF_THREE / draws].min(initial=1)
            if isinstance(law, Hyperexponential) and splits:
                rarest = min(weight for weight in map(ad.scalar, law.weights) if weight > 0)
                needed = max(needed, _SIGHTINGS / rarest)
            if splits and until < np.inf:
                in_time = ad.scalar(law.tails(np.array([[until / self.scales[index]]]))[1])
                if precision / 4 * smallest < in_time < precision / 4:
                    needed = max(needed, _SIGHTINGS / in_time)
            if draws < needed:
                found.append(Tail(self.names[index], draws, needed, float(share)))
        return found

    def longest_timer(self, tally: Tally) -> Timer:
        """The longest time scale among the delays that were drawn."""
        timers, ticking = [NO_TIMER], {}
        for index, draws, law, runs_out in self._drawn(tally):
            name, longest = self.names[index], tally.clocks[:, index, tables.LONGEST_DRAW].max()
            if isinstance(law, Deterministic):
                timers.append(Timer(f"the delay of {name}", longest, runs_out))
                if runs_out and draws * longest > 0.9 * tally.total(tables.TIME):
                    ticking[longest] = name
            elif runs_out:
                if isinstance(law, _MAY_BE_HEAVY):
                    usual = self._moments_of(law, np.inf).biased_mean
                else:
                    usual = ad.scalar(law.mean())
                usual *= self.scales[index]
                if usual < longest:  # otherwise it is the tail that is unseen
                    timers.append(Timer(f"a long delay of {name}", usual, False))
        for (first, one), (second, other) in itertools.combinations(ticking.items(), 2):
            drift = min(abs(a / first - b / second) for a, b in _BEATS)
            if drift * first > 100 * TIE:
                what = f"the time in which {one} and {other} drift apart and meet again"
                timers.append(Timer(what, 1 / drift, False))
        return max(timers, key=lambda timer: timer.length)

    def _drawn(self, tally: Tally) -> list[_Drawn]:
        if self._latest is None or self._latest[0] is not tally:
            self._latest = tally, list(self._read(tally))
        return self._latest[1]

    def _read(self, tally: Tally) -> Iterator[_Drawn]:
        for index in np.flatnonzero(tally.clocks[:, :, tables.LONGEST_DRAW].any(axis=0)).tolist():
            own = tally.clocks[:, index]
            own = own[own[:, tables.DRAWS] > 0]
            longest = own[:, tables.LONGEST_DRAW]
            cut_short = (own[:, tables.LONGEST_LIVED] < longest).mean() >= _CUT_SHORT
            arguments = own[longest.argmax(), tables.ARGUMENTS :]
            if (key := (index, arguments.tobytes())) not in self._laws:
                self._laws[key] = self.law_of(index, arguments)
            yield index, float(own[:, tables.DRAWS].sum()), self._laws[key], not cut_short

    def _moments_of(self, law: Distribution, until: float) -> _Moments:
        key = type(law), until, *map(ad.scalar, law.parameters())
        if key not in self._moments:
            self._moments[key] = _moments(law, until)
        return self._moments[key]


def _moments(law: Distribution, until: float) -> _Moments:
    """The moments of the delay cut off at `until`, by the rectangle rule on a log scale."""
    marks = law.landmarks()[:, 0]
    end = max(min(marks[-1], until, 1e100 * marks[3]), 1e-200)
    times = np.geomspace(min(marks[3], end) * 1e-4, end, 4000)
    survival = ad.value(law.tails(times[:, None])[0])[:, 0]
    first, second = (np.cumsum((survival * (times / times[0]) ** k)[::-1])[::-1] for k in (1, 2))
    biased_mean = 2 * times[0] * second[0] / first[0]
    return _Moments(survival, first / first[0], second / second[0], biased_mean)


def _draws_needed(law: Distribution, moments: _Moments, precision: float, until: float) -> float:
    """The number of draws beyond which little of the mean and of the variance lies.

    It is 0 unless the tail is heavy, since the spread between runs then shows too few draws.
    """
    if isinstance(law, Hyperexponential):
        # Each branch has a time scale of its own, and a queue's length follows the second moment.
        rates, weights = (ad.value(ad.stack(x)).ravel() for x in (law.rates, law.weights))
        squares = weights * np.minimum(1 / rates, until) ** 2
        rarest = weights[squares > precision / 4 * squares.sum()].min(initial=1.0)
        return float(5 * _SIGHTINGS / rarest) if rarest < precision / 4 else 0.0
    enough = (moments.of_mean <= precision / 4) & (moments.of_square <= _UNSEEN_VARIANCE)
    chance = moments.survival[enough].max(initial=moments.survival[-1])
    is_heavy = chance * _HEAVIER_THAN_EXPONENTIAL < precision / 4
    return float(_SIGHTINGS / max(chance, 1e-300)) if is_heavy else 0.0
