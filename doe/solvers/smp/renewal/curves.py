"""The solution as functions of time, and the estimate of their error."""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE
from doe.solvers.smp.renewal.adaptive import Solution
from doe.solvers.smp.renewal.collocation import NEGLIGIBLE, Collocation
from doe.solvers.smp.renewal.piecewise import sums_before

_SAFETY = 3.0
_POOR = 1e-6
_SHARED_ERROR = 1e-8
"""Relative. Faint breaks within a panel can mislead both solutions alike by up to this much."""


class Curves:
    """The probabilities of the states, or the `flows` along edges. Results are (times, rows)."""

    def __init__(self, collocation: Collocation, flows: bool) -> None:
        self.collocation, self.flows, self.basis = collocation, flows, collocation.basis
        system, steps = collocation.system, collocation.steps
        self.edges: Array = np.array([0.0, *(step.panel.end for step in steps)])
        self.widths: Array = np.diff(self.edges)
        self.columns = system.states + system.edge_clock if flows else np.arange(system.states)
        self.chances: Num = np.ones((len(steps), 1))
        if flows:
            stage = np.searchsorted(system.starts, self.edges[:-1], side="right") - 1
            self.chances = ad.stack(each.chances for each in system.stages)[stage]
        self.values: Num = ad.stack(step.values for step in steps)[:, :, self.columns]
        self.values = self.values * self.chances[:, None]
        self.series: Num = self.basis.fit @ self.values
        self.masses: Num = self.series[:, 0] * self.widths[:, None]
        self.opening = self.by_row(np.array([step.opening for step in steps]))
        self._atoms = collocation.train.table()

    def by_row(self, columns: Array) -> Array:
        """The (panels, rows) values that follow from values in the columns of a `Step`."""
        return ad.times(columns[:, self.columns], ad.value(self.chances))

    def locate(self, times: Array) -> tuple[Array, Array]:
        """The panel of each time, and the position within it, which is 0 at its start."""
        panel = np.searchsorted(self.edges, times * (1 + TIE), side="right") - 1
        since = times - self.edges[panel]
        return panel, np.where(since <= TIE * times, 0.0, since / self.widths[panel])

    def interpolate(self, times: Array, cumulative: bool) -> Num:
        """The results from the polynomials of the panels, with their derivatives."""
        panel, x = self.locate(times)
        if not cumulative:
            return (self.basis.at(x)[:, None] @ self.series[panel])[:, 0]
        x = np.maximum(times - self.edges[panel], 0.0) / self.widths[panel]
        terms = self.basis.integral_to(x) * self.widths[panel, None]
        inside: Num = (terms[:, None] @ self.series[panel])[:, 0]
        return sums_before(self.masses)[panel] + inside + self._from_atoms(times)

    def at(self, times: Array, cumulative: bool) -> Array:
        """The plain results, exact where they jump."""
        result = ad.value(self.interpolate(times, cumulative))
        if not cumulative:
            panel, x = self.locate(times)
            opening = self.opening[panel]
            result = np.where((x[:, None] == 0) & ~np.isnan(opening), opening, result)
        if self.flows and not cumulative:
            when, edge, weight, _ = self._atoms
            order = np.argsort(when)
            first = np.searchsorted(when[order], times * (1 - TIE))
            last = np.searchsorted(when[order], times * (1 + TIE), side="right")
            for i in np.flatnonzero(last > first):
                firings = order[first[i] : last[i]]
                result[i, edge[firings[ad.value(weight)[firings] > 0]]] = np.inf
        return result

    def slope(self, times: Array) -> Array:
        """The derivative of the results by the time."""
        panel, x = self.locate(times)
        terms = self.basis.at(x) @ self.basis.slope / self.widths[panel, None]
        return np.asarray((terms[:, None] @ ad.value(self.series)[panel])[:, 0])

    def _from_atoms(self, times: Array) -> Num:
        """The firings at exact times, or the time spent in states as those times move."""
        when, edge, weight, moment = self._atoms
        system, rows = self.collocation.system, len(self.columns)
        order = np.argsort(times)
        slot = np.searchsorted(times[order] * (1 + TIE), when) * rows
        cells = (len(times) + 1) * rows
        if self.flows:
            added = ad.sum_by(weight, slot + edge, cells)
        else:
            added = ad.sum_by(moment, slot + system.source[edge], cells)
            added = added - ad.sum_by(moment, slot + system.target[edge], cells)
        return sums_before(added.reshape(len(times) + 1, rows))[1:][np.argsort(order)]


