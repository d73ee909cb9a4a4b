"""Lenth's method in a split-plot without replicates, among effects that share their error."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from doe.stats.layout import Term
from doe.stats.lenth import Lenth, lenth
from doe.stats.mixed.model import MixedModel

_LEAST_BETWEEN_GROUPS = 7
"""Among fewer whole-plot effects, too many may be real for their median to measure the noise."""


class Stratum(NamedTuple):
    """Effects whose errors differ only by known scales, and the noise that they show."""

    scales: dict[Term, float]
    noise: Lenth
    is_lowest: bool
    """Whether their error is the residual alone."""


def lenth_by_stratum(
    model: MixedModel, effects: Mapping[Term, float], alpha: float
) -> Iterator[Stratum]:
    """Judge those of some two-level effects that have no error term."""
    strata: dict[tuple[float, ...], dict[Term, float]] = defaultdict(dict)
    for term in effects:
        if term in model.fit.spans and model.lacks_error(term):
            exposure = model.exposure(term)
            strata[tuple(np.round(exposure[1:] / exposure[0], 6))][term] = exposure[0] ** 0.5
    for shares, errors in strata.items():
        middle = np.median(list(errors.values()))
        scales = {term: float(error / middle) for term, error in errors.items()}
        noise = lenth(np.array([effects[term] / scales[term] for term in scales]), alpha)
        if noise and (not any(shares) or len(scales) >= _LEAST_BETWEEN_GROUPS):
            yield Stratum(scales, noise, not any(shares))
