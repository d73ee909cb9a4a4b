"""The values of one parameter that meet several conditions at once.

Those values may form a range so narrow that a scan steps over it. So each condition's own
crossings are found first, and the scan then has a point between every two of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from doe.analyses.gains import size_of
from doe.analyses.improve.result import Limit, Need
from doe.analyses.improve.target_search import Search
from doe.analyses.improve.wording import needed_value
from doe.analyses.values import Value
from doe.campaign.probing import Probe
from doe.numerics.autodiff import Array

_JUST_MISSED = -1e-300


@dataclass(frozen=True)
class _Remembering(Probe):
    """Solves each setting once, though the searches for several conditions ask for it."""

    known: dict[float, float] = field(default_factory=dict)

    def __call__(self, settings: Array | float) -> Array:
        asked = np.atleast_1d(settings).tolist()
        if new := [x for x in dict.fromkeys(asked) if x not in self.known]:
            self.known.update(zip(new, super().__call__(np.array(new)).tolist(), strict=True))
        return np.array([self.known[x] for x in asked])


@dataclass(frozen=True)
class _LeastMargin(Probe):
    """The least relative margin among the conditions, which is negative if any is missed."""

    parts: Sequence[Search] = ()

    def __call__(self, settings: Array | float) -> Array:
        margins = []
        for part in self.parts:
            scale = max(size_of(Value.of(*part.probe.origin)), abs(part.gap), -_JUST_MISSED)
            surplus = part.surplus(settings)
            with np.errstate(over="ignore"):  # nor may an underflow turn a miss into 0
                margins.append(np.minimum(surplus / scale, np.where(surplus < 0, _JUST_MISSED, 1)))
        return np.asarray(np.min(margins, axis=0))


@dataclass(frozen=True, kw_only=True)
class JointSearch(Search):
    """The search along one parameter for where all the conditions hold."""

    conditions: dict[str, Search]
    """The search for each condition alone, by its text."""
    beyond: float | None = None
    """A value that meets them all, from which only the way onwards is searched."""

    @staticmethod
    def of(searches: dict[str, Search]) -> JointSearch:
        first = next(iter(searches.values()))
        study, name, least = first.probe.study, first.parameter.name, first.least_integer
        unsolved: dict[float, str] = {}
        parts = {
            text: replace(
                x, probe=_Remembering(study, x.probe.measure, name, x.probe.origin, unsolved)
            )
            for text, x in searches.items()
        }
        probe = _LeastMargin(
            study, first.probe.measure, name, (0.0, 0.0), unsolved, [*parts.values()]
        )
        return JointSearch(
            probe,
            first.parameter,
            0.0,
            1.0,
            first.shown_as,
            first.is_period,
            first.integer_steps,
            least,
            conditions=parts,
        )

    @property
    def parts(self) -> list[Search]:
        return list(self.conditions.values())

    def run(self) -> tuple[float, Need]:
        order, row = super().run()
        if row.confirmed is None:
            row = replace(row, best=None, best_at=None)
            return order, row if row.not_found else self._blocked(row)
        onwards = replace(self, beyond=row.confirmed).limits()
        return order, replace(
            row,
            until=onwards.high if onwards.low is None else onwards.low,
            ended_by=onwards.low_by + onwards.high_by,
            not_found=onwards.not_found,
        )

    def limits(self) -> Limit:
        row, (grid, surplus) = super().limits(), self.scanned()
        low_by, high_by = (
            [] if end is None else self._missed_at(grid[path][np.argmax(surplus[path] < 0)])
            for end, path in zip((row.low, row.high), self._outwards(grid), strict=True)
        )
        return replace(row, low_by=low_by, high_by=high_by)

    def scanned(self) -> tuple[Array, Array]:
        if self.parameter.integer:
            return super().scanned()
        # The worst value of a condition matters as well, since it may split the range in two.
        ways = [replace(part, better=sign) for part in self.parts for sign in (1.0, -1.0)]
        grid = np.unique(np.concatenate([way.scanned()[0] for way in ways]))
        roots = [float(f"{x:.11g}") for part in self.parts for x in part.crossings(grid)]
        grid = np.unique(np.append(grid, roots))
        is_root = np.isin(grid, roots)
        between = ((grid[:-1] + grid[1:]) / 2)[is_root[:-1] | is_root[1:]]
        start = [] if self.beyond is None else [self.beyond]
        grid = np.unique(np.concatenate([grid, between, start, list(self.probe.unsolved)]))
        return grid, self.surplus(grid)

    def _outwards(self, grid: Array) -> tuple[Array, Array]:
        if self.beyond is None:
            return super()._outwards(grid)
        here = int(np.argmax(grid == self.beyond))
        down, up = np.arange(here, -1, -1), np.arange(here, len(grid))
        return (down, up[:1]) if self.beyond < self.parameter.value else (down[:1], up)

    def _blocked(self, row: Need) -> Need:
        """Name the conditions that no value meets, or else those that conflict with the others."""
        grid, now = self.scanned()[0], self.parameter.value
        never = [
            text
            for text, part in self.conditions.items()
            if not any(part.surplus_if_valid(x) >= 0 for x in grid)
        ]
        first = (never or self._missed_at(now))[0]
        part = self.conditions[first]
        alone = part.run()[1]
        if alone.reachable:
            at = needed_value(alone)
            row = replace(row, meets=first, blocked_by=self._missed_at(at))
        else:
            at = now if alone.best_at is None else alone.best_at
            at = at if part.surplus(at)[0] > part.surplus(now)[0] else now
            row = replace(row, blocked_by=never or [first])
        return replace(row, best_at=at, results=[each.value_at(at) for each in self.parts])

    def _missed_at(self, setting: float) -> list[str]:
        return [text for text, x in self.conditions.items() if not x.surplus_if_valid(setting) >= 0]
