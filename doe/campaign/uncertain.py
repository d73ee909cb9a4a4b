"""Uncertain factors: their distributions, and values drawn from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doe.campaign.schema import FactorSection, finite
from doe.designs.design import Factor
from doe.engine.settings import Points
from doe.language.distributions import SIGNATURES, read_distribution
from doe.language.errors import InputError
from doe.language.parser import parse
from doe.language.source import Scalar
from doe.numerics.autodiff import Array

_DELAYS_ONLY = ("deterministic", "erlang", "hypoexponential", "hyperexponential")
_SIGNATURES: dict[str, list[tuple[str, ...]]] = {
    name: forms for name, forms in SIGNATURES.items() if name not in _DELAYS_ONLY
} | {
    "loguniform": [("low", "high")],
    "beta": [("a", "b")],
}


def read(written: Scalar, setting: Callable[[Scalar], Any]) -> Any:
    """Return a factor's distribution from scipy. A normal one is not truncated at 0."""
    from scipy import stats

    law = read_distribution(parse(written), _SIGNATURES)
    given = {}
    for key, node in law.arguments.items():
        argument = Scalar(_number_or_text(node.span.text), node.location)
        given[key] = np.float64(_number(argument, setting))

    def lognormal(mu: Any = None, sigma: Any = None, mean: Any = None, sd: Any = None) -> Any:
        if mean is not None:
            sigma = np.sign(sd) * np.sqrt(np.log1p((sd / mean) ** 2))
            mu = np.log(mean) - sigma**2 / 2
        return stats.lognorm(sigma, scale=np.exp(mu))

    makers: dict[str, Callable[..., Any]] = {
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "loguniform": lambda low, high: stats.loguniform(low, high),
        "triangular": lambda low, mode, high: stats.triang(
            (mode - low) / (high - low), low, high - low
        ),
        "normal": lambda mean, sd: stats.norm(mean, sd),
        "lognormal": lognormal,
        "exponential": lambda mean=None, rate=None: stats.expon(
            scale=1 / rate if mean is None else mean
        ),
        "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
        "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
        "pareto": lambda shape, scale=None, mean=None: stats.pareto(
            shape, scale=mean * (shape - 1) / shape if scale is None else scale
        ),
        "beta": lambda a, b: stats.beta(a, b),
    }
    with np.errstate(all="ignore"):
        distribution = makers[law.name](**given)
        if not np.isfinite(distribution.ppf(0.5)):
            hint = "spreads, scales and shapes must be positive, and low below high"
            raise InputError(
                f"these values do not define a {law.name} distribution", written.location, hint
            )
    return distribution


@dataclass(frozen=True)
class Truncated:
    """A distribution, given that its value is between two limits. It has scipy's method names."""

    whole: Any
    low: float
    high: float

    def support(self) -> tuple[float, float]:
        low, high = self.whole.support()
        return max(low, self.low), min(high, self.high)

    def ppf(self, quantiles: Any) -> Array:
        # Far in the upper tail, only the survival function keeps its digits.
        is_upper = self.whole.cdf(self.low) > 0.5
        share, inverse = (
            (self.whole.sf, self.whole.isf) if is_upper else (self.whole.cdf, self.whole.ppf)
        )
        start, end = share(self.support())
        return np.asarray(
            np.clip(inverse(start + np.multiply(quantiles, end - start)), *self.support())
        )


def truncated(distribution: Any, section: FactorSection, setting: Callable[[Scalar], Any]) -> Any:
    """Apply the keys `low` and `high` to a distribution, if they are given."""
    if not (given := section.given("low", "high")):
        return distribution
    if distribution is None:
        section.forbid('truncates a "distribution", and this factor has none', *given)
    found = Truncated(distribution, *_limits(section, setting))
    with np.errstate(all="ignore"):
        first, last = found.ppf([0.25, 0.75])
    if not first < last < np.inf:
        low, high = usual_range(distribution)
        raise InputError(
            "the distribution has no values within these limits",
            section.key_location(given[0]),
            f"widen them; its usual values are from {low:.6g} to {high:.6g}",
        )
    return found


