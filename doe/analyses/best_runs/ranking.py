"""The runs in the order of one response, and the non-dominated runs of two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from doe.analyses.best_runs.result import Result, Target
from doe.analyses.restatements import restatements
from doe.analyses.values import half_width, response_less
from doe.document.blocks import Results, Row
from doe.document.numbers import estimate_in
from doe.document.variables import Variables
from doe.numerics.autodiff import Array
from doe.stats.dominance import ROUND_OFF, non_dominated, steps
from doe.stats.ranking import TIE

NEGLIGIBLE = 0.02
"""A response that is worse by less than this share is not in conflict with another."""
_LONG_TABLE = 50_000


@dataclass(frozen=True)
class Ranking:
    """One response at each distinct setting of the factors, to be made low or high."""

    response: str
    goal: str
    baseline: float
    values: Array
    """The values less the baseline, so that 1 − 1e-18 ranks above 1 − 2e-18."""
    margins: Array
    """Half the width of each value's 95% interval: 0 if it is exact, and NaN if that is unknown."""

    @property
    def sign(self) -> int:
        return 1 if self.goal == "min" else -1

    @cached_property
    def losses(self) -> Array:
        """The values, with the sign that makes the lowest one the best."""
        return self.sign * self.values

    @property
    def varies(self) -> bool:
        known = self.values[~np.isnan(self.values)]
        return len(known) > 0 and not np.isclose(known.min(), known.max(), rtol=TIE, atol=0)

    def ordered(self, among: Array | None = None) -> Array:
        """Return the rows that have a value, the best one first."""
        rows = np.arange(len(self.values)) if among is None else among
        rows = rows[~np.isnan(self.values[rows])]
        return np.asarray(rows[np.argsort(self.losses[rows], kind="stable")])

    def best(self, among: Array | None = None, with_noise: bool = True) -> Array:
        """Return the best row, and then those that tie with it to round-off or within the noise."""
        rows = np.arange(len(self.values)) if among is None else among
        rows = rows[~np.isnan(self.values[rows])]
        if not len(rows):
            return rows
        losses, first = self.losses[rows], np.argmin(self.losses[rows])
        tied = np.isclose(losses, losses[first], rtol=TIE, atol=0)
        equal = np.sort(rows[tied])  # round-off must not choose among them
        if not with_noise or np.isinf(losses[first]):
            return equal
        margins = np.nan_to_num(self.margins[rows])
        close = losses - losses[first] <= np.hypot(margins, margins[first])
        return np.concatenate([equal, self.ordered(rows[close & ~tied])])

    def shortfall(self, among: Array) -> float:
        """Return by what share the best of some rows is worse than the best of all."""
        if not len(own := self.best(among, with_noise=False)):
            return np.inf
        pair = self.values[[own[0], self.best(with_noise=False)[0]]]
        if not np.isfinite(pair).all() or pair[0] == pair[1]:
            return 0.0 if pair[0] == pair[1] else np.inf
        size, (low, high) = np.abs(pair).max(), (np.nanmin(self.values), np.nanmax(self.values))
        for whole in (1, 100):  # from 99% to 98% is twice the loss, and no small step
            if self.goal == "max" and whole / 2 < low and high <= whole:
                size = whole - pair.min()
        return float(np.ptp(pair) / size)

    def meeting(self, target: Target) -> Array:
        """Return the rows that meet one condition of the target."""
        bound = target.bound.less(self.baseline)
        equal = np.isclose(self.values, bound, rtol=ROUND_OFF, atol=0)
        return np.flatnonzero(np.where(equal, not target.strict, self.losses < self.sign * bound))


@dataclass(frozen=True)
class TradeOff:
    """Two responses of which no run has the best of both."""

    first: Ranking
    second: Ranking
    front: Array
    """One row for each distinct non-dominated point, from the best `second` to the best `first`."""


