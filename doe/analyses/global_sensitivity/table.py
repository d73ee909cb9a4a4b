"""A table of runs as the sample of a global method."""

import numpy as np

from doe.designs.design import Design
from doe.numerics.autodiff import Array
from doe.stats import dependence

MOST_RUNS = 5000


class Runs:
    """The runs that are used, which in a long table are a random part of them."""

    def __init__(self, design: Design, most: int | None, seed: int) -> None:
        self.available, self._seed = len(design.runs), seed
        count = min(self.available, most or MOST_RUNS)
        self.rows = np.sort(np.random.default_rng(seed).choice(self.available, count, False))
        varied = [i for i, factor in enumerate(design.factors) if len(factor.levels) > 1]
        self.factors = [design.factors[index] for index in varied]
        self.values = design.runs[self.rows][:, varied].astype(float)
        """A column for each factor. A level that is no number has its position instead."""
        for factor, column in zip(self.factors, self.values.T, strict=True):
            if factor.numeric:
                column[:] = [factor.levels[level] for level in column.astype(int).tolist()]
        found = dependence.of(self.values)
        self.related = [self.factors[index].name for index in found.columns]
        """The factors that depend on others."""
        self.correlation = found.correlation

    def at(self, rows: Array) -> Array:
        """Return the values in some of the `rows`."""
        return np.asarray(self.values[np.searchsorted(self.rows, rows)])

    def quantiles(self, rows: Array) -> Array:
        """Return the quantiles in some of the `rows`. Equal values are put in a random order."""
        random, values = np.random.default_rng(self._seed + 2), self.at(rows)
        ranks = [np.argsort(np.lexsort([random.random(len(x)), x])) for x in values.T]
        return np.asarray((np.array(ranks).T + 0.5) / len(values))
