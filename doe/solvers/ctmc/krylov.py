"""The solver for a chain at a time t that is too large to square and too stiff to uniformize."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array
from doe.numerics.graph import Graph
from doe.solvers import dry_run
from doe.solvers.ctmc.choice import Declines, HomogeneousCTMC, Kind, Problem, Query
from doe.solvers.ctmc.methods import transient_of
from doe.solvers.methods import METHODS
from doe.solvers.stochastic_process import Computed, TimeHorizon

if TYPE_CHECKING:
    from doe.solvers.ctmc.stiff.trajectory import Trajectory

_FEWEST_STATES, _FEWEST_TICKS = 500, 2000
# Predicted seconds for one point. Work is counted, and never timed.
_LOADING, _FOR_DERIVATIVES, _MOST_SECONDS = 0.5, 1.0, 120
_WORK_A_SECOND = 1e9
_KEPT_STATES = 40_000  # in the trajectories of one graph, such as those of its epochs


class Krylov:
    """Implicit steps by the shift-and-invert Arnoldi method. See `stiff.trajectory`."""

    info = METHODS["krylov"]
    answers: tuple[Kind, ...] = ("transient",)

    def check(self, problem: Problem, query: Query) -> Declines | None:
        quicker = Declines("another method is predicted to be quicker", is_usual=True)
        if problem.states < _FEWEST_STATES:
            return quicker
        transient, run = transient_of(problem, query), dry_run.current()
        if run:
            run.has_large_chain = True
        costs, seconds = transient.costs, _LOADING
        if ad.is_traced(problem.rates, problem.start):
            seconds = _FOR_DERIVATIVES * len(query.when.finite_times)
        if costs.seconds < seconds or (costs.ticks < _FEWEST_TICKS and costs.can_step):
            return quicker
        has_zero = ad.is_traced(problem.rates) and not ad.value(problem.rates).all()
        if has_zero and np.isfinite(costs.seconds):
            return Declines("it gives no derivative by a rate of 0")
        if run and costs.can_square and transient.tries_steady_state_detection:
            run.is_certain = False
        return None

    def solve(self, problem: Problem, query: Query) -> Computed:
        arrays = problem.rates, problem.start, query.when.finite_times
        costs = transient_of(problem, query).costs
        # Where another method could take over, no more is lost than that would cost.
        work = _WORK_A_SECOND * min(max(costs.seconds, 2.0), _MOST_SECONDS)
        found = []
        for point in range(batch.width_of(*arrays)):
            rates, start, times = (batch.columns(x, np.array([point])) for x in arrays)
            own = HomogeneousCTMC(problem.graph, rates, start)
            when = TimeHorizon(times, query.when.cumulative)
            # A chain with only quick repairs needs no implicit step.
            steady = costs.can_square and transient_of(own, Query(when)).if_soon_steady()
            found.append(Computed(*steady) if steady else self._by_steps(own, when, work))
        values = ad.concatenate([each.values for each in found], axis=-1)
        if not any(each.method == self.info.key for each in found):
            return Computed(values, found[0].method)
        errors = [np.broadcast_to(each.errors, each.values.shape) for each in found]
        return Computed(values, self.info.key, np.concatenate(errors, axis=-1))

    def _by_steps(self, chain: HomogeneousCTMC, when: TimeHorizon, work: float) -> Computed:
        rates, start, times = (x[:, 0] for x in (chain.rates, chain.start, when.finite_times))
        trajectory = _trajectory(chain.graph, ad.value(rates), ad.value(start))
        trajectory.extend(float(ad.value(times).max()), work)
        values, errors = trajectory.at(rates, start, times, when.cumulative)
        return Computed(values.transpose(1, 0)[:, :, None], self.info.key, errors.T[:, :, None])


def _trajectory(graph: Graph, rates: Array, start: Array) -> Trajectory:
    """The trajectory of a chain. The last few are kept, since further times are often asked."""
    from doe.solvers.ctmc.stiff.trajectory import Trajectory

    known: list[Trajectory] = graph.plan("trajectories", list)
    for each in known:
        if each.is_of(rates, start):
            return each
    del known[min(_KEPT_STATES // graph.nodes, 3) :]
    known.insert(0, Trajectory(graph, rates.copy(), start.copy()))
    return known[0]