def discrete(factor: Factor, section: FactorSection, setting: Callable[[Scalar], Any]) -> Factor:
    """Give a factor's levels their probabilities, and drop those outside `low` and `high`."""
    count, where = len(factor.levels), section.key_location("weights")
    weights = np.array(
        [1.0] * count if section.weights is None else list(map(finite, section.weights))
    )
    if len(weights) != count:
        cause = f"there are {count} choices, but {len(weights)} weights"
        raise InputError(cause, where, "give one weight for each choice")
    if (weights < 0).any():
        raise InputError("a weight cannot be negative", where, "correct it")
    kept = list(range(count))
    if not factor.numeric:
        section.forbid("needs choices that are plain numbers", "low", "high")
    else:
        low, high = _limits(section, setting)
        kept = [index for index in kept if low <= factor.settings[index] <= high]
    if len(kept) < 2 or not weights[kept].any():
        cause = "fewer than two choices are left" if len(kept) < 2 else "the weights are all 0"
        raise InputError(cause, where, "a fixed value belongs in [set]")
    return replace(
        factor,
        levels=[factor.levels[index] for index in kept],
        settings=[factor.settings[index] for index in kept],
        probabilities=tuple((weights[kept] / weights[kept].sum()).tolist()),
    )


def _limits(section: FactorSection, setting: Callable[[Scalar], Any]) -> tuple[float, float]:
    low = -np.inf if section.low is None else _number(section.low, setting)
    high = np.inf if section.high is None else _number(section.high, setting)
    if not low < high:
        raise InputError('"low" must be below "high"', section.key_location("low"), "correct one")
    return low, high


def _number(written: Scalar, setting: Callable[[Scalar], Any]) -> float:
    value = setting(written)
    if not isinstance(value, float):
        raise InputError("expected a number", written.location)
    return value


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def has_ends(distribution: Any) -> bool:
    """Whether it has two ends that a model can be solved at.

    A truncated tail has none: a lognormal time below some limit starts at 0, which is no time.
    """
    whole = distribution.whole if isinstance(distribution, Truncated) else distribution
    return bool(np.isfinite(whole.support()).all())


def usual_range(distribution: Any) -> list[float]:
    """Return the ends of a distribution that has them, or else its 5th and 95th percentiles."""
    ends = distribution.support() if has_ends(distribution) else distribution.ppf([0.05, 0.95])
    return [float(f"{x:.15g}") for x in ends]


def draw(factor: Factor, quantiles: Array) -> Array:
    """Return the factor's settings at some quantiles."""
    return (
        factor.drawn(quantiles) if factor.numeric else settings_of(factor)[factor.picked(quantiles)]
    )


def settings_of(factor: Factor) -> Array:
    """Return the factor's settings as an array, in the order of its levels."""
    return Points().with_column(factor.name, factor.settings).columns[factor.name]


def points_at(factors: list[Factor], quantiles: Array, base: Points) -> Points:
    """Return the points at some quantiles, which have one column for each factor."""
    for factor, column in zip(factors, quantiles.T, strict=True):
        base = base.with_column(factor.name, draw(factor, column), factor.location)
    return base


def numbers_at(factors: list[Factor], quantiles: Array) -> Array:
    """Return the values at some quantiles. A level that is no number has its position instead."""
    pairs = zip(factors, quantiles.T, strict=True)
    return np.array([f.drawn(x) if f.numeric else f.picked(x) for f, x in pairs], dtype=float).T


def described(factor: Factor) -> str:
    """Describe in words how a factor's values are drawn."""
    if factor.distribution:
        low, high = usual_range(factor.distribution)
        shape = factor.law
        if isinstance(cut := factor.distribution, Truncated):
            limits = (("below", cut.low), ("above", cut.high))
            sides = [f"{side} {limit:.6g}" for side, limit in limits if np.isfinite(limit)]
            shape += f" truncated {' and '.join(sides)}" if sides else ""
        part = "from" if has_ends(factor.distribution) else "90% from"
        return f"{shape}, {part} {low:.6g} to {high:.6g}"
    if factor.probabilities:
        return f"one of {len(factor.levels)} choices"
    if not factor.numeric:
        return "each level equally likely"
    shape = "log-uniform" if factor.log else "uniform"
    if factor.integer:
        shape += " on whole numbers"
    return f"{shape} from {min(factor.levels):.6g} to {max(factor.levels):.6g}"
