"""A quantile of the time to reach a goal, by simulation."""

import numpy as np

from doe.numerics.autodiff import Array
from doe.solvers.simulation import estimates, tables
from doe.solvers.simulation.blind_spots import Tail
from doe.solvers.simulation.estimates import GROUPS, T_95, Estimate, at_least, mean_of
from doe.solvers.simulation.experiments import Ask, AtTimes
from doe.solvers.simulation.runner import OutOfTime


class Life(AtTimes):
    """Estimates a quantile on a grid of times, which is narrowed around it step by step."""

    _GRID = 96

    def begin(self) -> None:
        self._chance = float(self.asks[0].arguments[0])
        self._start(self._grid(self._time_scale()))

    @property
    def ready(self) -> bool:
        found = self._reached()
        if found.mean(axis=0)[-1] < self._chance:
            return not self.tally.total(tables.ALIVE) and self._beyond(found)[0] == len(found.T)
        return bool(self._step() < self.precision / 10 and self._beyond(found)[1] < len(found.T))

    @property
    def _adds_runs(self) -> bool:
        return self.ready

    def unseen_tails(self) -> list[Tail]:
        """No tails unless paths split, which can miss a branch. A quantile ignores the far tail."""
        return super().unseen_tails() if self.splits else []

    def refine(self, factor: float) -> None:
        edges, (low, high) = self.plan.edges, self._beyond(self._reached(), 3)
        if high == len(edges) and self.tally.total(tables.ALIVE):
            self._regrid(self._grid(edges[-1] * 8), relearn=True)
        elif 0 < high < len(edges) and high - low < self._GRID / 4 and not self.ready:
            first = edges[low - 1] if low > 1 else edges[1] / 1e3
            self._regrid(np.append(0, np.geomspace(first, edges[high], self._GRID)), low <= 1)
        else:
            super().refine(factor)

    def _regrid(self, edges: Array, relearn: bool) -> None:
        before = self.plan, self.rarity
        try:
            if relearn:
                self._start(edges)
            else:
                self.plan = self.plan._replace(edges=edges)
                self.tally = self.runner.run(self.plan, self.rarity, self.tally.runs)
        except OutOfTime:
            self.plan, self.rarity = before
            raise

    def estimate(self, ask: Ask) -> Estimate:
        found, edges = self._reached(), self.plan.edges
        mean, (low, high) = found.mean(axis=0), self._beyond(found)
        after, none = int(np.searchsorted(np.maximum.accumulate(mean), self._chance)), np.zeros(1)
        if after == len(edges):
            least = edges[low - 1] if low < len(edges) or self.tally.total(tables.ALIVE) else np.inf
            return at_least(least)
        if not after:
            return mean_of(np.zeros((GROUPS, 1)), edges[min(high, len(edges) - 1)])
        life = np.interp(self._chance, mean[after - 1 : after + 1], edges[after - 1 : after + 1])
        ends = [max(low - 1, 0), min(high, len(edges) - 1)]
        density = np.diff(mean[ends]) / np.diff(edges[ends])
        deviations = (mean[after] - found[:, after, None]) / density
        bounds = np.array([[edges[after - 1]], [edges[after] if high < len(edges) else np.inf]])
        return Estimate(none, none + life, deviations, bounds)

    def _grid(self, end: float) -> Array:
        return np.append(0, np.geomspace(end / 1e6, end, self._GRID))

    def _reached(self) -> Array:
        """Each group's probability of having reached the goal by each time of the grid."""
        return np.asarray(self._per_run(self.tally.sums.snapshots[:, :, 0]) + self.plan.offsets[0])

    def _beyond(self, found: Array, widths: float = 1) -> tuple[int, int]:
        """The first edges at which the probability may have been reached, and surely has been."""
        mean, margin = found.mean(axis=0), widths * T_95 * estimates.standard_error(found)
        low, high = (np.maximum.accumulate(mean + sign * margin) for sign in (1, -1))
        return int(np.searchsorted(low, self._chance)), int(np.searchsorted(high, self._chance))

    def _step(self) -> float:
        """The grid's relative step where the probability is reached."""
        mean, edges = np.maximum.accumulate(self._reached().mean(axis=0)), self.plan.edges
        after = int(np.searchsorted(mean, self._chance))
        return float(1 - edges[after - 1] / edges[after]) if after else 0.0
