"""A component with any lifetime distribution, whose failure is found at the next proof test.

It is then replaced at once, so at a test it is always a whole number of intervals old. Its state is
a sum over those ages. For a long life, Gregory's formula turns most of the sum into an integral.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import Distribution
from doe.numerics.errors import NoExactMethod, NumericalError
from doe.numerics.quadrature import gauss_rule
from doe.solvers.periodic.averaging import alone, converged
from doe.solvers.periodic.cycles import Cycle

MAX_TESTS_BEFORE_A_TIME, MAX_AGES = 3000, 20_000
_SMOOTH_AFTER, _SMOOTH_SPREAD, _STEEP_SPREAD = 200, 100, 6  # in intervals
_NUMBERS_AT_ONCE = 2_000_000
# Gregory's formula to the fourth difference: a sum less its integral, from its first five terms.
_GREGORY = np.array([965, -462, 336, -146, 27]) / 1440
_NODES, _WEIGHTS = gauss_rule(4)
_CHEBYSHEV = np.polynomial.chebyshev.chebpts1(14)
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_CHEBYSHEV, 13))


@dataclass(frozen=True, eq=False)
class ReplacedAtTests:
    """A life, the interval between its tests, and the time of the first test."""

    law: Distribution
    interval: Num
    first: Num

    def cycle(self) -> Cycle:
        interval, marks = ad.value(self.interval), self.law.landmarks()[1:-2]
        fastest = marks[0] / interval
        # A life with little spread changes quickly, though smoothly, at one phase.
        marks = np.where(marks[-1] - marks[0] < interval, marks, 0.0)
        ages = ad.concatenate([np.zeros((1, 1)), marks, ad.stack(self.law.kinks())])
        return Cycle(self.interval, self.first, ages / self.interval, fastest)

    def long_run(self, phases: Num) -> tuple[Num, Num, Num]:
        """The probabilities of being up and down, and the failure frequency, at some phases."""
        found = self._sums(phases) / self._tests_in_a_life
        return 1 - found[1] if self._ages[1] else found[0], found[1], found[2]

    def at(self, latest: Array, since: Num) -> tuple[Num, Num, Num]:
        """The same three at a time `since` after the test number `latest`, counted from 0."""
        law, tests = self.law, max(int(latest.max()), 0) + 1
        if tests > MAX_TESTS_BEFORE_A_TIME:
            raise NumericalError(
                f"an ageing block would be followed through over {MAX_TESTS_BEFORE_A_TIME:,} tests",
                "ask for a shorter time or for the long run, or use an exponential lifetime",
            )
        ages = np.arange(tests + 1)[:, None] * self.interval
        test_times = self.first + ages
        original = _between(law, ad.concatenate([0 * ages[:1], test_times[:-1]]), test_times)
        found = _between(law, ages[:-1], ages[1:])  # at the 1st, 2nd.. test after a replacement
        replaced = original[:1]
        for test in range(1, tests):
            again = (replaced * found[:test][::-1]).sum(0)
            replaced = ad.concatenate([replaced, (original[test] + again)[None]])
        test = np.maximum(latest, 0).astype(int) - np.arange(tests)[:, None, None]
        points = np.arange(replaced.shape[1])
        weight = ad.where(test >= 0, replaced[np.maximum(test, 0), points], 0.0)
        later = (ad.weigh(weight, x).sum(0) for x in self._from_age(ages[:-1, None], since))
        never = self._from_age(self.first + np.maximum(latest, 0) * self.interval, since)
        up, down, rate = (a + b for a, b in zip(never, later, strict=True))
        return up, down, rate

    @cached_property
    def _ages(self) -> tuple[int, bool]:
        """How many ages are summed one by one, and whether an integral stands for the rest."""
        marks = self.law.landmarks() / ad.value(self.interval)
        kinks = [ad.value(kink / self.interval) for kink in self.law.kinks()]
        is_narrow = marks[4] - marks[2] < _SMOOTH_SPREAD
        # Past its kinks a wide distribution is smooth. A narrow one is, once its bulk is behind it.
        rough = max(float(np.max(x)) for x in [np.where(is_narrow, marks[5], 0.0), *kinks])
        last, smooth = float(marks[-2].max()) + 2, rough + _SMOOTH_AFTER
        if min(last, smooth) > MAX_AGES:
            raise NoExactMethod(f"an ageing block has a sharp end after over {MAX_AGES:,} tests")
        return int(min(last, smooth)), smooth < last

    @cached_property
    def _tests_in_a_life(self) -> Num:
        """The mean number of test intervals from one replacement to the next."""
        count, has_rest = self._ages
        if not has_rest:
            return self.law.tails(np.arange(count)[:, None] * self.interval)[0].sum(0)
        cycle = alone(self.cycle())

        def hidden(level: int) -> Num:
            rule = cycle.rule(level)
            return rule.mean(self._sums(rule.phases[0])[1])

        return self.law.mean() / self.interval + converged(hidden)[0][0]

    def _sums(self, phases: Num) -> Num:
        """The sum of `_from_age` over all ages. With an integral, the first row is incomplete.

        Most ages add a smooth function of the phase, which is interpolated: a common cycle asks for
        very many phases.
        """
        x = 2 * phases - 1
        series, before = self._smooth_series, x
        term: Num = np.ones(phases.shape)
        smooth = series[0] * term
        for coefficients in (series[degree] for degree in range(1, len(series))):
            before, term = term, 2 * x * term - before
            smooth = smooth + coefficients * term
        rough = self._summed(np.flatnonzero(self._is_rough), phases * self.interval)
        return rough + smooth * ad.stack([1.0, phases, 1.0])

    @cached_property
    def _weights(self) -> Array:
        count, has_rest = self._ages
        return np.concatenate([np.ones(count), _GREGORY if has_rest else []])

    @cached_property
    def _is_rough(self) -> Array:
        """A mask of the ages whose interval holds a pole, a kink or a steep part."""
        interval, ages = ad.value(self.interval), np.arange(len(self._weights))[:, None]
        marks = self.law.landmarks() / interval
        is_steep = (marks[4] - marks[2] < _STEEP_SPREAD) & (marks[1] < ages + 2) & (ages < marks[5])
        kinks = [np.abs(ad.value(kink) / interval - ages) < 2 for kink in self.law.kinks()]
        return np.asarray(np.hstack([ages < 2, is_steep, *kinks]).any(axis=1))

    @cached_property
    def _smooth_series(self) -> Num:
        """The sum over the smooth ages, as Chebyshev coefficients of shape (degrees, 3, 1, points).

        The second row is divided by the phase, so that it keeps its digits just after a test.
        """
        count, has_rest = self._ages
        phases = (_CHEBYSHEV[:, None] + 1) / 2
        since = phases * self.interval
        total = self._summed(np.flatnonzero(~self._is_rough), since)
        if has_rest:
            begin = count * self.interval
            alive = self.law.tails(begin + since * _NODES[:, None, None])[0]
            failed = since * (alive * _WEIGHTS[:, None, None]).sum(0)
            rest = ad.stack([0.0, failed, self.law.tails(begin + since)[0]])
            total = total + rest / self.interval
        return (_TO_SERIES @ (total / ad.stack([1.0, phases, 1.0]))).transpose(1, 0, 2)[:, :, None]

    def _summed(self, numbers: Array, since: Num) -> Num:
        """The weighted sum of `_from_age` over the ages of so many intervals."""
        size = len(since) * batch.width_of(since, *self.law.parameters())
        total: Num = np.zeros((3, len(since), 1))
        for own in batch.chunks(numbers, _NUMBERS_AT_ONCE // size):
            found = self._from_age(own[:, None, None] * self.interval, since)
            weights = self._weights[own, None, None]
            total = total + ad.stack(ad.weigh(x, weights).sum(0) for x in found)
        return total

    def _from_age(self, age: Num, since: Num) -> tuple[Num, Num, Num]:
        """The survival, the probability of failing since the latest test, and the density.

        They are for a block that was new `age` before that test.
        """
        law = self.law
        return law.tails(age + since)[0], _between(law, age, age + since), law.density(age + since)


def _between(law: Distribution, early: Num, late: Num) -> Num:
    """The probability of failing between two times, as a difference of the smaller tails."""
    (alive_early, failed_early), (alive_late, failed_late) = law.tails(early), law.tails(late)
    is_early = ad.value(failed_late) < 0.5
    return ad.where(is_early, failed_late - failed_early, alive_early - alive_late)
