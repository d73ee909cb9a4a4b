"""The nearest value at which one parameter meets a target, or the last at which it keeps one.

A value is given only if the model was solved there, at the digits that are printed, and just
short of it. Where points cannot be solved, the answer says so.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import NamedTuple

import numpy as np

from doe.analyses.improve.result import Limit, Need
from doe.analyses.values import Value
from doe.campaign.probing import Probe
from doe.document.variables import Variable
from doe.engine.gradients import ParameterValue
from doe.language.errors import InputError
from doe.numerics.autodiff import Array

_DECADES = np.array([0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6])
_DIGITS = (4, 6, 9, 12, 17)
"""The fewest that show the change are printed. All rounding is towards meeting the target."""
_LAST_DIGITS = np.array([3e-12, 1e-10])  # a root may be on the wrong side by so much
_JUST_MET = 1e-300
_OUT_OF_STEP = 1 + np.pi * 1e-6
"""Keeps trials off round multiples of a period, at which the mean of periodic parts jumps."""


class _Unconfirmed(Exception):
    """The search has no value that it can vouch for. The message says why."""


class _Crossing(NamedTuple):
    """Where the target is first met, with the round values just past and just short of there."""

    exact: float
    past: float
    short: float


@dataclass(frozen=True)
class Search:
    """The search along one parameter: a scan over decades, then Brent's method."""

    probe: Probe
    parameter: ParameterValue
    gap: float
    """The change in the measure that would just meet the target."""
    better: float
    """1 if more is better, -1 if less is."""
    shown_as: Variable
    """The parameter as the report shows it, which decides the unit that values are round in."""
    is_period: bool = False
    integer_steps: int = 10
    least_integer: int = 0

    @property
    def parts(self) -> list[Search]:
        """The search for each condition of the target."""
        return [self]

    def value_at(self, setting: float) -> Value:
        base, rest = self.probe.origin
        return Value.of(base, rest + float(self.probe(setting)[0]))

    def crossings(self, grid: Array) -> list[float]:
        """Return where the target is gained or lost between the points of a grid."""
        surplus, found = self.surplus(grid), []
        for low in np.flatnonzero((surplus[:-1] < 0) != (surplus[1:] < 0)):
            with suppress(_Unconfirmed):  # the probe keeps the points that were not solved
                found.append(_crossing(self._solved_surplus, grid[low], grid[low + 1]))
        return found

    def surplus(self, settings: Array | float) -> Array:
        """Return by how much the target is met, or NaN where the model is not solved."""
        return self.better * (self.probe(settings) - self.gap)

    def run(self) -> tuple[float, Need]:
        """Return a size to sort by, where smaller is better, and what was found."""
        now = self.parameter.value
        grid, surplus = self.scanned()
        solved = grid[~np.isnan(surplus)]
        row = Need(
            name=self.parameter.name,
            value=now,
            derived=self.parameter.derived,
            tried=[float(solved.min()), float(solved.max())],
            reachable=False,
            needed=None,
        )
        found, doubts = [], []
        for path in self._outwards(grid):
            try:
                found += self._first_along(grid[path], surplus[path], as_shown=False)
            except _Unconfirmed as doubt:
                doubts.append(str(doubt))
        if found:
            needed, confirmed, short = min(found, key=lambda each: self._distance(each.exact))
            row = replace(row, reachable=True, needed=needed, confirmed=confirmed)
            scale = self.shown_as.near(needed).scale
            if scale != 1 and not self.parameter.integer:
                with suppress(_Unconfirmed):
                    again = self._confirmed(needed, float(np.sign(confirmed - short)), scale)
                    row = replace(row, confirmed_as_shown=again.past)
            return self._distance(needed), row
        top = int(np.nanargmax(surplus))
        result = Value.of(self.probe.origin[0], self.probe.origin[1] + self._change(surplus[top]))
        row = replace(row, best=result, best_at=float(grid[top]))
        if not doubts and (failed := [x for x in grid if x in self.probe.unsolved]):
            doubts.append(self._failure(min(failed, key=self._distance)))
        return -surplus[top], replace(row, not_found=doubts[0] if doubts else None)

    def limits(self) -> Limit:
        """Return the last values that keep the target, which must be met at the base point."""
        # The search is for where the target is lost, and a value on the bound still keeps it.
        gap = float(np.nextafter(self.gap, -self.better * np.inf))
        losing = replace(self, gap=gap, better=-self.better)
        grid, surplus = losing.scanned()
        ends: list[float | None] = []
        tried, doubts = [], []
        for path in self._outwards(grid):
            failed = [setting in self.probe.unsolved for setting in grid[path]]
            path = path[: [*failed, True].index(True)]
            tried.append(float(grid[path][~np.isnan(surplus[path])][-1]))
            try:
                found = losing._first_along(grid[path], surplus[path], as_shown=True)
                if found and not self.surplus(found[0].short)[0] >= 0:
                    raise _Unconfirmed(f"the model has no value at {found[0].short:.6g}")
                ends.append(found[0].short if found else None)
            except _Unconfirmed as doubt:
                ends.append(None)
                doubts.append(str(doubt))
        return Limit(
            name=self.parameter.name,
            value=self.parameter.value,
            tried=tried,
            low=ends[0],
            high=ends[1],
            not_found=doubts[0] if doubts else None,
        )

    def _outwards(self, grid: Array) -> tuple[Array, Array]:
        """Return the positions in the grid from the present value downwards, and upwards."""
        here = int(np.argmax(grid == self.parameter.value))
        return np.arange(here, -1, -1), np.arange(here, len(grid))

    def scanned(self) -> tuple[Array, Array]:
        """Return the values to try, in order, and the surplus at each."""
        now, probe = self.parameter.value, self.probe
        if self.parameter.integer:
            least = max(now - self.integer_steps, min(now, self.least_integer), 0)
            grid = np.arange(least, now + self.integer_steps + 1)
            return grid, np.array([self.surplus_if_valid(setting) for setting in grid])
        spread = 10.0 ** np.concatenate([-_DECADES, _DECADES])
        if self.is_period:
            spread = np.append(spread * _OUT_OF_STEP, [1 / _OUT_OF_STEP, _OUT_OF_STEP])
        grid = np.unique([0.0, now, *((now if 0 < abs(now) < np.inf else 1.0) * spread)])
        grid, changes = _with_edges(probe, grid, probe(grid))
        best, change = probe.extreme(grid, changes, self.better)
        order = np.argsort(np.append(grid, best), kind="stable")
        surplus = self.better * (np.append(changes, change) - self.gap)
        return np.append(grid, best)[order], surplus[order]

    def surplus_if_valid(self, setting: float) -> float:
        """An integer may be an index or a size, so some of its values give no model at all."""
        try:
            return float(self.surplus(setting)[0])
        except InputError:
            return np.nan

    def _first_along(self, path: Array, surplus: Array, as_shown: bool) -> list[_Crossing]:
        """Return the first crossing along a path, if there is one."""
        if not (met := np.flatnonzero(surplus >= 0)).size:
            return []
        short, enough = path[met[0] - 1 : met[0] + 1]
        self._require_solved(path[: met[0]])
        if self.parameter.integer:
            return [_Crossing(float(enough), float(enough), float(short))]
        at_an_edge = np.isnan(surplus[met[0] - 1])  # of a range of values that are not valid
        root = enough if at_an_edge else _crossing(self._solved_surplus, short, enough)
        scale = self.shown_as.near(root).scale if as_shown else 1.0
        return [self._confirmed(float(root), float(np.sign(enough - short)), scale)]

    def _confirmed(self, root: float, direction: float, scale: float) -> _Crossing:
        """Round a root, times `scale`, so that it meets the target when the next does not."""
        now, scaled = self.parameter.value, root * scale
        jumps_at_once = abs(root - now) <= 1e-9 * abs(root)
        for digits in _DIGITS:
            context = Context(digits, ROUND_CEILING if direction > 0 else ROUND_FLOOR)
            back = context.next_minus if direction > 0 else context.next_plus
            rounded = context.create_decimal(f"{scaled:.11g}" if digits < 11 else repr(scaled))
            onward = context.next_plus(rounded) if direction > 0 else context.next_minus(rounded)
            for value in (rounded, onward):
                trials = np.array(
                    [value, back(value) if value else Decimal(-direction * 1e-12)], float
                )
                if scale != 1:  # half a year must come back as exactly 4380 h
                    trials = np.array([float(f"{trial / scale:.15g}") for trial in trials])
                blurs = abs(trials[0] - root) > 0.1 * abs(root - now) and not jumps_at_once
                if blurs and digits < _DIGITS[-1]:
                    continue
                there, before = self.surplus(trials)
                if there >= 0 and not before >= 0 and not self.probe.unsolved.keys() & set(trials):
                    nudged = root + direction * abs(root) * _LAST_DIGITS
                    closest = trials[:1] if jumps_at_once else np.append(nudged, trials[0])
                    needed = closest[np.argmax(self.surplus(closest) >= 0)]
                    return _Crossing(float(needed), float(trials[0]), float(trials[1]))
        raise _Unconfirmed(f"the target is not met steadily near {root:.6g}")

    def _solved_surplus(self, setting: float) -> float:
        found = float(self.surplus(setting)[0])
        self._require_solved(np.array([setting]))
        if np.isnan(found):
            raise _Unconfirmed(f"the measure is undefined at {setting:.6g}")
        return found

    def _require_solved(self, settings: Array) -> None:
        for setting in settings.tolist():
            if setting in self.probe.unsolved:
                raise _Unconfirmed(self._failure(setting))

    def _failure(self, setting: float) -> str:
        return f"the model could not be solved at {setting:.6g}: {self.probe.unsolved[setting]}"

    def _change(self, surplus: float) -> float:
        return self.better * surplus + self.gap

    def _distance(self, setting: float) -> float:
        now = self.parameter.value
        return abs(float(np.log(setting / now))) if setting * now > 0 and now < np.inf else np.inf


