"""A net's Markov chain on its tangible markings, and its measures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from doe.language.errors import InvalidPoint
from doe.model.scope import Scope
from doe.model.spn.exploration import Reachable
from doe.model.states import StateSolution
from doe.model.structure import Reading
from doe.model.terms import DEADLOCK
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.dynamics import When
from doe.numerics.elimination import Elimination
from doe.numerics.graph import Graph
from doe.numerics.markov import Chain

if TYPE_CHECKING:
    from doe.model.spn.net import Net


class TangibleChain:
    """The plan that removes the vanishing markings.

    An extra last node leads to the initial marking, so what is left of its edge is the start.
    """

    def __init__(self, reachable: Reachable) -> None:
        self.reachable = reachable
        full, origin = reachable.graph, reachable.graph.nodes
        keep = np.append(~reachable.vanishing, True)
        rooted = Graph(origin + 1, np.append(full.source, origin), np.append(full.target, 0))
        self.elimination = Elimination(rooted, keep, dense=False)
        self.tangible = np.flatnonzero(~reachable.vanishing)
        self.markings = reachable.markings[self.tangible]
        left, number = self.elimination.graph, np.cumsum(keep) - 1
        self.moving = np.flatnonzero(left.source != origin)
        self.starting = np.flatnonzero(left.source == origin)
        self.start_states = number[left.target[self.starting]]
        self.graph = Graph(
            len(self.tangible), number[left.source[self.moving]], number[left.target[self.moving]]
        )


class NetSolution(StateSolution):
    def __init__(self, net: Net, tangible: TangibleChain, scope: Scope) -> None:
        self._net, self.tangible = net, tangible
        epochs = scope.epochs(transition.speed for transition in net.transitions)
        self._weights = [self._edge_weights(during) for _, during in epochs]
        origin = np.ones((1, 1))
        self._reduced = [
            tangible.elimination.run(ad.concatenate([w, origin])) for w in self._weights
        ]
        if not all(np.isfinite(ad.value(each.weights)).all() for each in self._reduced):
            culprit = next((t for t in net.transitions if t.immediate), net.transitions[0])
            cause = "some immediate transitions fire for ever, or all have weight 0"
            raise InvalidPoint(
                cause, culprit.location, "use guards, not weights of 0, to disable them"
            )
        start = self._reduced[0].weights[tangible.starting]
        self.chain = Chain(
            tangible.graph,
            ad.sum_by(start, tangible.start_states, tangible.graph.nodes),
            [begins for begins, _ in epochs],
            [each.weights[tangible.moving] for each in self._reduced],
        )
        scope.root.size = max(scope.root.size, 2 * tangible.elimination.cost)
        super().__init__(self.chain, scope, net.up, net.conditions)

    def tokens(self, name: str) -> Array:
        if name != DEADLOCK:
            return self.tangible.markings.tokens(name)
        graph = self.tangible.reachable.graph
        speed = ad.sum_by(sum(ad.value(w)[:, :1] for w in self._weights), graph.source, graph.nodes)
        return np.asarray(1.0 * (speed[self.tangible.tangible] == 0))

    def label(self, state: int) -> str:
        return self.tangible.markings.label(state)

    def throughput(self, transitions: list[str], when: When) -> Reading:
        reachable = self.tangible.reachable
        chosen = np.isin([each.name for each in self._net.transitions], transitions)
        edges = np.flatnonzero(chosen[reachable.edge_transition])
        parts, method = self.chain.by_epoch(when)
        flow: Num = 0.0
        for mass, reduced, weights in zip(parts, self._reduced, self._weights, strict=True):
            everywhere = reduced.spread(ad.sum_by(mass, self.tangible.tangible, reduced.plan.nodes))
            flow = flow + (everywhere[reachable.graph.source[edges]] * weights[edges][:, None]).sum(
                0
            )
        return Reading(flow, method)

    def _edge_weights(self, scope: Scope) -> Num:
        reachable, rows = self.tangible.reachable, [np.zeros((0, 1))]
        for transition, firings in zip(self._net.transitions, reachable.firings, strict=True):
            where = firings.source if transition.speed_varies else firings.source[:0]
            rows.append(
                transition.speeds(reachable.markings[where], scope) * firings.servers[:, None]
            )
        return ad.concatenate(rows)[np.flatnonzero(reachable.followed)]
