"""Competing risks: which of several independent delays ends first, and when on average."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch, distributions
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE, Deterministic, Distribution, Exponential, Pareto
from doe.numerics.errors import NumericalError
from doe.numerics.quadrature import integrate, moving_jumps

_POINTS_AT_ONCE = 128


def race(laws: Sequence[Distribution], rate: Num) -> Num:
    """The outcome of a race between `laws`, none of them exponential, and one exponential clock.

    Returns (clocks + 1, points): the probability that each wins, then the mean duration. The
    probability that the exponential clock wins is its rate times that mean.
    """
    rate = ad.broadcast_to(rate, (batch.width_of(rate, *_parameters(laws)),))
    if len(laws) == 1 and not ad.is_traced(rate) and not ad.value(rate).any():
        return ad.stack([1.0 + rate, laws[0].mean()])

    def solve(rate: Num, *parameters: Num) -> Num:
        remaining = iter(parameters)
        return _race([law.map(lambda _: next(remaining)) for law in laws], rate)

    parts = batch.chunks(np.arange(len(rate)), _POINTS_AT_ONCE)
    result = batch.in_parts(parts, solve, rate, *_parameters(laws))
    plain = ad.value(result)
    lost = ~(np.abs(plain[:-1].sum(axis=0) + ad.times(ad.value(rate), plain[-1]) - 1) < 1e-8)
    if lost.any():
        raise NumericalError(
            "the probabilities of winning a race between delays do not add up to 1",
            "look for a distribution with an extreme shape or almost no spread",
        )
    return result


def _parameters(laws: Sequence[Distribution]) -> list[Num]:
    return [x for law in laws for x in law.parameters()]


def _race(laws: list[Distribution], rate: Num) -> Num:
    """The same as `race`, by quadrature, for a few points at a time."""
    timers = [law.delay for law in laws if isinstance(law, Deterministic)]
    smooth = [Exponential(rate), *(law for law in laws if not isinstance(law, Deterministic))]
    deadline = reduce(ad.minimum, [np.full(len(rate), np.inf), *timers])
    end = reduce(np.minimum, [law.landmarks()[-1] for law in smooth], ad.value(deadline))
    begin = reduce(np.minimum, [law.landmarks()[0] for law in smooth])
    soonest = reduce(np.minimum, [law.landmarks()[-4] for law in smooth], end)
    begin = np.maximum(np.minimum(begin, soonest * 1e-20), distributions.SHORTEST)

    def weighted(own: list[Num], times: Array) -> Num:
        """The survival of all clocks, then each of `own` times the survival of the others."""
        alive = [law.tails(times)[0] for law in smooth]
        rows = [reduce(ad.weigh, alive)]
        for index, factor in enumerate(own, start=1):
            rows.append(reduce(ad.weigh, alive[:index] + alive[index + 1 :], factor))
        return ad.stack(rows)

    def integrand(times: Array) -> Num:
        return weighted([law.density(times) for law in smooth[1:]], times)

    marks = [law.landmarks() for law in smooth] + [begin[None], end[None]]
    marks += [ad.value(kink)[None] for law in smooth for kink in law.kinks()]
    edges = np.sort(np.clip(ad.value(ad.concatenate(marks)), begin, np.maximum(begin, end)), axis=0)
    head = weighted([law.tails(begin[None])[1] for law in smooth[1:]], begin[None])[1:, 0]
    totals = integrate(integrand, edges).sum(1)
    if ad.is_traced(deadline):
        timed = np.isfinite(ad.value(deadline))
        last = ad.value(integrand(np.where(timed, ad.value(deadline) * (1 - TIE), end)[None]))
        totals = totals + ad.weigh(last[:, 0] * timed, ad.displacement(deadline))

    def jumps(index: int, law: Distribution) -> Num:
        """The derivative from moving one clock's kinks, where only its own density jumps."""
        ends = np.minimum(ad.value(deadline), distributions.LONGEST)[None]
        return moving_jumps(lambda times: integrand(times)[index][None], law.kinks(), ends)[0][0, 0]

    wins = iter(
        totals[index] + head[index - 1] + jumps(index, law)
        for index, law in enumerate(smooth[1:], start=1)
    )
    timer_wins = iter(_timer_wins(timers, deadline, smooth))
    chances = [next(timer_wins if isinstance(law, Deterministic) else wins) for law in laws]
    return ad.stack([*chances, totals[0] + _heavy_tail(smooth, end)])


def _timer_wins(timers: list[Num], deadline: Num, smooth: list[Distribution]) -> list[Num]:
    """The probability that each deterministic delay wins. Tied ones share it equally."""
    first = [ad.value(timer) <= ad.value(deadline) * (1 + TIE) for timer in timers]
    tied = sum(first)
    # Moving one of two tied timers makes it win always or never: there is no derivative.
    jump = sum(ad.jump(t, mine & (tied > 1)) for t, mine in zip(timers, first, strict=True))
    alive = reduce(ad.weigh, [law.tails(deadline)[0] for law in smooth]) if timers else 0.0
    return [(alive + jump) * mine / tied for mine in first]


def _heavy_tail(smooth: list[Distribution], end: Array) -> Num:
    """The mean duration beyond `end`, which matters only if nothing but Pareto clocks run."""
    exponent = sum(law.shape for law in smooth if isinstance(law, Pareto))
    alive = reduce(ad.weigh, [law.tails(end[None])[0][0] for law in smooth])
    tail = ad.where(ad.value(exponent) > 1, end * alive / (exponent - np.float64(1)), np.inf)
    return ad.where((end >= distributions.LONGEST) & (ad.value(alive) > 0), tail, 0.0)