def _crossing(surplus: Callable[[float], float], short: float, enough: float) -> float:
    """Find a root by Brent's method. The function is clipped, since an end can be infinite."""
    from scipy.optimize import brentq

    if not np.isfinite([short, enough]).all():
        raise _Unconfirmed("the target is met only at an infinite value, or a millionfold one")
    root, outcome = brentq(
        # A grade stays on its bound over a whole range, and the root is where that range begins.
        lambda x: np.clip(surplus(x), -1e150, 1e150) or _JUST_MET,
        short,
        enough,
        xtol=1e-15 * max(abs(short), abs(enough)),
        rtol=1e-12,
        maxiter=300,
        full_output=True,
        disp=False,
    )
    if not outcome.converged:
        raise _Unconfirmed(f"the search between {short:.6g} and {enough:.6g} did not converge")
    return float(root)


def _with_edges(probe: Probe, grid: Array, changes: Array) -> tuple[Array, Array]:
    """Add the last valid values, such as a coverage of 1, which the grid steps over."""
    edges = []
    for index in np.flatnonzero(np.isnan(changes[:-1]) != np.isnan(changes[1:])):
        good, bad = grid[index : index + 2][:: 1 if np.isnan(changes[index + 1]) else -1]
        # Where a solver gave up, the edge is its own and not the model's, and slow to find.
        for _ in range(0 if not bad else 1 if bad in probe.unsolved else 9):
            trials = np.linspace(good, bad, 9)
            last = int(np.argmax(np.append(np.isnan(probe(trials[1:-1])), True)))
            good, bad = trials[last], trials[last + 1]
        edges += [good, float(f"{good:.7g}")]
    both = np.unique(np.append(grid, edges))
    return (both, probe(both)) if edges else (grid, changes)
