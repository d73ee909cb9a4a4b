"""The factors as decision variables: each is a range or a list of choices."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from doe.campaign.campaign import Campaign
from doe.campaign.function_model import FunctionModel
from doe.campaign.uncertain import settings_of
from doe.designs.design import Factor, tidy
from doe.engine.settings import Points
from doe.language.errors import DoeError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.search.space import Axis, Space

_DECADES = 100
"""A range whose ends have this ratio is searched on a log scale."""


def is_range(factor: Factor) -> bool:
    """Whether a factor has two numeric levels, which stand for all that lies between them."""
    has_ends = factor.numeric and len(factor.levels) == 2 and not factor.probabilities
    return has_ends and all(map(math.isfinite, factor.levels))


@dataclass(frozen=True)
class Decisions:
    """Converts the points of a search to settings and to levels."""

    factors: list[Factor]

    @cached_property
    def space(self) -> Space:
        return Space(tuple(map(_axis, self.factors)))

    def settings(self, points: Array, base: Points) -> Points:
        """Return the points as a model takes them."""
        for factor, column in zip(self.factors, points.T, strict=True):
            values = column if is_range(factor) else settings_of(factor)[_chosen(factor, column)]
            base = base.with_column(factor.name, values, factor.location)
        return base

    def levels(self, points: Array) -> dict[str, list[Any]]:
        """Return the points as the results hold them."""
        return {
            factor.name: list(map(tidy, column.tolist()))
            if is_range(factor)
            else [factor.levels[index] for index in _chosen(factor, column)]
            for factor, column in zip(self.factors, points.T, strict=True)
        }


def decisions_of(campaign: Campaign, measures: list[Scalar]) -> Decisions:
    """Return the campaign's factors as decisions, with those marked that must be whole."""
    counts = _counts(campaign, measures)
    return Decisions(
        [
            replace(factor, integer=True)
            if factor.name in counts and all(isinstance(x, int) for x in factor.levels)
            else factor
            for factor in campaign.factors
        ]
    )


def _counts(campaign: Campaign, measures: list[Scalar]) -> set[str]:
    """Return what the measures use as counts, or the arguments that are annotated as `int`."""
    source, point = campaign.source, campaign.base
    if isinstance(source, FunctionModel):
        notes = getattr(source.function, "__annotations__", {})
        return {name for name, kind in notes.items() if kind in (int, "int")}
    for factor in campaign.factors:
        point = point.with_column(factor.name, factor.settings[:1], factor.location)
    with suppress(DoeError):  # it is reported when the campaign is checked, or with its design
        compiled = source.compiled_for(point, measures)
        return compiled.integers([compiled.measure(each) for each in measures])
    return set()


def _axis(factor: Factor) -> Axis:
    if not is_range(factor):
        return Axis(0, len(factor.levels) - 1, whole=True, ordered=factor.numeric)
    low, high = sorted(map(float, factor.levels))
    return Axis(low, high, factor.integer, log=factor.log or 0 < _DECADES * low <= high)


def _chosen(factor: Factor, column: Array) -> Array:
    """Return the level numbers of some choices. Along an axis, numbers are in rising order."""
    order = np.argsort(factor.levels) if factor.numeric else np.arange(len(factor.levels))
    return np.asarray(order[column.astype(int)])
