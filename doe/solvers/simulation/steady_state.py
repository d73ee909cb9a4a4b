"""Steady-state measures and mean times, by independent replications with a warm-up.

The first eighth of a run is its warm-up. A run is long enough when no place still drifts from its
initial count, no general clock dates from the warm-up, it outlasts the longest timer many times,
and the measures show no trend.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.solvers.simulation import splitting_levels, tables
from doe.solvers.simulation.blind_spots import NO_TIMER, Timer
from doe.solvers.simulation.estimates import GROUPS, Estimate, at_least, differs, mean_of, share_of
from doe.solvers.simulation.experiments import Ask, Experiment
from doe.solvers.simulation.runner import NO_SPLITTING, Tally
from doe.solvers.simulation.splitting import MOST_WORK
from doe.solvers.simulation.tables import Rarity

_EDGES = np.array([1 / 8, 3 / 8, 1])
_WINDOWS = np.diff(_EDGES)
_STALE = 0.005
_LONGEST = 1e250
_FIRINGS_PER_SECOND = 1e7  # roughly; not measured, so that a seed repeats a run
_LONG_RUNS = 4000 * GROUPS  # firings; the pilots that tune splitting would end before the timer
_TIMERS_IN_A_RUN = 32  # which keeps the bias from a cycle that is cut off below 0.3%


class LongRun(Experiment):
    """Estimates steady-state measures from independent runs, without the warm-up of each."""

    def begin(self) -> None:
        ends = self.runner.nets[0].epoch_ends
        shortest = max(self._time_scale(), 16 * ends[np.isfinite(ends)].max(initial=0))
        firings = self.runner.budget.seconds * _FIRINGS_PER_SECOND / 4  # for the first runs
        self._set_horizon(shortest)
        self._outlast_timers(firings / 4)
        is_long = self._horizon > shortest and self.tally.total(tables.FIRINGS) > _LONG_RUNS
        self._too_long_to_split = is_long and self._is_common()
        if self._too_long_to_split:
            self.plan = self.plan._replace(offsets=self._offsets(self.tally))
            self._run(self._horizon, 4 * GROUPS, NO_SPLITTING)
            return
        excess = 4 * self.tally.total(tables.FIRINGS) * MOST_WORK / firings
        self._set_horizon(max(shortest, self._horizon / 2 ** np.ceil(np.log2(max(excess, 1)))))
        runs = max(self._pilot()[0] // 4, 4 * GROUPS)
        self._depth = max(self.rarity.factors.max(), self.rarity.at_target)
        self._run(self._horizon, runs, self.rarity, settling=True)

    def _outlast_timers(self, firings: float) -> None:
        """Lengthen a few plain runs until they outlast the timers, or need so many firings.

        Splitting is tuned afterwards, since it would take what follows a timer for a rare event.
        """
        while True:
            self.tally = self.runner.run(self.plan, NO_SPLITTING, GROUPS)
            room = firings / max(self.tally.total(tables.FIRINGS), 1)
            if not self._too_short() or room < 2:
                return
            wanted = _TIMERS_IN_A_RUN * self._timer.length / self._horizon
            doublings = min(np.ceil(np.log2(wanted)), np.floor(np.log2(room)), 6)
            self._set_horizon(self._horizon * 2**doublings)

    def _is_common(self) -> bool:
        """Whether most of the plain runs saw each thing that is asked about."""
        seen = np.concatenate([self.tally.sums.areas, self.tally.sums.counts], axis=2)[:, 1:]
        return bool((seen.any(axis=1).mean(axis=0)[self._wanted] > 0.5).all())

    def refine(self, factor: float) -> None:
        horizon, runs = self._horizon, self.tally.runs
        if self._adds_runs:
            super().refine(factor)
        elif self._settling and self._drifts():
            learnt = splitting_levels.learnt(self.runner.nets[0], self.tally)
            rarity = splitting_levels.capped(learnt, self._depth)
            self._run(horizon * factor, runs, rarity, settling=True)
        elif self._settling:
            chosen = splitting_levels.for_measuring(self.rarity, self.tally, self._wanted)
            self._run(horizon * min(factor, 4), runs, chosen)
        elif self.ready and self._persists():
            longer = 2 if factor >= 4 else 1
            self._run(horizon * longer, self._scaled(factor / longer), self.rarity)
        else:
            self._run(horizon * factor, runs, self.rarity)

    @property
    def _adds_runs(self) -> bool:
        """Whether to add runs. Longer runs are better, unless they have ended or shown nothing."""
        varies = all(self.estimate(ask).deviations.any() for ask in self.asks)
        return self.ready and (self._ended() or not varies)

    @property
    def ready(self) -> bool:
        return not (self._settling or self._drifts() or self._trends(3, self.precision / 2))

    @property
    def refusal(self) -> str:
        if self._timer.is_sure and self._timer.length > self._horizon:
            return (
                f"runs of {_span(self._horizon)} are shorter than {self._timer.what}, "
                f"which is {_span(self._timer.length)}"
            )
        if not self._trends(4, 0.1):
            return ""
        return f"the measure was still changing at the end of runs of {_span(self._horizon)}"

    def cautions(self) -> list[str]:
        found = super().cautions()
        if self._too_long_to_split:
            found.append(
                "A long delay makes the runs too long for splitting, so a rare event with a long "
                "effect may have been missed."
            )
        if not self._drifts():
            return found
        reason = f"The model had not settled in runs of {_span(self._horizon)}"
        if self._too_short():
            reason = (
                f"Runs of {_span(self._horizon)} are short beside {self._timer.what}, "
                f"which is {_span(self._timer.length)}"
            )
        return [*found, f"{reason}, so the long run may lie outside the interval."]

    def estimate(self, ask: Ask) -> Estimate:
        groups = (self._windows(ask) @ _WINDOWS / _WINDOWS.sum())[:, None]
        if ask.what == "condition":
            return share_of(groups, self.plan.offsets[ask.column], 1.0, self._unseen)
        never = ask.what == "counter" and not groups.any()
        return mean_of(groups, self._unseen / (_WINDOWS.sum() * self._horizon if never else 1))

    def _set_horizon(self, horizon: float) -> None:
        self._horizon = horizon = min(horizon, _LONGEST)
        self.plan = self.plan._replace(edges=_EDGES * horizon, shift=horizon / 8)

    def _run(self, horizon: float, runs: int, factors: Rarity, settling: bool = False) -> None:
        """Make new runs. While `settling` they split deeply, to show what is both rare and slow."""
        horizon = min(horizon, _LONGEST)
        plan = self.plan._replace(edges=_EDGES * horizon, shift=horizon / 8, learning=settling)
        self.tally = self.runner.run(plan, factors, runs)
        self._set_horizon(horizon)
        self.rarity, self._settling = factors, settling

    def _windows(self, ask: Ask) -> Array:
        """Each group's mean in the earlier and in the later window, as (groups, 2)."""
        sums = self.tally.sums.counts if ask.what == "counter" else self.tally.sums.areas
        return np.asarray(self._per_run(sums[:, 1:, ask.column]) / (_WINDOWS * self._horizon))

    def _ended(self) -> bool:
        return not self.tally.total(tables.ALIVE)

    @property
    def _timer(self) -> Timer:
        """The longest timer. If all runs have ended, longer ones would be no different."""
        return NO_TIMER if self._ended() else self.blind_spots.longest_timer(self.tally)

    def _too_short(self) -> bool:
        return self._horizon < min(_TIMERS_IN_A_RUN * self._timer.length, _LONGEST)

    def _drifts(self) -> bool:
        """Whether the runs have not yet reached the steady state."""
        early, late = self.tally.sums.displacement.transpose(1, 0, 2)
        moving = differs(early, late, 4, 0.05) & splitting_levels.read_places(self.runner.nets[0])
        stale = self.tally.total(tables.STALE) > _STALE * self.tally.runs
        return bool(moving.any()) or stale or self._too_short()

    def _trends(self, errors: float, share: float) -> bool:
        """Whether any measure differs between the two windows."""
        windows = map(self._windows, self.asks)
        return any(differs(x[:, 0], x[:, 1], errors, share) for x in windows)

    def _persists(self) -> bool:
        """Whether runs differ permanently, as with several endings, so length cannot help."""
        windows = [self._windows(ask) for ask in self.asks]
        return any(np.ptp(x, axis=0).all() and np.corrcoef(x.T)[0, 1] > 0.5 for x in windows)


