"""What importance measures need from a net that is solved in independent parts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from doe.core.conditionals import Conditionals, from_joint
from doe.core.structure import ComponentAnalysis, MeasureValue, Solution, Undefined
from doe.core.terms import Term, apply
from doe.formalisms.spn.product_measures import ProductMeasures
from doe.language.errors import NeedsSimulation
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.differences import ROUND_OFF, difference
from doe.numerics.errors import NoExactMethod
from doe.solvers.mdd import Moves
from doe.solvers.stochastic_process import TimeHorizon

_DIGITS_KEPT = 1e-9
_T = TypeVar("_T")


class Parts(Protocol):
    """What is used here of a `DecomposedNet`, which cannot be imported without a cycle."""

    up: Term | None
    conditions: Mapping[str, Term]

    def combined(
        self, term: Term, points: Sequence[int] = (0,), also: Sequence[tuple[int, Term]] = ()
    ) -> ProductMeasures: ...

    def single_part(self, term: Term) -> tuple[int, Term] | None: ...

    def with_fallback(self, apart: Callable[[], _T], together: Callable[[Solution], _T]) -> _T: ...


@dataclass(frozen=True)
class PartComponents(ComponentAnalysis):
    """Importance measures from the solutions of a net's independent parts."""

    net: Parts
    whole: Solution | None
    """The whole net, if it is small enough for the measures that need it."""

    def conditionals(self, when: TimeHorizon, groups: bool = False) -> MeasureValue:
        return self.net.with_fallback(
            lambda: self._conditionals(when), lambda whole: whole.components().conditionals(when)
        )

    def in_failed_cut(self, when: TimeHorizon) -> MeasureValue:
        return self._of_whole().in_failed_cut(when)

    def failures_caused(self, when: TimeHorizon) -> MeasureValue:
        return self._of_whole().failures_caused(when)

    def joint(self, when: TimeHorizon, chosen: list[int]) -> MeasureValue:
        try:
            return self._of_whole().joint(when, chosen)
        except NoExactMethod as reason:
            raise Undefined(reason.cause) from None

    def _of_whole(self) -> ComponentAnalysis:
        with suppress(NeedsSimulation):
            if self.whole:
                return self.whole.components()
        raise Undefined("it needs the whole net at once, which is solved in independent parts")

    def _conditionals(self, when: TimeHorizon) -> MeasureValue:
        net, up = self.net, self.net.up
        assert up
        alone = [net.single_part(condition) for condition in net.conditions.values()]
        system = net.combined(up, also=[each for each in alone if each])
        chances = {part: ad.value(x.values) for part, x in system.occupancies(when).items()}
        is_down = system.levels.outcomes == 0
        given = [system.levels.given_each_state(chances, mask) for mask in (is_down, ~is_down)]
        rows = []
        for condition, own in zip(net.conditions.values(), alone, strict=True):
            if own and own[0] in chances and not system.needs_phases(when):
                works = system.parts[own[0]].holds(own[1])[:, 0]
                cases = [
                    (x[own[0]] * chances[own[0]])[mask].sum(axis=0)
                    for mask in (~works, works)
                    for x in given
                ]
                row = from_joint(*cases)
                known = Conditionals(*row)
                if (known.round_off > _DIGITS_KEPT * np.abs(known.birnbaum)).any():
                    row[-2:] = _without_subtraction(system, chances, own[0], works)
            else:
                row = from_joint(*self._jointly(up, condition, when))
            rows.append(row)
        method = system.distribution(when).method
        return MeasureValue(np.stack(np.broadcast_arrays(*rows), axis=1), method)

    def _jointly(self, up: Term, works: Term, when: TimeHorizon) -> list[Array]:
        """The four joint probabilities that `from_joint` takes, for any component."""
        cases = apply(works.span, "if", up, 1.0, 0.0), apply(works.span, "if", works, 2.0, 0.0)
        both = self.net.combined(apply(works.span, "+", *cases))
        chances = ad.value(both.distribution(when).values)
        return [chances[both.levels.outcomes == outcome].sum(axis=0) for outcome in range(4)]


def _without_subtraction(
    system: ProductMeasures, chances: Mapping[int, Array], part: int, works: Array
) -> Array:
    """A component's Birnbaum importance and its round-off.

    Draw one state of its part given that it works, and another given that it has failed. The
    importance is the chance that the change brings the system down, minus that it brings it up.
    """
    level = next(each for each in system.levels.levels if each.part == part)
    kinds, state_of = np.unique(level.kind_of, return_index=True)
    working, failed = (
        level.by_kind({part: chances[part] * mask[:, None, None]}) for mask in (works, ~works)
    )
    source, target = np.indices((len(kinds), len(kinds))).reshape(2, -1)
    weights = working[source] * failed[target] / (working.sum(axis=0) * failed.sum(axis=0))
    moves = dict.fromkeys(chances, Moves(source[:0], target[:0], weights[:0]))
    moves[part] = Moves(state_of[source], state_of[target], weights)
    before, after, flow = system.levels.changes(chances, moves)
    harms = ad.value(flow)[(before != 0) & (after == 0)].sum(axis=0)
    mends = ad.value(flow)[(before == 0) & (after != 0)].sum(axis=0)
    return np.stack([difference(harms, mends), ROUND_OFF * np.minimum(harms, mends)])
