"""The entry point of the Markov renewal solver. It solves batches and keeps their solutions."""

from functools import partial

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NumericalError
from doe.solvers.laplace.inversion import Found
from doe.solvers.smp.nearly_periodic import NearlyPeriodic
from doe.solvers.smp.process import Process
from doe.solvers.smp.renewal.adaptive import Solution
from doe.solvers.smp.renewal.curves import Estimate
from doe.solvers.smp.renewal.sensitivity import Sensitivity, time_derivative, with_zeros_opened
from doe.solvers.smp.renewal.system import System, parameters, with_parameters

RENEWAL, LAPLACE = "renewal", "laplace"


def first_method(process: Process, times: Array) -> str:
    """The method that the last of the times would be tried with, at the first point."""
    first = with_parameters(process, partial(batch.columns, points=np.zeros(1, dtype=int)))
    return LAPLACE if times.size and NearlyPeriodic(first).suits(times).any() else RENEWAL


class Renewal:
    """A semi-Markov process over time. It is solved when first asked, and as far as is needed.

    `times` is (times, points) or (times, 1). Each method returns its result and an estimate of
    the absolute error of every entry. Late times of a nearly periodic process are first tried by
    its Laplace transform.
    """

    def __init__(self, process: Process) -> None:
        self._process = process
        self._width = batch.width_of(*parameters(process))
        self._points: dict[int, _Point] = {}
        self._traced: _Point | None = None
        self.used: set[str] = set()
        """The methods behind the latest result."""

    def occupancy(self, times: Num, cumulative: bool = False) -> tuple[Num, Array]:
        """The probability of each state, or its integral from 0, as (states, times, points)."""
        return self._evaluate(times, False, cumulative)

    def flows(self, times: Num, cumulative: bool = False) -> tuple[Num, Array]:
        """The density of firings, or their expected number from 0, as (edges, times, points).

        The density is the limit from the right, and infinite where an atom falls.
        """
        return self._evaluate(times, True, cumulative)

    def _evaluate(self, times: Num, flows: bool, cumulative: bool) -> tuple[Num, Array]:
        graph, (count, width) = self._process.graph, times.shape
        rows = len(graph.source) if flows else graph.nodes
        if not (np.isfinite(ad.value(times)) & (ad.value(times) >= 0)).all():
            raise NumericalError("a time is negative or not finite", "use the long-run measure")
        self.used = set() if rows * count else {RENEWAL}
        if not rows * count:
            nothing = np.zeros((rows, count, max(width, self._width)))
            return nothing, nothing.copy()
        if self._width == 1:
            result, error = self._solve(0, times.reshape(-1), flows, cumulative)
            return result.reshape(rows, count, width), error.reshape(rows, count, width)
        each = (times[:, min(point, width - 1)] for point in range(self._width))
        found = [self._solve(point, own, flows, cumulative) for point, own in enumerate(each)]
        results, errors = zip(*found, strict=True)
        return ad.stack(results).transpose(1, 2, 0), np.stack(errors, axis=-1)

    def _point(self, index: int) -> "_Point":
        if index not in self._points:
            column = partial(batch.columns, points=np.array([index]))
            self._points[index] = _Point(with_parameters(self._process, column))
        return self._points[index]

    def _solve(self, index: int, times: Num, flows: bool, cumulative: bool) -> tuple[Num, Array]:
        """The results and their errors at one point, as (rows, times)."""
        point, left = self._point(index), np.ones(len(times), dtype=bool)
        late = np.flatnonzero(point.late.suits(ad.value(times)))
        if not len(late):
            return self._by_panels(point, times, flows, cumulative)
        found = point.late.at(times[late], flows, cumulative)
        left[late[found.converged]] = False
        self.used |= set() if left.all() else {LAPLACE}
        nothing = np.zeros((len(found.errors), len(times)))
        values, errors = found.placed(late, nothing, nothing)
        if len(rest := np.flatnonzero(left)):
            found = Found(*self._by_panels(point, times[rest], flows, cumulative), rest >= 0)
            values, errors = found.placed(rest, values, errors)
        return values, errors

    def _by_panels(
        self, point: "_Point", times: Num, flows: bool, cumulative: bool
    ) -> tuple[Num, Array]:
        plain = ad.value(times).astype(float)
        self.used.add(RENEWAL)
        estimate = point.estimate(plain, flows)
        values, errors = estimate.at(plain, cumulative)
        if estimate.too_steep(plain, values, errors) and point.make_thorough():
            estimate = point.estimate(plain, flows)
            values, errors = estimate.at(plain, cumulative)
        solution, latest = point.solution, list[tuple[Array, list[Array]]]()
        assert solution is not None

        def to_parameter(position: int, seed: Array) -> Array:
            # One backward pass serves all the parameters, which ask in turn with the same seed.
            if not latest or latest[0][0] is not seed:
                if self._traced not in (None, point):
                    self._traced.forget_trace()
                self._traced = point
                finite = np.where(np.isinf(values) & (seed.T != 0), np.nan, seed.T)
                latest[:] = [(seed, point.gradients(flows, cumulative, plain, finite))]
            return latest[0][1][position]

        def to_times(seed: Array) -> Array:
            curves = estimate.fine, estimate.coarse
            return time_derivative(solution, curves, cumulative, plain, seed.T)

        inputs = [(x, partial(to_parameter, i)) for i, x in enumerate(point.traced)]
        return ad.primitive(values.T, (times, to_times), *inputs), errors.T