class Estimate:
    """The fine curves, with errors taken from their distance to the coarse ones.

    The distance is bounded over a whole panel, so it does not vanish where the two happen to cross.
    """

    def __init__(self, solution: Solution, flows: bool) -> None:
        self.fine = fine = Curves(solution.fine, flows)
        self.coarse = coarse = Curves(solution.coarse, flows)
        steps, self._steep = solution.fine.steps, list(solution.steep)
        apart = ad.value(fine.series).copy()
        apart[:, : coarse.basis.terms] -= ad.value(coarse.series)
        self.most = most = np.abs(ad.value(fine.values)).max(axis=1)
        spread = np.ptp(ad.value(fine.values), axis=1)
        # What has begun and has no last moment is never exactly 0 again, however it was rounded.
        unbounded = False if flows else solution.system.unbounded
        lasting = np.maximum.accumulate(most > 0) & unbounded
        floor = NEGLIGIBLE * ((most > 0) | lasting) / (fine.edges[1:, None] if flows else 1.0)
        noise = fine.by_row(np.array([step.noise for step in steps]))
        # The time of a break is itself rounded.
        timing = 1e-15 * (fine.edges[1:] / fine.widths)[:, None] * spread
        self.bound = _SAFETY * np.abs(apart).sum(axis=1) + 1e-13 * most + floor + noise + timing
        self.pointwise = self.bound.copy()
        for panel in solution.unresolved:
            wild = np.abs(apart[panel]).sum(axis=0) > 1e-4 * spread[panel]
            self.bound[panel] += spread[panel] * wild
            self.pointwise[panel] += 1e3 * spread[panel] * wild
        whole = _SAFETY * np.abs(ad.value(fine.masses - coarse.masses))
        self.accumulated = sums_before(whole + floor * fine.widths[:, None])

    def too_steep(self, times: Array, values: Array, errors: Array) -> bool:
        """Whether a thorough solution would mend a poor result."""
        panel, x = self.fine.locate(times)
        poor = (errors > _POOR * values + 1e2 * NEGLIGIBLE).any(axis=1)
        return bool((poor & (x > 0) & np.isin(panel, self._steep)).any())

    def at(self, times: Array, cumulative: bool) -> tuple[Array, Array]:
        """The results and their estimated absolute errors."""
        fine = self.fine
        values, (panel, x) = fine.at(times, cumulative), fine.locate(times)
        if cumulative:
            since = np.maximum(times - fine.edges[panel], 0.0)[:, None]
            error = self.accumulated[panel] + self.bound[panel] * since
        else:
            apart = _SAFETY * np.abs(fine.opening[panel] - self.coarse.opening[panel])
            bound, size = self.bound[panel], np.abs(values)
            # An opening is not read off a polynomial, so a panel's bound hardly applies to it.
            is_tiny = size <= 1e-9 * self.most[panel]
            at_start = apart + np.where(is_tiny, size, np.minimum(bound, 1e-7 * size))
            at_start = np.where(np.isnan(at_start), np.inf, at_start)
            error = np.where(x[:, None] == 0, at_start, self.pointwise[panel])
        error = np.where(np.isinf(values), 0.0, error + _SHARED_ERROR * np.abs(values))
        return np.clip(values, 0.0, np.inf if fine.flows or cumulative else 1.0), error
