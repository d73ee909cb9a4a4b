"""A small MRGP at a time t, for any delays, by inverting its Laplace transform."""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import Deterministic, Distribution
from doe.numerics.errors import NumericalError
from doe.numerics.uniformization import propagate
from doe.solvers.laplace.inversion import Ages, Inversion, most_terms, shortest_time
from doe.solvers.laplace.transforms import Routing, Terms
from doe.solvers.mrgp.process import TimedChain

MAX_SOURCES, MAX_PAIRS = 300, 10_000
_MOST_NUMBERS, _MOST_AGES, _MOST_TERMS = 3e7, 100_000, 2**19


def pairs(chain: TimedChain) -> int:
    """The pairs of a state in which a delay starts and one in which it runs."""
    fresh = chain.fresh()
    return sum(int(fresh[states].sum()) * len(states) for _, states in chain.regions())


def fits(chain: TimedChain) -> bool:
    return bool(chain.fresh().sum() <= MAX_SOURCES and pairs(chain) <= MAX_PAIRS)


def inversion_of(chain: TimedChain) -> Inversion:
    """The solver at one point. Its outputs are the states, and then a delay's ends in each."""
    graph, nodes, sources = chain.graph, chain.graph.nodes, np.flatnonzero(chain.fresh())
    moves, plain = np.flatnonzero(~chain.carries), np.flatnonzero(chain.law_of < 0)
    routing = Routing(
        chain.start[sources, 0],
        np.arange(2 * nodes) < nodes,
        (graph.source + nodes * chain.by_delay)[moves],
        np.searchsorted(sources, graph.target[moves]),
        chain.weights[moves, 0],
        np.searchsorted(sources, plain),
        plain,
        chain.leaving()[plain, 0],
    )

    def terms(ages: Ages, is_traced: bool) -> list[Terms]:
        own = chain if is_traced else chain.map(ad.value)
        return [x for region in own.regions() for x in _terms(own, *region, sources, ages)]

    most = min(most_terms(len(sources), 2 * pairs(chain) + len(plain)), _MOST_TERMS)
    return Inversion(routing, terms, [law for law, _ in chain.regions()], most)


def _terms(
    chain: TimedChain, law: Distribution, states: Array, sources: Array, ages: Ages
) -> list[Terms]:
    """From each state in which a delay starts: where the chain is while it runs, and at its end."""
    graph, rates = chain.subordinated(states)
    entries = np.flatnonzero(np.isin(states, sources))
    if not len(entries):
        return []
    reached = [graph.reachable(np.arange(graph.nodes) == entry)[:-1] for entry in entries]
    entry, state = np.nonzero(reached)
    source, output = np.searchsorted(sources, states[entries[entry]]), states[state]

    def after(times: Num) -> Num:
        if len(times) > min(_MOST_AGES, _MOST_NUMBERS / (graph.nodes * len(entries))):
            raise NumericalError("the subordinated chain is too large for so many ages")
        starts = np.eye(graph.nodes)[:, entries]
        return propagate(graph, rates, starts, times[:, None])[0][state, :, entry].transpose(1, 0)

    rule = ages.rule([law], float(ad.value(chain.leaving())[states].max()))
    table, ends = after(rule.ages), output + chain.graph.nodes
    alive = rule.weights
    if not isinstance(law, Deterministic):
        alive = alive * law.tails(rule.ages[:, None])[0][:, 0]
        ending = [(rule.ages, table * rule.masses(law)[:, None])]
    else:
        ending = [(law.delay, after(law.delay))] if ad.scalar(law.delay) <= rule.end else []
    running = Terms(source, output, rule.ages, table * alive[:, None])
    return [running, *(Terms(source, ends, *each, shortest_time(law)) for each in ending)]
