"""Means over the phases of periodic parts.

Parts that stay in step are averaged over their common cycle, by Gauss's rule between their
breakpoints. Different groups of them have independent phases. The rule's nodes are phases, not
times, so a derivative by a period holds the joint distribution of the phases fixed.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NoExactMethod
from doe.numerics.quadrature import gauss_rule
from doe.solvers.periodic.cycles import PHASE_TIE, Cycle, Group, Periods

SHORT_CYCLE = 1_000
"""In segments. A common cycle this short is always followed; a longer one only if it matters."""
_NEGLIGIBLE_DEPENDENCE, WORST_DEPENDENCE = 1e-4, 1e-2
"""Relative errors of taking phases as independent: one that is good enough, and the most."""
_STEP = 1e-2  # of a difference quotient, as a share of a variation
_AGREEMENT = 1e-8  # of two rules; the finer one is then good to about 1e-11
_GROWTH, _LEVELS, _MOST_NODES = 1.5, 9, 4_000_000


Offset = Callable[[Num], Num]
"""A function that is applied to the phase by which a part is staggered."""


class Rule(NamedTuple):
    """A quadrature rule. Arrays are (nodes, points), and the weights sum to 1."""

    phases: dict[int, Num]
    """The phases of each part, by its number."""
    weights: Num

    def mean(self, values: Num) -> Num:
        """The mean of (.., nodes, points) values. The axis of the nodes is kept, with length 1."""
        return ad.weigh(values, self.weights).sum(-2, keepdims=True)


class CommonCycle:
    """The common cycle of one group, cut into segments at every breakpoint of its members."""

    def __init__(self, group: Group, cycles: Sequence[Cycle], offset: Offset) -> None:
        self.group = group
        self.gaps: list[Num] = []
        """The gaps between breakpoints that coincide. The mean has a corner if one opens."""
        own = [cycles[member] for member in group.members]
        self._offsets = [offset(cycle.origin / cycle.period) for cycle in own]
        distinct: dict[tuple[int, bytes], Num] = {}
        for cycle, turns, shift in zip(own, group.turns, self._offsets, strict=True):
            for row in range(len(cycle.breakpoints)):
                phase = _wrapped(cycle.breakpoints[row] + shift)
                same = distinct.setdefault((turns, ad.value(phase).tobytes()), phase)
                self.gaps += [phase - same] if ad.is_traced(phase, same) else []
        edges = [(x + np.arange(turns)[:, None]) / turns for (turns, _), x in distinct.items()]
        starts = ad.sort(ad.concatenate(edges))
        lengths = ad.concatenate([starts[1:], starts[:1] + 1]) - starts
        empty = ad.value(lengths) <= PHASE_TIE
        self.gaps.append(ad.where(empty, lengths, 0.0))
        kept = np.flatnonzero(~empty.all(axis=1))
        self._starts, self._lengths = starts[kept], ad.where(empty, 0.0, lengths)[kept]
        fastest = reduce(np.minimum, (x.fastest / n for x, n in zip(own, group.turns, strict=True)))
        # Nodes are even in log(1 + t / fastest), which resolves a quick change after a breakpoint.
        self._stretch = np.clip(np.log1p(ad.value(self._lengths) / fastest), 1e-3, 80.0)

    def size(self, level: int = 0) -> int:
        """The number of nodes in the rule of some level."""
        return len(self._starts) * self._order(level)

    def rule(self, level: int) -> Rule:
        """The quadrature rule over the common cycle. A higher level has more nodes."""
        if self.size(level) > _MOST_NODES:
            raise _unresolved()
        nodes, weights = (x[:, None] for x in gauss_rule(self._order(level)))
        stretch, lengths = self._stretch[:, None], self._lengths[:, None]
        along = lengths * (np.expm1(stretch * nodes) / np.expm1(stretch))
        weights = lengths * (weights * stretch * np.exp(stretch * nodes) / np.expm1(stretch))
        phases = {}
        for member, turns, shift in zip(*self.group, self._offsets, strict=True):
            start = turns * self._starts - shift
            start = start - np.floor(ad.value(start + turns * self._lengths / 2))
            # Exactly 0 after the member's own origin, where a density may have a pole.
            start = start - ad.value(start) * (np.abs(ad.value(start)) < 2 * turns * PHASE_TIE)
            phases[member] = _flat(start[:, None] + turns * along)
        return Rule(phases, _flat(weights))

    def _order(self, level: int) -> int:
        return math.ceil((5 + 2.5 * float(self._stretch.max())) * _GROWTH**level)


def alone(cycle: Cycle) -> CommonCycle:
    """The cycle of a single part, as part number 0."""
    return CommonCycle(Group((0,), (1,)), [cycle], lambda _: np.zeros(1))


def product(cycles: Sequence[CommonCycle], level: int) -> Rule:
    """The rule for groups whose phases are independent: every combination of their nodes."""
    if math.prod(cycle.size(level) for cycle in cycles) > _MOST_NODES:
        raise NoExactMethod("too many groups of periodic parts act on the system together")
    whole = Rule({}, np.ones((1, 1)))
    for cycle in cycles:
        rule = cycle.rule(level)
        old, new = np.indices((len(whole.weights), len(rule.weights))).reshape(2, -1)
        phases = {member: x[old] for member, x in whole.phases.items()}
        phases |= {member: x[new] for member, x in rule.phases.items()}
        whole = Rule(phases, whole.weights[old] * rule.weights[new])
    return whole


def converged(means: Callable[[int], Num]) -> tuple[Num, int]:
    """Means of non-negative functions by finer and finer rules, until two agree.

    Also returns the level of the last rule.
    """
    before = None
    for level in range(_LEVELS):
        found = means(level)
        _require_finite(now := ad.value(found))
        if before is not None and (np.abs(now - before) <= _AGREEMENT * now + 1e-140).all():
            return found, level
        before = now
    raise _unresolved()


class PhaseAverage:
    """The groups of some periodic parts that are in step, at points that agree on those."""

    METHOD = "independent phases"

    def __init__(
        self, cycles: Sequence[Cycle], periods: Periods, most_segments: int, offset: Offset
    ) -> None:
        self.cycles, self._periods, self._most_segments = cycles, periods, most_segments
        self._groups = periods.groups(most_segments)
        together = [group for group in self._groups if len(group.members) > 1]
        self.in_step = [CommonCycle(group, cycles, offset) for group in together]
        self._factors = periods.covariance_factors(self._groups)
        self.leaves_out_dependence = bool(self._factors.any())
        """Whether some parts are taken as independent, though they have a long common cycle."""

    def converged(self, means: Callable[[int], Num]) -> tuple[Num, int]:
        return converged(means) if self.in_step else (means(0), 0)

    def needs_longer_cycle(self, means: Array, errors: Array, longest: int) -> Array:
        """For each point, whether the dependence that is left out is worth a longer cycle.

        Raises `NoExactMethod` where it is too large to leave out, and no longer one is affordable.
        """
        relative = ad.times(errors, 1 / means).reshape(-1, errors.shape[-1]).max(axis=0)
        if self._most_segments < longest:
            return np.asarray(relative > _NEGLIGIBLE_DEPENDENCE)
        if (relative > WORST_DEPENDENCE).any():
            raise NoExactMethod("periodic parts depend on each other over a very long common cycle")
        return np.zeros(1, dtype=bool)

    def dependence_error(
        self, state: Callable[[int, Num], Num], means: Callable[[dict[int, Array]], Array]
    ) -> Array:
        """A bound on the error of `means`, as (.., 1, points), summed over the pairs of periods.

        `state` gives a part's (numbers, phases, points). `means` is a sum of products of those
        numbers with non-negative coefficients, taken column by column. Its second derivatives are
        taken with every part at its best, at its mean and at its worst, and the largest is used.
        """
        loose = np.flatnonzero(self._factors.any(axis=1))
        kinds, pairs = np.unique(self._periods.pairs[loose], return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        # The columns raise no kind by its variation, then each kind alone, then each pair.
        one = np.eye(len(kinds))
        raised = np.vstack([0 * one[0], one, one[pairs].sum(axis=1)])
        cases = {}
        for part in (member for group in self._groups for member in group.members):
            rule = alone(self.cycles[part]).rule(1)
            course = ad.value(state(part, rule.phases[0]))
            _require_finite(course)
            variation = np.abs(course - np.roll(course, 1, axis=1)).sum(axis=1, keepdims=True)
            own = raised @ (kinds == self._periods.kind_of[part])
            steps = _STEP * own[:, None] * variation
            typical = _typical(course, ad.value(rule.mean(course)))
            cases[part] = np.hstack([x + steps for x in typical])
        found = means(cases)
        found = found.reshape(*found.shape[:-2], -1, len(raised), found.shape[-1])
        base, singly, both = np.split(found, [1, 1 + len(kinds)], axis=-2)
        mixed = np.abs(both - singly[..., pairs, :].sum(axis=-2) + base).max(axis=-3) / _STEP**2
        return np.asarray((mixed * self._factors[loose]).sum(axis=-2, keepdims=True))


def _typical(course: Array, mean: Array) -> list[Array]:
    """A part's numbers on average, and at the phases where the first is highest and lowest.

    The first number is the probability of being up, or of being in the first state.
    """
    phases = (pick(course[:1], axis=1, keepdims=True) for pick in (np.argmax, np.argmin))
    return [mean, *(np.take_along_axis(course, phase, axis=1) for phase in phases)]


def _require_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise NoExactMethod(
            "a periodic part fails at fixed instants, and another part is periodic too"
        )


def _wrapped(phase: Num) -> Num:
    """The phase moved into [0, 1), with the same derivative."""
    plain = ad.value(phase)
    inside = plain - np.floor(plain + PHASE_TIE)
    return ad.displacement(phase) + np.where(inside < PHASE_TIE, 0.0, inside)


def _flat(by_segment: Num) -> Num:
    return by_segment.reshape(-1, by_segment.shape[-1])


def _unresolved() -> NoExactMethod:
    return NoExactMethod("the mean over the cycle of a periodic part did not converge")
