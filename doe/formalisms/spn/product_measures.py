"""One term over the independent parts of a net, and its measures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from doe.core.scope import Scope
from doe.core.states import expectation, total, unavailability
from doe.core.structure import MeasureValue
from doe.formalisms.spn.mdd_builder import DoesNotSplit
from doe.formalisms.spn.solution import NetSolution
from doe.numerics import autodiff as ad
from doe.numerics import split
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NoExactMethod
from doe.solvers import dry_run
from doe.solvers.mdd import MDD, Moves
from doe.solvers.periodic.averaging import SHORT_CYCLE, PhaseAverage, product
from doe.solvers.periodic.cycles import Cycle, Periods
from doe.solvers.stochastic_process import EXACT, LONG_RUN, Computed, TimeHorizon

_METHOD = "parts"
_EARLIEST = 1e-16  # of the time integrated up to
_LONGEST_CYCLE = 10_000  # segments

_Function = Callable[[Mapping[int, Num]], Num]
_Ask = Callable[[NetSolution, TimeHorizon], Computed]


@dataclass(frozen=True)
class ProductMeasures:
    """The measures of one term over independent subnets. As a condition, it means "up"."""

    levels: MDD
    parts: Mapping[int, NetSolution]
    scope: Scope
    """The points, which agree on the parts' periods."""

    def mean(self, when: TimeHorizon) -> MeasureValue:
        return expectation(self.distribution(when), self.levels.outcomes[:, None], when)

    def down(self, when: TimeHorizon) -> MeasureValue:
        return unavailability(self.distribution(when), self.levels.outcomes == 0, when)

    def failures(self, when: TimeHorizon) -> MeasureValue:
        if when.cumulative:
            found = self._integrated(self._failures, when.finite_times)
        else:
            found = self._failures(when)
        return MeasureValue(found.values[0], found.method, found.errors[0])

    def distribution(self, when: TimeHorizon) -> Computed:
        """The probability of each outcome of the term."""
        if when.cumulative:
            return self._integrated(self.distribution, when.finite_times)
        return self._of_parts(self.levels.distribution, _occupancy, when)

    def occupancies(self, when: TimeHorizon) -> dict[int, Computed]:
        return {part: _occupancy(each, when) for part, each in self.parts.items()}

    def cycle(self) -> Cycle | None:
        if len(self._periodic) > 1:
            cause = "a net with several periodic parts is beside another periodic block"
            raise NoExactMethod(cause)
        return self.parts[self._periodic[0]].cycle() if self._periodic else None

    def needs_phases(self, when: TimeHorizon) -> bool:
        """Whether parts may be in step. One periodic part alone is independent of the rest."""
        return when.long_run and len(self._periodic) > 1

    @cached_property
    def _periodic(self) -> list[int]:
        return [part for part, each in self.parts.items() if each.is_periodic()]

    def _of_parts(self, function: _Function, ask: _Ask, when: TimeHorizon) -> Computed:
        """A sum of products of the parts' numbers, with the error that theirs give it."""
        found = {
            part: ask(each, LONG_RUN if when.in_cycle and part not in self._periodic else when)
            for part, each in self.parts.items()
        }
        method, steady = _named(found.values()), {part: x.values for part, x in found.items()}
        errors: Array = EXACT
        if self.needs_phases(when):
            function, errors = self._over_phases(function, ask, steady)
            method += f"+{PhaseAverage.METHOD}" if errors.any() else "+quadrature"
        values = function(steady)
        if any(each.errors.any() for each in found.values()):
            at_most = {part: ad.value(x.values) + x.errors for part, x in found.items()}
            errors = errors + ad.value(function(at_most)) - ad.value(values)
        shape = np.broadcast_shapes(values.shape, () if when.times is None else when.times.shape)
        errors = np.broadcast_to(errors, shape) if errors.any() else EXACT
        return Computed(ad.broadcast_to(values, shape), method, errors)

    def _over_phases(
        self, function: _Function, ask: _Ask, steady: Mapping[int, Num]
    ) -> tuple[_Function, Array]:
        """The function's mean over the phases of the parts in step, and what that leaves out."""
        if dry_run.current():
            raise dry_run.NeedsValues
        cycles = [cycle for part in self._periodic if (cycle := self.parts[part].cycle())]

        def state(member: int, phases: Num) -> Num:
            part = self.parts[self._periodic[member]]
            return ask(part, TimeHorizon(phases, in_cycle=True)).values

        def given(states: Mapping[int, Num], others: Mapping[int, Num] = steady) -> Num:
            return function({**others, **{self._periodic[m]: x for m, x in states.items()}})

        def mean(others: Mapping[int, Num]) -> Num:
            def by_rule(level: int) -> Num:
                rule = product(average.in_step, level)
                return rule.mean(given({m: state(m, x) for m, x in rule.phases.items()}, others))

            return average.converged(by_rule)[0]

        for most_segments in (SHORT_CYCLE, _LONGEST_CYCLE):
            average = PhaseAverage(cycles, Periods(cycles), most_segments, self.scope.staggered)
            error = EXACT
            if not average.leaves_out_dependence:
                break
            error = average.dependence_error(state, lambda cases: ad.value(given(cases)))
            if not average.needs_longer_cycle(ad.value(mean(steady)), error, _LONGEST_CYCLE).any():
                break
        self.scope.note_phases(average)
        return mean, error

    def stopped(self) -> ProductMeasures:
        """A copy in which each part is stopped where it alone brings the system down."""
        anywhere = {part: np.ones((len(x.is_down), 1, 1)) for part, x in self.parts.items()}
        # Only whether a sum is zero matters here, and one that overflows is not.
        can_be_up = self.levels.given_each_state(anywhere, self.levels.outcomes != 0)
        parts, moves = {}, {}
        for part, solution in self.parts.items():
            fatal, graph = can_be_up[part][:, 0, 0] == 0, solution.dynamics.graph
            edges = np.flatnonzero(~fatal[graph.source])
            parts[part] = solution.stopped_at(fatal)
            weights = np.ones((len(edges), 1, 1))
            moves[part] = Moves(graph.source[edges], graph.target[edges], weights)
        before, after, _ = self.levels.changes(anywhere, moves)
        if ((before == 0) & (after != 0)).any():
            raise DoesNotSplit("a repair in one part can undo a failure of several parts")
        return replace(self, parts=parts)

    def mean_time(self) -> MeasureValue:
        """The mean time to failure, as the area under the reliability."""
        is_up = self.levels.outcomes != 0

        def reliability(when: TimeHorizon) -> Computed:
            found = total(self.distribution(when), is_up)
            return Computed(found.number[None], found.method, found.error[None])

        self._require_smooth()
        if dry_run.current():
            trial = self._integrated(reliability, dry_run.TRIAL_TIME.finite_times)
            raise dry_run.NeedsValues(trial.method)
        in_the_end = reliability(LONG_RUN)
        endless, end = ad.value(in_the_end.values)[0] > 0, np.full((1, 1), 1e-6)
        area = np.zeros((1, 1))
        while True:
            left = ad.value(reliability(TimeHorizon(end)).values)[0] * end
            area = np.maximum(area, left)
            if (done := endless | (left <= 1e-15 * area)).all():
                break
            end = np.where(done, end, 16 * end)
        found = self._integrated(reliability, end, 1e-16 * np.minimum(area, 1) / end)
        value = ad.where(endless, ad.jump(in_the_end.values[0], endless) + np.inf, found.values[0])
        return MeasureValue(value, found.method, found.errors[0])

    def _failures(self, when: TimeHorizon) -> Computed:
        if not (when.long_run or when.in_cycle):
            self._require_smooth()

        def rate(numbers: Mapping[int, Num]) -> Num:
            chances, moves = {}, {}
            for part, each in self.parts.items():
                graph = each.dynamics.graph
                chances[part] = numbers[part][: graph.nodes]
                moves[part] = Moves(graph.source, graph.target, numbers[part][graph.nodes :])
            before, after, flow = self.levels.changes(chances, moves)
            return flow[np.flatnonzero((before != 0) & (after == 0))].sum(0, keepdims=True)

        return self._of_parts(rate, _occupancy_and_flows, when)

    def _integrated(
        self,
        function: Callable[[TimeHorizon], Computed],
        times: Num,
        earliest: Array | float = _EARLIEST,
    ) -> Computed:
        """The integrals of a function from 0 to each time, by adaptive quadrature."""
        from doe.numerics.quadrature import integrate

        self._require_smooth()
        at_ends = function(TimeHorizon(ad.value(times)))
        method = at_ends.method + "+quadrature"
        if dry_run.current():
            return at_ends._replace(method=method)
        plain = np.broadcast_to(ad.value(times), at_ends.values.shape[1:])
        order, positive = np.argsort(plain, axis=0), np.where(plain > 0, plain, np.inf).min(axis=0)
        first = np.where(np.isfinite(positive), positive, 1.0) * np.maximum(earliest, 1e-100)
        edges = np.maximum(np.vstack([first, np.sort(plain, axis=0)]), first)
        pieces = integrate(lambda t: function(TimeHorizon(t)).values, edges, 1e-10, running=True)
        rows, points = np.argsort(order, axis=0), np.arange(plain.shape[1])
        areas = ad.cumulative_sum(pieces, 1)[:, rows, points]
        moving = ad.value(at_ends.values) * ad.displacement(times)
        return Computed(areas + moving, method)

    def _require_smooth(self) -> None:
        if not all(each.is_steady_chain for each in self.parts.values()):
            raise DoesNotSplit("a part has general delays or rates that change with time")


def added(readings: Sequence[MeasureValue]) -> MeasureValue:
    """The sum of some values of the parts."""
    value = reduce(split.add, (each.value for each in readings))
    return MeasureValue(value, _named(readings), reduce(np.add, (each.error for each in readings)))


def _occupancy(part: NetSolution, when: TimeHorizon) -> Computed:
    return part.dynamics.occupancy(when)


def _occupancy_and_flows(part: NetSolution, when: TimeHorizon) -> Computed:
    both = part.dynamics.occupancy(when), part.dynamics.flows(when)
    errors = EXACT
    if both[0].errors.any():
        errors = ad.value(ad.concatenate([np.broadcast_to(x.errors, x.values.shape) for x in both]))
    return Computed(ad.concatenate([x.values for x in both]), both[0].method, errors)


def _named(found: Iterable[Computed | MeasureValue]) -> str:
    names = (name for each in found for name in each.method.split("+"))
    return "+".join(dict.fromkeys([_METHOD, *names]))
