"""A chain at a time t, without the states that it never enters or never leaves.

A first-passage measure makes every down state absorbing, and those are most of a large model.
"""

from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import Graph
from doe.solvers.ctmc.choice import HomogeneousCTMC, Query, solve
from doe.solvers.stochastic_process import EXACT, Computed, TimeHorizon

_WORTH_REDUCING = 100  # states


class _Reduction(NamedTuple):
    """The states that are entered and left, and one last state that stands for all the others."""

    graph: Graph
    kept: Array
    number: Array
    """For each state of the whole chain, its number in the reduced one."""
    edges: Array
    endings: Array
    """Those of `edges` that lead to an absorbing state."""


def transient(chain: HomogeneousCTMC, when: TimeHorizon) -> Computed:
    """The probability of every state, from the reduced chain where that is under half as large."""
    if when.is_trial:
        chain = HomogeneousCTMC(chain.graph, ad.value(chain.rates), ad.value(chain.start))
    graph, rates, start = chain
    if graph.nodes < _WORTH_REDUCING or when.cumulative:
        return solve(chain, Query(when))
    entries = np.asarray(ad.value(start).any(axis=1) | ad.is_traced(start))
    plan = graph.plan(("reduction", entries.tobytes()), lambda: _reduction(graph, entries))
    if plan is None:
        return solve(chain, Query(when))
    merged = ad.sum_by(start, plan.number, plan.graph.nodes)
    reduced = HomogeneousCTMC(plan.graph, rates[plan.edges], merged)
    now = solve(reduced, Query(when))
    spent = solve(reduced, Query(TimeHorizon(when.times, cumulative=True)))
    source, target = plan.number[graph.source[plan.endings]], graph.target[plan.endings]

    def spread(kept: Num, time: Num, inflow: Num) -> Num:
        """An absorbing state holds all that has flowed into it."""
        absorbed = ad.sum_by(time[source] * inflow[:, None], target, graph.nodes)
        return ad.sum_by(kept[:-1], plan.kept, graph.nodes) + absorbed

    unmoved = start * (plan.number == len(plan.kept))[:, None]
    values = spread(now.values, spent.values, rates[plan.endings]) + unmoved[:, None]
    errors = EXACT
    if now.errors.any() or spent.errors.any():
        own = [np.broadcast_to(x.errors, x.values.shape) for x in (now, spent)]
        errors = ad.value(spread(own[0], own[1], ad.value(rates)[plan.endings]))
    return Computed(values, "+".join(dict.fromkeys([now.method, spent.method])), errors)


def _reduction(graph: Graph, entries: Array) -> _Reduction | None:
    is_kept = np.zeros(graph.nodes, dtype=bool)
    is_kept[graph.source[graph.source != graph.target]] = True
    if is_kept.all():
        return None
    kept = np.flatnonzero(is_kept := is_kept & graph.reachable(entries))
    if not 0 < len(kept) <= graph.nodes / 2:
        return None
    number = np.where(is_kept, np.cumsum(is_kept) - 1, len(kept))
    edges = np.flatnonzero(is_kept[graph.source])
    reduced = Graph(len(kept) + 1, number[graph.source[edges]], number[graph.target[edges]])
    return _Reduction(reduced, kept, number, edges, edges[~is_kept[graph.target[edges]]])
