"""Uncertain factors: their distributions, and values drawn from them."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
        value = setting(Scalar(_number_or_text(node.span.text), node.location))
        if not isinstance(value, float):
            raise InputError("expected a number", node.location)
        given[key] = np.float64(value)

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


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def usual_range(distribution: Any) -> list[float]:
    """Return the ends of a bounded distribution, or else its 5th and 95th percentiles."""
    ends = distribution.support()
    return [
        float(f"{x:.15g}")
        for x in (ends if np.isfinite(ends).all() else distribution.ppf([0.05, 0.95]))
    ]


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


def described(factor: Factor) -> str:
    """Describe in words how a factor's values are drawn."""
    if factor.distribution:
        low, high = usual_range(factor.distribution)
        bounded = np.isfinite(factor.distribution.support()).all()
        return f"as given, {'from' if bounded else '90% from'} {low:.6g} to {high:.6g}"
    if not factor.numeric:
        return "each level equally likely"
    shape = "log-uniform" if factor.log else "uniform"
    if factor.integer:
        shape += " on whole numbers"
    return f"{shape} from {min(factor.levels):.6g} to {max(factor.levels):.6g}"