class Candidates:
    """The distinct settings of a design's factors. Replicates of one setting are averaged."""

    def __init__(self, results: Results) -> None:
        self._results, self._variables = results, Variables(results)
        self._runs: Sequence[Row] = results.get("runs") or []
        self.factors: list[Row] = [
            factor
            for factor in (results.get("design") or {}).get("factors", [])
            if len(factor["levels"]) > 1
        ]
        """Those that vary."""
        self.responses = list(self._runs[0]["responses"]) if self.factors and self._runs else []
        self.target = Result.read(results).run_target
        self._rankings: dict[tuple[str, str], Ranking] = {}

    @cached_property
    def _groups(self) -> tuple[Array, Array]:
        """The first run of each setting, and the setting of each run."""
        details = self._results.get("effect_details", {}).values()
        # Comparing a million settings is slow, and exact runs gain nothing from being averaged.
        if len(self._runs) > _LONG_TABLE and not any(each["noisy"] for each in details):
            return np.arange(len(self._runs)), np.arange(len(self._runs))
        seen: dict[str, int] = {}
        rows = [seen.setdefault(repr(run["factors"]), len(seen)) for run in self._runs]
        return np.unique(rows, return_index=True)[1], np.array(rows)

    def __len__(self) -> int:
        return len(self._groups[0])

    @property
    def replicated(self) -> bool:
        return len(self) < len(self._runs)

    def is_grouped(self, response: str) -> bool:
        """Whether runs share their noise through random effects, so that no margin is known."""
        return response in self._results.get("variance_components", {})

    def number(self, row: int) -> int:
        """Return the number of the first run that has this row's setting."""
        return int(self._groups[0][row]) + 1

    def settings(self, row: int) -> dict[str, Any]:
        levels = self._runs[self.number(row) - 1]["factors"]
        return {factor["name"]: levels[factor["name"]] for factor in self.factors}

    def estimate(self, row: int, response: str) -> dict[str, Any]:
        """Return the value of a response as a record, which `Variable.value` can show."""
        own = [self._runs[index] for index in np.flatnonzero(self._groups[1] == row).tolist()]
        own = [run for run in own if run["responses"][response] is not None] or own[:1]
        if len(own) == 1:
            return estimate_in(own[0], response)
        baseline = _baseline(own[0], response)
        rest = float(np.mean([response_less(baseline, run, response) for run in own]))
        return {"value": baseline + rest} | ({"split": [baseline, rest]} if baseline else {})

    def ranking(self, response: str, goal: str) -> Ranking:
        if (response, goal) not in self._rankings:
            self._rankings[response, goal] = self._ranked(response, goal)
        return self._rankings[response, goal]

    def _ranked(self, response: str, goal: str) -> Ranking:
        runs, rows = self._runs, self._groups[1]
        values = np.array([run["responses"][response] for run in runs], dtype=float)
        known = ~np.isnan(values)
        best = int(np.argmin(np.where(known, values if goal == "min" else -values, np.inf)))
        # Only the digits at the best end decide a ranking.
        if baseline := _baseline(runs[best], response):
            values = np.array([response_less(baseline, run, response) for run in runs])
        counts = np.bincount(rows[known], minlength=len(self))
        with np.errstate(all="ignore"):
            means = np.bincount(rows[known], values[known], len(self)) / counts
            halves = self._noise(response, (values - means[rows])[known], int((counts > 0).sum()))
            margins = np.sqrt(np.bincount(rows[known], halves[known] ** 2, len(self))) / counts
        return Ranking(response, goal, baseline, means, margins)

    def _noise(self, response: str, residuals: Array, settings: int) -> Array:
        """Return half the width of each run's 95% interval."""
        if "simulation" in self._results:
            return np.array([half_width(run, response) for run in self._runs])
        details = self._results.get("effect_details", {}).get(response)
        if not (details["noisy"] if details else self._results.get("data")):
            return np.zeros(len(self._runs))
        if self.is_grouped(response):
            return np.full(len(self._runs), np.nan)
        from scipy.special import stdtrit

        # The pure error needs no model, so it is preferred to the residual and to Lenth's error.
        df: float = len(residuals) - settings
        # Those two are of no use after a transform, or if the runs also differ by their blocks.
        modelled = details and details["label"] == response and "block" not in self._runs[0]
        modelled = modelled and not details.get("covariates")  # the runs are not adjusted for them
        deviation = np.nan
        if df:
            deviation = np.sqrt((residuals**2).sum() / df)
        elif modelled and details["basis"] == "t":
            df, deviation = details["df"], self._results["fit"][response]["residual_sd"]
        elif modelled and details["basis"] == "lenth":
            pse = self._results["lenth"][response]["pse"]
            df, deviation = details["df"], pse * np.sqrt(len(residuals)) / 2
        return np.full(len(self._runs), stdtrit(df, 0.975) * deviation)

    @cached_property
    def targeted(self) -> Ranking | None:
        """The ranking by the response that has the target, if any run has a value for it."""
        if self.target is None or self.target.response not in self.responses:
            return None
        ranking = self.ranking(self.target.response, self.target.goal)
        return None if np.isnan(ranking.values).all() else ranking

    def meeting(self, conditions: Sequence[Target]) -> Array:
        """Return the rows that meet all these conditions."""
        each = (self.ranking(x.response, x.goal).meeting(x) for x in conditions)
        return np.asarray(reduce(np.intersect1d, each))

    def undecided(self, conditions: Sequence[Target]) -> int:
        """Count the rows whose intervals include a bound, and that clearly miss no other."""
        close, possible = np.zeros(len(self), bool), np.ones(len(self), bool)
        for each in conditions:
            ranking = self.ranking(each.response, each.goal)
            own = np.abs(ranking.values - each.bound.less(ranking.baseline)) < ranking.margins
            close |= own
            own[ranking.meeting(each)] = True
            possible &= own
        return int((close & possible).sum())

    def nearest(self, conditions: Sequence[Target]) -> tuple[Ranking, Array] | None:
        """Return the first condition that alone rules some rows out, with those rows in order."""
        for each in conditions if len(conditions) > 1 else []:
            ranking = self.ranking(each.response, each.goal)
            others = self.meeting([x for x in conditions if x is not each])
            if len(rows := ranking.ordered(others)):
                return ranking, rows
        return None

    def _goal(self, response: str) -> str | None:
        """Return a response's own goal, or else the direction of the one condition on it."""
        conditions = self.target.conditions if self.target else []
        goals = {each.goal for each in conditions if each.response == response}
        return self._variables[response].goal or (goals.pop() if len(goals) == 1 else None)

    @cached_property
    def with_goals(self) -> list[Ranking]:
        """The rankings by the responses that vary and have a goal. The target's comes first."""
        found = [self.targeted] if self.targeted else []
        restated = restatements(self._results)
        for response in (name for name in self.responses if name not in restated):
            goal = self._goal(response)
            if goal and not (self.targeted and self.targeted.response == response):
                found.append(self.ranking(response, goal))
        return [each for each in found if each.varies]

    @cached_property
    def trade_off(self) -> TradeOff | None:
        """The first response that has a goal, against the first other that conflicts with it."""
        if not self.with_goals:
            return None
        first, *others = self.with_goals
        free = [x for x in self.responses if x != first.response and not self._goal(x)]
        for second in [*others, *filter(None, (self._opposed(first, name) for name in free))]:
            if np.isin(first.best(), second.best()).any():
                continue  # one run is the best in both, at least within the noise
            if second.shortfall(first.best(with_noise=False)) < NEGLIGIBLE:
                continue
            # A small loss matters where it may decide whether the target is met.
            if first is not self.targeted and (
                first.shortfall(second.best(with_noise=False)) < NEGLIGIBLE
            ):
                continue
            if len(front := _non_dominated(first, second)) > 1:
                return TradeOff(first, second, front)
        return None

    def _opposed(self, first: Ranking, response: str) -> Ranking | None:
        """Rank a response that has no goal against the way in which a better `first` moves it.

        If better runs cost more, the lowest cost is the fact that is not obvious. A response
        that only restates `first` has no such fact.
        """
        lowest = self.ranking(response, "min")
        both = np.flatnonzero(np.isfinite(first.values) & np.isfinite(lowest.values))
        if len(both) > _LONG_TABLE:
            both = np.random.default_rng(0).choice(both, _LONG_TABLE, replace=False)
        pair = np.array([first.losses[both], lowest.values[both]])
        if not lowest.varies or len(both) < 3 or not np.ptp(pair, axis=1).all():
            return None
        if len(self.factors) > 1:  # along a single factor, a cost too is a function of `first`
            pair = np.array([steps(values) for values in pair])
        if not pair.any(axis=1).all():
            return None
        correlation = np.corrcoef(pair / np.abs(pair).max(axis=1, keepdims=True))[0, 1]
        if not ROUND_OFF < abs(correlation) < 1 - ROUND_OFF:
            return None
        return lowest if correlation < 0 else self.ranking(response, "max")


def _non_dominated(first: Ranking, second: Ranking) -> Array:
    """Return the rows that no other beats in one response without losing in the other."""
    rows = np.flatnonzero(np.isfinite(first.values) & np.isfinite(second.values))
    return np.asarray(rows[non_dominated(np.column_stack([first.losses, second.losses])[rows])])


def _baseline(run: Row, response: str) -> float:
    """Return 1 or 100 if the run's response is close to it, and otherwise 0."""
    split = run.get("splits", {}).get(response)
    return float(split[0]) if split and split[0] in (1, 100) else 0.0