class MeanTime(LongRun):
    """Estimates the mean time to reach a goal.

    It is the mean time before the goal within a run, plus that of the survivors at their latest
    hazard rate. Unless the goal is rare, runs grow until none survives, and this is their plain
    mean.
    """

    def refine(self, factor: float) -> None:
        if self._mostly_over() and not self.ready:
            # Runs that have ended cost nothing more, so they can be lengthened boldly.
            self._run(self._horizon * factor**2, self.tally.runs, NO_SPLITTING)
        else:
            super().refine(factor)

    @property
    def _adds_runs(self) -> bool:
        """Whether to add runs. Longer ones would reach the goal without any splitting."""
        return super()._adds_runs or (self.ready and self.splits and self._share_over() > 0.01)

    @property
    def ready(self) -> bool:
        if self.tally.total(tables.STUCK):
            return True
        if self._mostly_over():
            return not self._settling and self._ended()
        return super().ready

    @property
    def refusal(self) -> str:
        return "" if self._ended() or not self._hits().any() else super().refusal

    def cautions(self) -> list[str]:
        if self.tally.total(tables.STUCK):
            return ["A run ended without reaching the goal, so the mean time is infinite."]
        if self._ended() or not self._hits().any():
            return Experiment.cautions(self) if self.unseen_tails() else []
        return [
            *super().cautions(),
            f"The mean time takes the failure rate to stay as in the first {_span(self._horizon)}.",
        ]

    def estimate(self, ask: Ask) -> Estimate:
        sums = self.tally.sums
        alive = -self._per_run(sums.areas[:, :, 0])
        lived, hits = alive.sum(axis=1), self._hits().sum(axis=1)
        if self._ended() and not self.tally.total(tables.STUCK):
            return mean_of(lived[:, None], self._unseen * bool(lived.any()))
        if self.tally.total(tables.STUCK) or not hits.any():
            least = lived.mean() / (self._share_over() + self._unseen)
            return at_least(np.inf if self.tally.total(tables.STUCK) else least)
        surviving = -self._per_run(sums.snapshots[:, -1, 0])
        if self.splits and self.tally.total(tables.ALIVE) == self.tally.runs:
            surviving = 1 - self._per_run(sums.counts[:, :, 0]).sum(axis=1)  # far less noisy
        exposed = alive[:, 1:].sum(axis=1)
        rest = surviving.mean() * exposed.mean() / hits.mean()
        parts = surviving / surviving.mean() + exposed / exposed.mean() - hits / hits.mean()
        return mean_of((lived + rest * parts)[:, None], self._unseen)

    def _offsets(self, plain: Tally) -> Array:
        return np.ones(len(self.plan.offsets))

    def _hits(self) -> Array:
        """Each group's arrivals at the goal for each run, in each of the two windows."""
        return self._per_run(self.tally.sums.counts[:, 1:, 0])

    def _windows(self, ask: Ask) -> Array:
        """Each group's hazard rate in the two windows."""
        exposed = -self._per_run(self.tally.sums.areas[:, 1:, 0]).mean(axis=0)
        return np.asarray(self._hits() / np.maximum(exposed, 1e-300))

    def _share_over(self) -> float:
        """The share of the runs that have reached the goal."""
        return float(self.tally.sums.counts[:, :, 0].sum() / self.tally.runs)

    def _mostly_over(self) -> bool:
        return self._share_over() > (0.3 if self.splits else 0.05) or self._ended()


def _span(time: float) -> str:
    return f"{float(f'{time:.3g}'):,g} time units"
