"""What a change of one factor does to a response: on average, and at the levels of others."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from doe.analyses.effects.response import Response, as_analysed, confounded, is_pair
from doe.analyses.effects.result import Effect
from doe.analyses.phrases import raises_or_lowers
from doe.document.blocks import Row
from doe.document.variables import Variables

_REAL_REVERSAL = 0.02
"""A change of the other sign counts if it has this share of the largest change."""
_MOST_PARTNERS = 4


class Case(NamedTuple):
    """The change of a response where some other factors are held, averaged over the rest."""

    held: Row
    change: float


@dataclass(frozen=True)
class Step:
    """The change of a response when a factor goes from one level to another."""

    response: str
    label: str
    """The response's name, or that of its transform."""
    factor: str
    start: Any
    end: Any
    average: float
    cases: tuple[Case, ...] = ()
    """Where the change is largest and where it is smallest, if the average would mislead."""
    noise: float = 0.0
    """Half the width of the interval of a case's change."""

    @property
    def surely_reverses(self) -> bool:
        return self.reverses and min(abs(case.change) for case in self.cases) > self.noise

    @property
    def reverses(self) -> bool:
        changes = [case.change for case in self.cases] or [0.0]
        return min(max(changes), -min(changes)) > _REAL_REVERSAL * max(map(abs, changes))

    def span(self, variables: Variables) -> str:
        factor = variables[self.factor]
        return f"from {factor.level(self.start)} to {factor.level(self.end)}"

    def outcome(self, variables: Variables) -> str:
        """Say what the step does, as in "lowers downtime by 3 h"."""
        variable = as_analysed(variables, self.response, self.label)
        label = variable.label

        def moves(change: float, name: str) -> str:
            if not change:
                return f"leaves {name} unchanged"
            return f"{raises_or_lowers(change)} {name} by {variable.change(abs(change))}"

        if not self.cases:
            return moves(self.average, label)
        first, second = self.cases
        other = moves(second.change, "it")
        if first.change * second.change > 0:
            other = f"by {variable.change(abs(second.change))}"
        return (
            f"{moves(first.change, label)} at {variables.settings(first.held)}, "
            f"but {other} at {variables.settings(second.held)}"
        )


def step_of(response: Response, factor: str, partner: str | None = None) -> Step | None:
    """Return a factor's step, with its cases if it reverses or a `partner` is named.

    A factor with more than two levels goes from its highest mean to its lowest, or the reverse.
    """
    table = next((x for x in response.means.main if x.factors == [factor]), None)
    row = next((x for x in response.rows if x.factors == [factor]), None)
    if table is None or row is None or np.isnan(means := np.array(table.means, float)).any():
        return None
    levels, (start, end), average = table.levels[0], (0, -1), row.effect
    if average is None:
        start, end = sorted([int(means.argmin()), int(means.argmax())])
        average = float(means[end] - means[start])
    if levels[start] == levels[end]:
        return None
    given = response.name, response.details.label, factor, levels[start], levels[end], average
    for cases in _cases(response, row, start, end, partner):
        low, high = (pick(cases, key=lambda case: case.change) for pick in (min, max))
        ordered = (low, high) if -low.change > high.change else (high, low)
        step = Step(*given, ordered, margin_of(response, row) * math.sqrt(len(cases)))
        if partner or step.reverses:
            return step
    # The ends of a curve that turns between them say little about it.
    turns = row.effect is not None and np.ptp(np.sign(np.diff(means))) == 2
    return None if partner or turns else Step(*given)


def margin_of(response: Response, row: Effect) -> float:
    """Return half the width of an effect's interval, which is infinite if the noise is unknown."""
    if not response.details.noisy:
        return 0.0
    if row.test is None or row.test.low is None or row.test.high is None:
        return math.inf
    return (row.test.high - row.test.low) / 2


def _cases(
    response: Response, row: Effect, start: int, end: int, partner: str | None
) -> Iterator[list[Case]]:
    """Yield the step at all the levels of each factor that it interacts with, then of each two."""
    (factor,) = row.factors
    real = [x for x in response.rows if factor in x.factors and x.share > 0]
    real = [x for x in real if x.significant or not response.tested]
    pairs = {next(name for name in x.factors if name != factor): x for x in real if is_pair(x)}
    two_level = [name for name, x in pairs.items() if None not in (x.effect, row.effect)]
    for name in [partner] if partner else pairs:
        if name in two_level:
            yield _from_effects(response, row, (name,))
        elif len(cases := _from_means(response, factor, name, start, end)) > 1:
            yield cases
    if not (partner or response.means.fitted or any(map(confounded, pairs.values()))):
        for names in itertools.combinations(two_level[:_MOST_PARTNERS], 2):
            yield _from_effects(response, row, names)


def _from_effects(response: Response, row: Effect, others: tuple[str, ...]) -> list[Case]:
    """Add up the main effect and its interactions with some two-level factors, at each corner."""
    (factor,) = row.factors
    terms = [
        x
        for x in response.rows
        if factor in x.factors
        and set(x.factors) <= {factor, *others}
        and len(set(x.factors)) == len(x.factors)
    ]
    levels = {x.factors[0]: x.levels[0] for x in response.means.main}
    cases = []
    for corner in itertools.product((-1, 1), repeat=len(others)):
        signs = dict(zip(others, corner, strict=True))
        parts = [(x.effect or 0.0) * math.prod(signs.get(f, 1) for f in x.factors) for x in terms]
        held = {name: levels[name][0 if sign < 0 else -1] for name, sign in signs.items()}
        cases.append(Case(held, _beyond_round_off(response, sum(parts))))
    return cases


def _from_means(response: Response, factor: str, other: str, start: int, end: int) -> list[Case]:
    table = next((x for x in response.means.pairs if set(x.factors) == {factor, other}), None)
    if table is None:
        return []
    own = table.factors.index(factor)
    means = np.moveaxis(np.array(table.means, dtype=float), own, 0)
    changes = zip(table.levels[1 - own], (means[end] - means[start]).tolist(), strict=True)
    return [
        Case({other: level}, _beyond_round_off(response, change))
        for level, change in changes
        if math.isfinite(change)
    ]


def _beyond_round_off(response: Response, change: float) -> float:
    return change if abs(change) > 4 * response.details.precision else 0.0
