"""Global sensitivity methods. Samples are quantiles, so any distribution can be used.

Most run on SALib, which takes a seed of 0 for none and, in some methods, seeds numpy's global
generator. It is therefore given seed + 1, and that generator's state is put back afterwards.
"""

from collections.abc import Callable
from typing import NamedTuple

from doe.numerics.autodiff import Array
from doe.stats.global_methods import fast, moment_independent, morris, shapley, sobol
from doe.stats.global_methods.common import Indices, Request, isolated, spread_points


class Method(NamedTuple):
    """A global method: how it samples, how it analyses the responses, and where it applies."""

    sample: Callable[[Request], Array]
    analyse: Callable[[Request, Array, Array], Indices]
    samples: int
    least_samples: Callable[[int], int]
    uses_variance: bool = False
    assumes_independence: bool = False
    takes_groups: bool = False
    has_surrogate: bool = False
    """Whether `surrogate.analyse` gives its indices from any sample."""

    @property
    def takes_any_sample(self) -> bool:
        return self.has_surrogate or self.sample is spread_points


METHODS = {
    "sobol": Method(
        sobol.sample,
        sobol.analyse,
        1024,
        lambda factors: 8,
        uses_variance=True,
        assumes_independence=True,
        takes_groups=True,
        has_surrogate=True,
    ),
    "shapley": Method(
        shapley.sample,
        shapley.analyse,
        4096,
        lambda factors: 4 * shapley.BATCHES,
        uses_variance=True,
        takes_groups=True,
        has_surrogate=True,
    ),
    "morris": Method(
        morris.sample, morris.analyse, 64, lambda factors: 4, assumes_independence=True
    ),
    "fast": Method(
        fast.sample,
        fast.analyse,
        4096,
        fast.least_samples,
        uses_variance=True,
        assumes_independence=True,
    ),
    "pawn": Method(spread_points, moment_independent.pawn, 2048, lambda factors: 100),
    "delta": Method(spread_points, moment_independent.delta, 2048, lambda factors: 100),
}


def sample(method: str, request: Request) -> Array:
    """Return the points that a method needs, as quantiles with a column for each factor."""
    with isolated():
        return METHODS[method].sample(request)


def analyse(method: str, request: Request, quantiles: Array, response: Array) -> Indices:
    """Return a method's indices, from the response at the points of its `sample`."""
    with isolated():
        return METHODS[method].analyse(request, quantiles, response)
