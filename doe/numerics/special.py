"""Differentiable special functions."""

import math

import numpy as np
import scipy  # which loads scipy.special only when it is used

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num, Operand


def log_gamma(x: Num) -> Num:
    plain = ad.value(x)
    return ad.elementwise(scipy.special.gammaln(plain), (x, lambda: scipy.special.digamma(plain)))


def normal_density(z: Num) -> Num:
    return ad.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def normal_cdf(z: Num) -> Num:
    return ad.elementwise(scipy.special.ndtr(ad.value(z)), (z, lambda: normal_density(ad.value(z))))


def poisson(count: Array, mean: Num) -> Num:
    """The probability of exactly `count` events."""
    x = ad.value(mean)
    result = _poisson(count, x)
    return ad.elementwise(result, (mean, lambda: _poisson(count - 1, x) - result))


def gamma_tails(shape: Operand, x: Num) -> tuple[Num, Num]:
    """The regularised upper and lower incomplete gamma functions."""
    a, z = ad.value(shape), ad.value(x)
    upper, lower = scipy.special.gammaincc(a, z), scipy.special.gammainc(a, z)

    def by_x() -> Array:
        return _poisson(a - 1, z)

    def by_shape() -> Array:
        return _lower_gamma_by_shape(*np.broadcast_arrays(a, z, upper, lower))

    return (
        ad.elementwise(upper, (x, lambda: -by_x()), (shape, lambda: -by_shape())),
        ad.elementwise(lower, (x, by_x), (shape, by_shape)),
    )


def _poisson(count: Array, mean: Array) -> Array:
    density = np.exp(scipy.special.xlogy(count, mean) - mean - scipy.special.gammaln(count + 1))
    return np.where((count > -1) & np.isfinite(mean), density, 0.0)


def _lower_gamma_by_shape(a: Array, x: Array, upper: Array, lower: Array) -> Array:
    """The derivative of the lower incomplete gamma function P(a, x) by a, which scipy lacks.

    Differentiates the power series of P below x = a + 1, and the continued fraction of 1 - P above
    it (DLMF 8.7.1 and 8.9.2), so that the smaller tail keeps its relative accuracy.
    """
    result = np.zeros(a.shape)
    terms = 120 + int(12 * np.sqrt(a.max(initial=0.0)))

    low = (x < a + 1) & (lower > 0)
    s, z = a[low], x[low]
    term, total, harmonic, slope = np.ones_like(z), np.ones_like(z), 0 * z, 0 * z
    for n in range(1, terms):
        term, harmonic = term * z / (s + n), harmonic + 1 / (s + n)
        total, slope = total + term, slope - term * harmonic
    result[low] = lower[low] * (np.log(z) - scipy.special.digamma(s + 1) + slope / total)

    high = (x >= a + 1) & (upper > 0)
    s, z = a[high], x[high]
    fraction, slope = z + 2 * terms + 1 - s, -np.ones_like(z)
    for n in range(terms, 0, -1):
        ratio = n * (n - s) / fraction
        fraction, slope = z + 2 * n - 1 - s - ratio, (n + ratio * slope) / fraction - 1
    result[high] = -upper[high] * (np.log(z) - scipy.special.digamma(s) - slope / fraction)
    return result
