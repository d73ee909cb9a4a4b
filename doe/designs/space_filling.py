"""Space-filling designs: Latin hypercubes (McKay et al., 1979) and Sobol points (Sobol, 1967).

The points cover the factors' whole ranges, or are drawn from their distributions.
"""

import numpy as np

from doe.designs.design import Design, Factor
from doe.numerics.autodiff import Array
from doe.stats import copula

_OVERLAP = (
    "The runs follow the correlations, so the effects of correlated factors overlap. Shapley "
    "effects, in [global], share out the variance among them."
)


def latin_hypercube(
    factors: list[Factor], runs: int, seed: int, correlation: Array | None = None
) -> Design:
    import pydoe

    quantiles = pydoe.lhs(len(factors), samples=runs, seed=np.random.default_rng(seed))
    factors, levels = _at_quantiles(factors, copula.reordered(quantiles, correlation))
    notes = [] if correlation is None else [_OVERLAP]
    return Design("latin-hypercube", factors, levels, notes, f"Latin hypercube (seed {seed})")


def sobol_points(
    factors: list[Factor], runs: int, seed: int, correlation: Array | None = None
) -> Design:
    import pydoe

    quantiles = pydoe.sobol_sequence(
        runs, len(factors), scramble=True, seed=seed, use_pow_of_2=False
    )
    factors, levels = _at_quantiles(factors, copula.correlated(quantiles, correlation))
    notes = [] if correlation is None else [_OVERLAP]
    if runs.bit_count() > 1:
        notes.append("Sobol points are balanced only when their number is a power of two.")
    return Design("sobol", factors, levels, notes, f"scrambled Sobol points (seed {seed})")


def _at_quantiles(factors: list[Factor], quantiles: Array) -> tuple[list[Factor], Array]:
    """Return the factors with the sampled values as levels, and the level numbers of each run."""
    made = [
        factor.at(factor.drawn(column), (min(factor.levels), max(factor.levels)))
        if factor.numeric
        else (factor, factor.picked(column))
        for factor, column in zip(factors, quantiles.T, strict=True)
    ]
    return [factor for factor, _ in made], np.array([column for _, column in made]).T
