"""Late times of a nearly periodic semi-Markov process, by inverting its Laplace transform.

Such a process has a peak in every period, which the renewal equations follow one by one. A Fourier
series holds them all at once.
"""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE, Deterministic, Distribution, Exponential
from doe.solvers.laplace.inversion import Ages, Found, Inversion, most_terms, shortest_time
from doe.solvers.laplace.transforms import Routing, Terms
from doe.solvers.smp.process import Process, members_of

_MANY_PERIODS, _FEW_PERIODS, _TOO_MANY_PERIODS = 5, 2, 100
_TERMS_PER_PERIOD, _LEAST_TERMS = 4000, 2**15
_MOST_STATES, _POOR = 200, 1e-6


class NearlyPeriodic:
    """A process at one point. Its outputs are its states, and then its clocks."""

    def __init__(self, process: Process) -> None:
        self._process, self._laws = process, process.epochs[0].laws
        states, owner = process.graph.nodes, np.asarray(process.clock_state, dtype=int)
        self._clocks_of = members_of(owner, states)
        self.period = self._period()
        """The length of its shortest regular circuit, or infinity."""
        if self.period == np.inf:
            return
        is_timed = np.array([not isinstance(law, Exponential) for law in self._laws])
        rates = ad.stack(x.rate if isinstance(x, Exponential) else 0.0 for x in self._laws)[:, 0]
        self._general = members_of(np.where(is_timed, owner, states), states + 1)[:-1]
        self._leaving, clock = ad.sum_by(rates, owner, states), process.edge_clock
        plain = np.flatnonzero([not clocks for clocks in self._general])
        self._routing = Routing(
            np.eye(1, states, process.start)[0],
            np.arange(states + len(owner)) < states,
            np.where(is_timed[clock], states + clock, owner[clock]),
            process.graph.target,
            process.epochs[0].chances[:, 0] * ad.where(is_timed, 1.0, rates)[clock],
            plain,
            plain,
            self._leaving[plain],
        )
        laws = [law for law in self._laws if not isinstance(law, Exponential)]
        most = most_terms(states, states + len(laws))
        self._inversion = Inversion(self._routing, self._terms, laws, most)

    def suits(self, times: Array) -> Array:
        """A mask of the times to try. There are none unless the last is many periods away."""
        is_late = times.max() > _MANY_PERIODS * self.period
        return np.asarray(is_late & (times > _FEW_PERIODS * self.period))

    def at(self, times: Num, flows: bool, cumulative: bool) -> Found:
        """The states or the edges. A time has not converged if the renewal equations do better."""
        routing, periods = self._routing, ad.value(times) / self.period
        wanted = routing.output if flows else np.arange(len(routing.start))
        outputs, row = np.unique(wanted, return_inverse=True)
        most = max(_TERMS_PER_PERIOD * periods.max(), _LEAST_TERMS)
        values, errors, converged = self._inversion.at(times, outputs, cumulative, most)
        values, errors = values[row], errors[row]
        if flows:
            weights = routing.weights[:, None]
            values, errors = values * weights, errors * ad.value(weights)
        # A value that has decayed to the round-off of its own past has lost its digits.
        plain, moving = ad.value(values), flows | np.isin(wanted, self._process.clock_state)
        some_lost = (errors > _POOR * plain).any(axis=0) & (periods < _TOO_MANY_PERIODS)
        all_lost = errors[moving].sum(axis=0) > _POOR * plain[moving].sum(axis=0)
        return Found(values, errors, converged & ~some_lost & ~all_lost)

    def _period(self) -> float:
        """Follow the clock that usually wins in each state, and look for a regular circuit."""
        process, states = self._process, self._process.graph.nodes
        if len(process.epochs) > 1 or states > _MOST_STATES or not self._laws:
            return np.inf
        # These landmarks have 1%, 50% and 99% of the mass before them.
        with np.errstate(all="ignore"):
            early, usual, late = np.hstack([law.landmarks()[2:5] for law in self._laws])
        chances = ad.value(process.epochs[0].chances)[:, 0]
        edges_of = members_of(process.edge_clock, len(self._laws))
        steps: dict[int, tuple[int, float, float]] = {}
        for state, clocks in enumerate(self._clocks_of):
            if _has_ties([self._laws[clock] for clock in clocks]):
                return np.inf
            if clocks and edges_of[clock := min(clocks, key=lambda each: usual[each])]:
                target = process.graph.target[max(edges_of[clock], key=lambda edge: chances[edge])]
                is_fixed = isinstance(self._laws[clock], Deterministic)
                steps[state] = int(target), usual[clock], (late - early)[clock] * (not is_fixed)
        return min((_circuit(steps, state) for state in steps), default=np.inf)

    def _terms(self, ages: Ages, is_traced: bool) -> list[Terms]:
        """The probability of still being in each state, and the density of each clock's wins."""
        found, states = [], self._process.graph.nodes
        for state, clocks in enumerate(self._general):
            if not clocks:
                continue
            laws = [self._laws[c] if is_traced else self._laws[c].map(ad.value) for c in clocks]
            rate = self._leaving[state] if is_traced else ad.value(self._leaving)[state]
            rule, source = ages.rule(laws, ad.scalar(rate), ad.scalar(rate)), np.array([state])
            alive = rule.weights * _surviving(laws, rate, rule.ages)
            found.append(Terms(source, source, rule.ages, alive[:, None]))
            for clock, law in zip(clocks, laws, strict=True):
                others = [other for other in laws if other is not law]
                if not isinstance(law, Deterministic):
                    when, mass = rule.ages, rule.masses(law)
                elif ad.scalar(law.delay) <= rule.end:
                    when, mass = law.delay, np.ones(1)
                else:
                    continue
                wins = (mass * _surviving(others, rate, when))[:, None]
                found.append(
                    Terms(source, source * 0 + states + clock, when, wins, shortest_time(law))
                )
        return found


def _surviving(laws: list[Distribution], rate: Num, ages: Num) -> Num:
    """The probability that no random clock has run out by each age."""
    alive = ad.exp(-rate * ages)
    for law in laws:
        if not isinstance(law, Deterministic):
            alive = alive * law.tails(ages[:, None])[0][:, 0]
    return alive


def _has_ties(laws: list[Distribution]) -> bool:
    """Whether a state has a fixed delay of 0, or two that are equal."""
    delays = np.sort([0.0, *(ad.scalar(x.delay) for x in laws if isinstance(x, Deterministic))])
    return bool((np.diff(delays) <= TIE * delays[1:]).any())


def _circuit(steps: dict[int, tuple[int, float, float]], first: int) -> float:
    """The length of the circuit through a state, if it is well above its spread.

    A circuit with no spread at all keeps its jumps for ever, and those do not suit a series.
    """
    state, length, squares = first, 0.0, 0.0
    for _ in steps:
        if state not in steps:
            break
        state, usual, spread = steps[state]
        length, squares = length + usual, squares + min(spread, 1e100) ** 2
        if state == first:
            return length if 0 < np.sqrt(squares) < length / 2 else np.inf
    return np.inf
