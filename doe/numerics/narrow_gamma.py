"""The gamma distribution with a very large shape, such as an Erlang delay of a million stages.

There the textbook density cancels to noise, which an adaptive solver chases without end, and
scipy's tails are slow and lose their digits a few standard deviations from the mean.

Method: Temme's uniform expansion (DLMF 8.12), and Stirling's series for the density.
"""

from collections.abc import Sequence

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import special
from doe.numerics.autodiff import Num

LEAST_SHAPE = 1e5
"""From here on, the terms that are left out are below 1e-11 of the smaller tail."""
_WIDEST = 0.2  # relative to the mean; beyond it, a tail is below the smallest float
_GAP = [2 * (-1) ** k / (k + 2) for k in range(23)]  # 2 (m - log(1 + m)) / m^2, which would cancel
_FIRST = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515)
_SECOND = (-1 / 540, -1 / 288, 1 / 378)


def tails(shape: Num, x: Num) -> tuple[Num, Num]:
    """P(X > x) and P(X <= x), for a scale of 1."""
    eta, root = _distance(shape, x)[1], ad.sqrt(shape)
    series = _polynomial(_FIRST, eta) + _polynomial(_SECOND, eta) / shape
    skew = special.normal_density(eta * root) / root * series
    upper, lower = special.normal_cdf(-eta * root) + skew, special.normal_cdf(eta * root) - skew
    # Where both terms underflow, their difference can be a tiny negative number.
    return ad.where(ad.value(upper) < 0, 0.0, upper), ad.where(ad.value(lower) < 0, 0.0, lower)


def density(shape: Num, x: Num) -> Num:
    """The density at x, for a scale of 1."""
    (excess, eta), root = _distance(shape, x), ad.sqrt(shape)
    stirling = 1 + (1 + 1 / (24 * shape)) / (12 * shape)
    return special.normal_density(eta * root) / (root * (1 + excess) * stirling)


def _distance(shape: Num, x: Num) -> tuple[Num, Num]:
    """The distance of x from the mean: relative to the mean, and as Temme's eta."""
    excess = (x - shape) / shape
    far = np.abs(ad.value(excess)) > _WIDEST
    excess = ad.where(far, _WIDEST * np.sign(ad.value(excess)), excess)
    return excess, excess * ad.sqrt(_polynomial(_GAP, excess))


def _polynomial(coefficients: Sequence[float], x: Num) -> Num:
    """The value of a polynomial by Horner's rule. The constant term comes first."""
    total: Num = np.asarray(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
