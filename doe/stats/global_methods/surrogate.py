"""Sobol indices and Shapley effects from any sample of runs, by way of a polynomial surrogate.

The indices are shares of the response's whole variance, so what the surrogate misses belongs to no
factor. Their intervals come from giving the runs random weights (the Bayesian bootstrap), which
moves both the fit and the factors' distributions.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats import copula, polynomial_chaos
from doe.stats.global_methods import shapley
from doe.stats.global_methods.common import Indices, NotApplicable, Request

MOST_ERROR = 0.5
"""A surrogate that misses more of the variance than this gives no indices."""
_RESAMPLES, _RESAMPLES_OF_PATHS = 100, 24
_PATHS, _PATHS_IN_A_RESAMPLE = 16384, 1024
_LEAST_GAIN = 15
"""A term is found if it explains about so many times the residual variance of one run."""

Parts = dict[str, Array]


def least_runs(factors: int) -> int:
    return max(32, 5 * factors)


class Surrogate:
    """A polynomial that is fitted to one response, and its measured error."""

    def __init__(self, values: Array, response: Array) -> None:
        """Fit the response. The factors' `values` have a row for each run."""
        self._values = values
        self._expansion = polynomial_chaos.fit(values, _standardized(response))
        self.terms = len(self._expansion.terms)
        self.error = self._expansion.cross_validated_error() if self.terms > 1 else 1.0
        """The cross-validated mean squared error, as a share of the response's variance."""

    def analyse(self, method: str, request: Request, is_model: bool) -> Indices:
        """Return the indices of "sobol" or "shapley".

        What is missed of a model is an error of the indices, and widens their intervals. In a
        table it may be noise, and there the correlations are estimates too.
        """
        if request.correlation is None and self._expansion.is_aliased():
            raise NotApplicable("these runs cannot tell some of its terms from others")
        runs, random = len(self._values), np.random.default_rng(request.seed)
        even = np.full(runs, 1 / runs)
        if request.correlation is None:
            shares, count = self._from_coefficients(method, request), _RESAMPLES
            whole = shares(even)
        else:
            whole = self._from_paths(replace(request, samples=_PATHS), is_model)(even)
            shares = self._from_paths(replace(request, samples=_PATHS_IN_A_RESAMPLE), is_model)
            count = _RESAMPLES_OF_PATHS
        resampled = [shares(weights) for weights in random.dirichlet(np.ones(runs), count)]
        missed = self.error * (1.0 if is_model else min((_LEAST_GAIN + self.terms) / runs, 1.0))
        found = Indices({})
        for key, estimate in whole.items():
            margin = 2 * np.std([each[key] for each in resampled], axis=0, ddof=1) + missed
            columns = found.pairs if key == "second_order" else found.columns
            columns |= {key: estimate, f"{key}_conf": margin}
        return found

    def _fitted(self, weights: Array) -> tuple[Array, float]:
        """Return the coefficients for some weights of the runs, and the share that they explain."""
        expansion = self._expansion
        squares = (expansion.response - weights @ expansion.response) ** 2
        coefficients = expansion.coefficients(weights)
        errors = (expansion.response - expansion.columns() @ coefficients) ** 2
        moved = (weights @ errors) / (errors.mean() or 1.0) / (weights @ squares)
        return coefficients, float(1 - self.error * moved)

    def _from_coefficients(self, method: str, request: Request) -> Callable[[Array], Parts]:
        """Return the shares of independent factors, as a function of the runs' weights."""
        split = polynomial_chaos.VarianceParts(self._expansion)
        involved = split.involved @ request.membership.T
        order = involved.sum(axis=1)

        def shares(weights: Array) -> Parts:
            coefficients, explained = self._fitted(weights)
            parts = split.at(coefficients, weights)
            parts *= explained / parts.sum()
            if method == "shapley":
                return {"share": (parts / order) @ involved}
            found = {"total": parts @ involved, "first_order": (parts * (order == 1)) @ involved}
            if request.second_order:
                found["second_order"] = (involved.T * parts * (order == 2)) @ involved
            return found

        return shares

    def _from_paths(self, request: Request, is_model: bool) -> Callable[[Array], Parts]:
        """Return the Shapley effects of correlated factors, as a function of the runs' weights."""
        by_value = np.argsort(self._values, axis=0).T
        random = np.random.default_rng(request.seed)

        def shares(weights: Array) -> Parts:
            # New paths each time, so that the intervals cover their noise too.
            own = replace(request, seed=int(random.integers(2**32)))
            if not is_model:
                own = replace(own, correlation=_estimated(self._values, request, weights))
            ends, steps = shapley.draws(own)
            rows = [
                order[np.searchsorted(np.cumsum(weights[order])[:-1], quantiles)]
                for order, quantiles in zip(
                    by_value, shapley.paths(own, ends, steps).T, strict=True
                )
            ]
            coefficients, explained = self._fitted(weights)
            pieces = np.array_split(np.array(rows).T, shapley.BATCHES)  # to save memory
            predicted = np.concatenate([self._expansion.columns(x) @ coefficients for x in pieces])
            added = shapley.contributions(steps, predicted).sum(axis=0)
            return {"share": explained * added / added.sum()}

        return shares


def _standardized(response: Array) -> Array:
    scaled = (response - response.mean()) / np.ptp(response)  # squares might underflow
    return np.asarray(scaled / scaled.std())


def _estimated(values: Array, request: Request, weights: Array) -> Array:
    """Estimate again the correlations of a table, for some weights of its runs."""
    assert request.correlation is not None
    return copula.fitted(values, request.correlation != 0, weights)