class _Point:
    """What is known so far about one point of the batch."""

    def __init__(self, process: Process) -> None:
        self.process, self.late = process, NearlyPeriodic(process)
        self.traced = [x for x in parameters(process) if ad.is_traced(x)]
        self.solution: Solution | None = None
        self._chances_traced = np.array([ad.is_traced(epoch.chances) for epoch in process.epochs])
        self._system = System(with_parameters(process, ad.value), self._chances_traced)
        self._estimates: dict[bool, Estimate] = {}
        self._sensitivity: Sensitivity | None = None
        self._earliest, self._horizon = np.inf, 0.0
        self._thorough = self._tried_thorough = False

    def estimate(self, times: Array, flows: bool) -> Estimate:
        """The curves of a solution that covers the times, extended or made again as needed."""
        earliest = min(self._earliest, times[times > 0].min(initial=1.0))
        horizon = max(self._horizon, float(times.max()))
        # Held only while it is whole: a failure may leave it between two panels.
        solution, self.solution = self.solution, None
        if solution is None or not solution.can_reach(earliest, horizon):
            # A caller that has gone earlier once, such as a quadrature, will do so again.
            margin = 1.0 if solution is None else 1e-6
            solution = Solution(self._system, margin * earliest, max(horizon, 1.0), self._thorough)
        reached = solution.fine.time
        solution.extend(horizon)
        if solution.fine.time != reached:
            self._estimates, self._sensitivity = {}, None
        self.solution, self._earliest, self._horizon = solution, earliest, horizon
        if flows not in self._estimates:
            self._estimates[flows] = Estimate(solution, flows)
        return self._estimates[flows]

    def make_thorough(self) -> bool:
        """Try once to solve again thoroughly. If that is too costly, the present solution stays."""
        if self._tried_thorough:
            return False
        self._tried_thorough = True
        try:
            solution = self._solved_afresh(self._system, thorough=True)
        except NumericalError:
            return False
        self.solution, self._thorough = solution, True
        self._estimates, self._sensitivity = {}, None
        return True

    def _solved_afresh(self, system: System, thorough: bool) -> Solution:
        solution = Solution(system, self._earliest, max(self._horizon, 1.0), thorough)
        solution.extend(self._horizon)
        return solution

    def forget_trace(self) -> None:
        self._sensitivity = None

    def gradients(self, flows: bool, cumulative: bool, times: Array, seed: Array) -> list[Array]:
        """The gradient by each traced number, or NaN if it cannot be computed."""
        if not seed.any():
            return [np.zeros(x.shape) for x in self.traced]
        try:
            if np.isfinite(seed).all():
                self.estimate(times, flows)
                assert self.solution is not None
                if self._sensitivity is None or self._sensitivity.reach < times.max() * (1 + 1e-6):
                    guide = self.solution
                    if (opened := with_zeros_opened(self.process, self._horizon)) is not None:
                        system = System(opened, self._chances_traced)
                        guide = self._solved_afresh(system, self._thorough)
                    self._sensitivity = Sensitivity(self.process, guide, self._chances_traced)
                return self._sensitivity.gradients(flows, cumulative, times, seed)
        except NumericalError:
            pass  # a backward pass has no caller to explain a refusal to
        return [np.full(x.shape, np.nan) for x in self.traced]
