"""Where the values of a design come from: a model file or a Python function."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from doe.analyses.optimization.decisions import Decisions
from doe.analyses.optimization.formulas import names_in, with_formulas
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.analyses.what_if.base_point import base_settings
from doe.campaign.records import Record
from doe.campaign.study import Study
from doe.designs.design import Factor, tidy
from doe.engine.evaluation import Evaluation
from doe.engine.settings import Points
from doe.language.errors import DoeError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array

TASK = "search"
_FRESH = np.array([2**31 - 1])
"""A replicate number that no other point has, and so gives random numbers of its own."""


class Source(Protocol):
    """Gives the values of measures at the points of a `Decisions.space`.

    A point that fails is among the evaluation's failures. It may still have the values that need
    no solving, so that a constraint can rule it out. An estimate has its interval.
    """

    def solve(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        """Return the values for the search."""

    def confirm(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        """Return the values for the report, found afresh."""

    def current(self, measures: Sequence[Scalar]) -> tuple[Record, Evaluation] | None:
        """Return the levels and the values of today's design, if there is one."""


@dataclass(frozen=True)
class ModelSource:
    """The campaign's model file, through the run store and the workers."""

    study: Study
    decisions: Decisions

    def solve(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        model, settings = self.study.campaign.model, self._settings(points)
        found = self.study.explore(TASK, settings, measures)
        failed = np.array(sorted(found.failures), dtype=int)
        solved = np.setdiff1d(np.arange(len(points)), failed)
        with suppress(DoeError):
            if len(failed):
                compiled = model.compiled(settings.take(np.append(solved, failed)[:1]))
                plain = [each for each in measures if is_arithmetic(compiled, each)]
                known = self.study.unrecorded(settings.take(failed), plain)
                found.absorb(Evaluation(known.measures), failed)
        return found

    def confirm(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        settings = replace(self._settings(points), replicates=_FRESH)
        return self.study.afresh("recommended designs", settings, measures)

    def current(self, measures: Sequence[Scalar]) -> tuple[Record, Evaluation] | None:
        campaign, factors = self.study.campaign, self.decisions.factors
        given = base_settings(campaign, factors)
        if len(given) == len(factors):
            with suppress(DoeError):  # the base point need not be solvable
                found = self.study.afresh("current design", campaign.base, measures)
                levels = {each.name: _level(each, given[each.name]) for each in factors}
                return None if found.failures else (levels, found)
        return None

    def _settings(self, points: Array) -> Points:
        return self.decisions.settings(points, self.study.campaign.base)


@dataclass(frozen=True)
class FunctionSource:
    """The campaign's function. A measure may be a formula of its arguments and its responses."""

    study: Study
    decisions: Decisions

    def solve(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        settings, asked = self._request(points, measures)
        return with_formulas(self.study.explore(TASK, settings, asked), settings, measures)

    def confirm(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        settings, asked = self._request(points, measures)
        found = self.study.afresh("recommended designs", settings, asked)
        return with_formulas(found, settings, measures)

    def current(self, measures: Sequence[Scalar]) -> None:
        return None

    def _request(self, points: Array, measures: Sequence[Scalar]) -> tuple[Points, list[Scalar]]:
        """Return the arguments, and the responses that the function must give."""
        campaign = self.study.campaign
        settings = self.decisions.settings(points, campaign.base)
        asked = {each.value: each for each in campaign.responses}
        for measure in (each for each in measures if each.value not in asked):
            names = (name for name in names_in(measure) if name not in settings.columns)
            asked |= {name: Scalar(name, measure.location) for name in names}
        return settings, list(asked.values())


def _level(factor: Factor, setting: Any) -> Any:
    """Return the level that has a setting, or else the number, or None."""
    if setting in factor.settings:
        return factor.levels[factor.settings.index(setting)]
    return tidy(setting) if isinstance(setting, float) and np.isfinite(setting) else None
