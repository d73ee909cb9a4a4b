"""Probability distributions of a delay.

Both tails are computed directly, so that a small one keeps its digits. A parameter has one entry
for each point, or one for all points. Times broadcast against the parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import scipy  # which loads scipy.special only when a distribution needs it

from doe.numerics import autodiff as ad
from doe.numerics import narrow_gamma, special
from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import Graph
from doe.numerics.uniformization import propagate

SHORTEST, LONGEST = 1e-280, 1e200
"""The range of times over which distributions are integrated."""
TIE = 1e-12
"""Times this close, relatively, are equal: 0.1 h + 0.2 h ties with 18 min."""

_EARLY = np.array([1e-30, 1e-9, 1e-2, 0.5])[:, None]
_LATE = np.array([1e-2, 1e-9, 1e-40, 1e-300])[:, None]


class Phases(NamedTuple):
    """The exponential stages of a phase-type distribution: in series, or mixed by `weights`."""

    rates: list[Num]
    weights: list[Num] | None = None


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """The distribution of a time that is not negative."""

    bounded: ClassVar[bool] = False
    """Whether the last kink is the end of the support."""

    @abstractmethod
    def tails(self, t: Num) -> tuple[Num, Num]:
        """P(delay > t) and P(delay <= t), for t >= 0."""

    @abstractmethod
    def density(self, t: Num) -> Num:
        """The probability density at t."""

    @abstractmethod
    def mean(self) -> Num:
        """The mean, which may be infinite."""

    def kinks(self) -> list[Num]:
        """The times after 0 at which the distribution is not smooth, in order."""
        return []

    def phases(self) -> Phases | None:
        """The exponential stages, or None if this is not a phase-type distribution."""
        return None

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        """Roughly, the times with the mass `early` before them, and with `late` after them."""
        kinks = self.kinks()
        return kinks[0] + 0 * early, kinks[-1] + 0 * late

    def landmarks(self) -> Array:
        """Increasing times that tell a quadrature where to look, as (landmarks, points).

        Only 1e-30 of the mass lies before the first, and 1e-300 after the last.
        """
        times = ad.concatenate(self.map(ad.value)._quantiles(_EARLY, _LATE))
        return np.sort(np.clip(ad.value(times), SHORTEST, LONGEST), axis=0)

    def parameters(self) -> list[Num]:
        """All the parameters, as one flat list."""
        values = [getattr(self, field.name) for field in fields(self)]
        return [x for item in values for x in (item if isinstance(item, tuple) else (item,))]

    def map(self, change: Callable[[Num], Num]) -> Self:
        """A copy with `change` applied to each parameter, in the order of `parameters`."""
        old = {field.name: getattr(self, field.name) for field in fields(self)}
        new = {
            name: tuple(map(change, x)) if isinstance(x, tuple) else change(x)
            for name, x in old.items()
        }
        return replace(self, **new)


@dataclass(frozen=True, eq=False)
class Exponential(Distribution):
    """A constant failure or repair rate."""

    rate: Num

    def tails(self, t: Num) -> tuple[Num, Num]:
        return _from_hazard(ad.weigh(self.rate, t))

    def density(self, t: Num) -> Num:
        return self.rate * self.tails(t)[0]

    def mean(self) -> Num:
        return 1 / self.rate

    def phases(self) -> Phases:
        return Phases([self.rate])

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return early / self.rate, -np.log(late) / self.rate


@dataclass(frozen=True, eq=False)
class Deterministic(Distribution):
    """A fixed delay."""

    delay: Num
    bounded: ClassVar[bool] = True

    def tails(self, t: Num) -> tuple[Num, Num]:
        done = ad.value(t) >= ad.value(self.delay) * (1 - TIE)
        return 1.0 - done, 1.0 * done

    def density(self, t: Num) -> Num:
        """Zero, since all the mass is at one time. Callers deal with that mass separately."""
        return 0.0 * self.tails(t)[0]

    def mean(self) -> Num:
        return self.delay

    def kinks(self) -> list[Num]:
        return [self.delay]


@dataclass(frozen=True, eq=False)
class Uniform(Distribution):
    """Every time from `low` to `high` is equally likely."""

    low: Num
    high: Num
    bounded: ClassVar[bool] = True

    def tails(self, t: Num) -> tuple[Num, Num]:
        inside, span = ad.minimum(ad.maximum(t, self.low), self.high), self.high - self.low
        return (self.high - inside) / span, (inside - self.low) / span

    def density(self, t: Num) -> Num:
        return ad.where(_between(self.low, t, self.high), 1 / (self.high - self.low), 0.0)

    def mean(self) -> Num:
        return (self.low + self.high) / 2

    def kinks(self) -> list[Num]:
        return [self.low, self.high]

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return self.low + early * (self.high - self.low), self.high + 0 * late


@dataclass(frozen=True, eq=False)
class Triangular(Distribution):
    """A density that rises from `low` to the `mode`, and falls to `high`."""

    low: Num
    mode: Num
    high: Num
    bounded: ClassVar[bool] = True

    def tails(self, t: Num) -> tuple[Num, Num]:
        low, mode, high = self.low, self.mode, self.high
        inside, span = ad.minimum(ad.maximum(t, low), high), high - low
        since, until, height = inside - low, high - inside, self.density(t) / 2
        # The far tail is one whole side of the triangle and a trapezium, not 1 - the near tail.
        rising = ad.value(t) < ad.value(mode)
        before, after = ad.value(t) < ad.value(low), ad.value(t) >= ad.value(high)
        peak = ad.where(rising, mode - inside, inside - mode) * (height + 1 / span)
        upper = ad.where(rising, (high - mode) / span + peak, until * height)
        lower = ad.where(rising, since * height, (mode - low) / span + peak)
        return (
            ad.where(before | after, 1.0 * before, upper),
            ad.where(before | after, 1.0 * after, lower),
        )

    def density(self, t: Num) -> Num:
        low, mode, high = self.low, self.mode, self.high
        falling = ad.where(_between(mode, t, high), (high - t) / (high - mode), 0.0)
        height = ad.where(_between(low, t, mode), (t - low) / (mode - low), falling)
        return 2 * height / (high - low)

    def mean(self) -> Num:
        return (self.low + self.mode + self.high) / 3

    def kinks(self) -> list[Num]:
        return [self.low, self.mode, self.high]

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return self.low + early * (self.high - self.low) / 2, self.high + 0 * late


@dataclass(frozen=True, eq=False)
class Weibull(Distribution):
    """The survival function is exp(-(t / scale)^shape)."""

    shape: Num
    scale: Num

    def tails(self, t: Num) -> tuple[Num, Num]:
        return _from_hazard(ad.power(t / self.scale, self.shape))

    def density(self, t: Num) -> Num:
        hazard = self.shape / self.scale * ad.power(t / self.scale, self.shape - 1)
        return ad.weigh(hazard, self.tails(t)[0])

    def mean(self) -> Num:
        return self.scale * ad.exp(special.log_gamma(1 + 1 / self.shape))

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        root = 1 / self.shape
        return self.scale * ad.power(early, root), self.scale * ad.power(-np.log(late), root)


@dataclass(frozen=True, eq=False)
class Gamma(Distribution):
    """The density is proportional to t^(shape - 1) exp(-t / scale)."""

    shape: Num
    scale: Num

    def tails(self, t: Num) -> tuple[Num, Num]:
        x, narrow = t / self.scale, ad.value(self.shape) > narrow_gamma.LEAST_SHAPE
        if not narrow.any():
            return special.gamma_tails(self.shape, x)
        usual = special.gamma_tails(ad.where(narrow, 1.0, self.shape), x)
        upper, lower = narrow_gamma.tails(self.shape, x)
        return ad.where(narrow, upper, usual[0]), ad.where(narrow, lower, usual[1])

    def density(self, t: Num) -> Num:
        x, narrow = t / self.scale, ad.value(self.shape) > narrow_gamma.LEAST_SHAPE
        exponent = ad.weigh(self.shape - 1, ad.log(x)) - x - special.log_gamma(self.shape)
        if not narrow.any():
            return ad.exp(exponent) / self.scale
        return ad.where(narrow, narrow_gamma.density(self.shape, x), ad.exp(exponent)) / self.scale

    def mean(self) -> Num:
        return self.shape * self.scale

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return (
            self.scale * scipy.special.gammaincinv(self.shape, early),
            self.scale * scipy.special.gammainccinv(self.shape, late),
        )


@dataclass(frozen=True, eq=False)
class Erlang(Gamma):
    """A gamma distribution whose shape is a whole number."""

    def phases(self) -> Phases | None:
        stages = ad.value(self.shape)
        if stages.min() != stages.max() or stages.max() > 100_000:
            return None
        return Phases([1 / self.scale] * int(stages.max()))


@dataclass(frozen=True, eq=False)
class Hypoexponential(Distribution):
    """The sum of several exponential stages."""

    rates: tuple[Num, ...]

    def stages(self, t: Num) -> Num:
        """The probability of being in each stage at t, and of having passed them all.

        They are found from a Markov chain, since the textbook formula cancels when two rates are
        close.
        """
        count, rates = len(self.rates), ad.stack(self.rates)
        t = ad.minimum(t, self._quantiles(_EARLY, _LATE)[1][-1] * 1.2)
        chain = Graph(count + 1, np.arange(count), np.arange(count) + 1)
        stages = propagate(chain, rates, np.eye(count + 1, 1), t.reshape(-1, t.shape[-1]))[0]
        return stages.reshape(count + 1, *t.shape)

    def tails(self, t: Num) -> tuple[Num, Num]:
        stages = self.stages(t)
        return stages[:-1].sum(0), stages[-1]

    def density(self, t: Num) -> Num:
        return self.stages(t)[-2] * self.rates[-1]

    def mean(self) -> Num:
        return sum((1 / rate for rate in self.rates), ad.ZERO)

    def phases(self) -> Phases:
        return Phases(list(self.rates))

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        rates, count = ad.value(ad.stack(self.rates)), len(self.rates)
        return (
            scipy.special.gammaincinv(count, early) / rates.max(axis=0),
            scipy.special.gammainccinv(count, late) / rates.min(axis=0),
        )


@dataclass(frozen=True, eq=False)
class Hyperexponential(Distribution):
    """One of several exponential branches, chosen by its weight."""

    rates: tuple[Num, ...]
    weights: tuple[Num, ...]
    """They sum to 1."""

    def _mix(self, part: Callable[[Exponential], Num]) -> Num:
        pairs = zip(self.weights, self.rates, strict=True)
        return sum((weight * part(Exponential(rate)) for weight, rate in pairs), ad.ZERO)

    def tails(self, t: Num) -> tuple[Num, Num]:
        return self._mix(lambda law: law.tails(t)[0]), self._mix(lambda law: law.tails(t)[1])

    def density(self, t: Num) -> Num:
        return self._mix(lambda law: law.density(t))

    def mean(self) -> Num:
        return self._mix(Exponential.mean)

    def phases(self) -> Phases:
        return Phases(list(self.rates), list(self.weights))

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        rates = ad.value(ad.stack(self.rates))
        return early / rates.max(axis=0), -np.log(late) / rates.min(axis=0)


@dataclass(frozen=True, eq=False)
class Lognormal(Distribution):
    """The logarithm of the time is normal, with the mean `mu` and the deviation `sigma`."""

    mu: Num
    sigma: Num

    def tails(self, t: Num) -> tuple[Num, Num]:
        z = (ad.log(t) - self.mu) / self.sigma
        return special.normal_cdf(-z), special.normal_cdf(z)

    def density(self, t: Num) -> Num:
        z = (ad.log(t) - self.mu) / self.sigma
        return ad.weigh(special.normal_density(z), 1 / (t * self.sigma))

    def mean(self) -> Num:
        return ad.exp(self.mu + self.sigma * self.sigma / 2)

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return (
            np.exp(self.mu + self.sigma * scipy.special.ndtri(early)),
            np.exp(self.mu - self.sigma * scipy.special.ndtri(late)),
        )


@dataclass(frozen=True, eq=False)
class Pareto(Distribution):
    """The Pareto distribution of type I, whose scale is the shortest possible time."""

    shape: Num
    scale: Num

    def tails(self, t: Num) -> tuple[Num, Num]:
        excess = ad.maximum(t - self.scale, 0.0) / self.scale
        return _from_hazard(self.shape * ad.log1p(excess))

    def density(self, t: Num) -> Num:
        started = ad.value(t) >= ad.value(self.scale)
        return ad.where(started, self.shape / t * self.tails(t)[0], 0.0)

    def mean(self) -> Num:
        finite = ad.value(self.shape) > 1
        return ad.where(finite, self.shape * self.scale / (self.shape - 1), np.inf)

    def kinks(self) -> list[Num]:
        return [self.scale]

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        root = -1 / self.shape
        return self.scale * ad.power(1 - early, root), self.scale * ad.power(late, root)


@dataclass(frozen=True, eq=False)
class TruncatedNormal(Distribution):
    """A normal distribution truncated at 0. `centre` and `sd` are those before truncation."""

    centre: Num
    sd: Num

    def _kept(self) -> Num:
        """The mass of the normal distribution above 0."""
        return special.normal_cdf(self.centre / self.sd)

    def tails(self, t: Num) -> tuple[Num, Num]:
        origin, span = -self.centre / self.sd, t / self.sd
        z = (t - self.centre) / self.sd
        # Near 0 the difference of two cdfs cancels; Simpson's rule is exact to round-off there.
        ends = special.normal_density(origin) + special.normal_density(z)
        simpson = span / 6 * (ends + 4 * special.normal_density(origin + span / 2))
        near = ad.value(span) * (1 + np.abs(ad.value(origin))) < 2e-3
        lower = ad.where(near, simpson, special.normal_cdf(z) - special.normal_cdf(origin))
        return special.normal_cdf(-z) / self._kept(), lower / self._kept()

    def density(self, t: Num) -> Num:
        return special.normal_density((t - self.centre) / self.sd) / (self.sd * self._kept())

    def mean(self) -> Num:
        return self.centre + self.sd * special.normal_density(self.centre / self.sd) / self._kept()

    def _quantiles(self, early: Array, late: Array) -> tuple[Num, Num]:
        return (
            ad.maximum(self.centre + self.sd * scipy.special.ndtri(early), self.sd * early),
            self.centre - self.sd * scipy.special.ndtri(late),
        )


def _from_hazard(cumulative: Num) -> tuple[Num, Num]:
    """Both tails, from the cumulative hazard."""
    return ad.exp(-cumulative), -ad.expm1(-cumulative)


def _between(low: Num, t: Num, high: Num) -> Array:
    return (ad.value(low) <= ad.value(t)) & (ad.value(t) < ad.value(high))
