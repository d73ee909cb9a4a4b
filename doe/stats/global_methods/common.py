"""What every global method is given, and what it returns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats import copula

WIDE = 0.1
"""An interval or a drift of a variance share beyond this counts as not converged."""


class NotApplicable(Exception):
    """The method would give a misleading answer here. The message says why."""


@dataclass(frozen=True)
class Request:
    """What a global method is asked for: the number of factors and samples, and a seed."""

    factors: int
    samples: int
    seed: int
    second_order: bool = True
    unbounded: tuple[int, ...] = ()
    """The factors whose distribution has no lowest or no highest value."""
    groups: tuple[int, ...] = ()
    """The number of each factor's group, from 0. Without them, each factor stands alone."""
    correlation: Array | None = None
    """The matrix of the Gaussian copula, if some factors are correlated."""

    @property
    def membership(self) -> Array:
        """A mask with a row for each group and a column for each factor."""
        numbers = np.array(self.groups or range(self.factors))
        return np.asarray(numbers == np.arange(numbers.max() + 1)[:, None])

    @property
    def ranked(self) -> int:
        """How many things get an index: the groups, and the factors that are in none."""
        return len(self.membership)

    @property
    def problem(self) -> dict[str, Any]:
        names = [f"x{index}" for index in range(self.factors)]
        return {"num_vars": self.factors, "names": names, "bounds": [[0.0, 1.0]] * self.factors}


@dataclass
class Indices:
    """What a global method found for each factor or group."""

    columns: dict[str, Array]
    """The first is the one to rank by. `name_conf` is half the 95% interval of `name`."""
    pairs: dict[str, Array] = field(default_factory=dict)
    """(factors, factors), above the diagonal."""
    drift: float | None = None
    """How far the indices move between the first half of the samples and all of them."""
    floor: float = 0.0
    """What a factor with no influence scores."""
    disagreement: float | None = None
    """How far the indices are from those of another estimator."""


@contextmanager
def isolated() -> Iterator[None]:
    """Hide SALib's warnings, and restore numpy's global generator afterwards."""
    state = np.random.get_state()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its warnings are covered by checks of our own
        try:
            yield
        finally:
            np.random.set_state(state)


def heavy_tailed(response: Array) -> bool:
    """Return whether a few points hold most of the variance, so that its estimate is unreliable."""
    squares = np.sort(((response - response.mean()) / np.ptp(response)) ** 2)
    largest = squares[-max(len(squares) // 200, 1) :]
    return bool(len(squares) >= 100 and largest.sum() > 0.6 * squares.sum())


def sobol_points(dimensions: int, count: int, seed: int | np.random.Generator) -> Array:
    """Return scrambled Sobol points (Sobol, 1967)."""
    from scipy.stats import qmc

    with isolated():
        return np.asarray(qmc.Sobol(dimensions, rng=seed).random(count))


def spread_points(request: Request) -> Array:
    """Return quantiles that are spread evenly over the factors' joint distribution."""
    points = sobol_points(request.factors, request.samples, request.seed)
    return copula.correlated(points, request.correlation)
