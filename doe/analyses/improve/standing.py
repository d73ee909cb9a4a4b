"""How the conditions of a target stand at the base point, and after one change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from doe.analyses.conditions import Target
from doe.analyses.improve.result import Condition, Outcome
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.analyses.values import Value
from doe.campaign.probing import at_point
from doe.campaign.study import Study
from doe.engine.settings import Points
from doe.language.errors import InvalidPoint


@dataclass(frozen=True)
class Standing:
    """One condition at the base point."""

    target: Target
    origin: tuple[float, float]
    bound: float
    gap: float
    """The change in the measure that would just meet the condition."""
    arithmetic: bool

    @staticmethod
    def of(study: Study, target: Target) -> Standing:
        base = study.campaign.base
        origin, bound = (at_point(study, each, base) for each in (target.measure, target.bound))
        gap = (bound[0] - origin[0]) + (bound[1] - origin[1])
        if not np.isfinite(gap):
            side = target.bound if np.isfinite(sum(origin)) else target.measure
            raise InvalidPoint(f"{side.value} is not a finite number at the base point")
        if target.strict:
            gap = float(np.nextafter(gap, target.better * np.inf))
        arithmetic = is_arithmetic(study.campaign.model.compiled(base), target.measure)
        return Standing(target, origin, sum(bound), gap, arithmetic)

    @property
    def met(self) -> bool:
        return bool(self.target.better * self.gap <= 0)

    def stored(self) -> Condition:
        return Condition(
            target=self.target.text,
            measure=self.target.measure.value,
            better="more" if self.target.better > 0 else "less",
            base=Value.of(*self.origin),
            met=self.met,
            bound=self.bound,
            arithmetic=self.arithmetic,
        )

    def after(self, study: Study, point: Points) -> Outcome:
        base, rest = at_point(study, self.target.measure, point)
        gain = self.target.better * ((base - self.origin[0]) + (rest - self.origin[1]))
        meets = bool(gain >= self.target.better * self.gap)
        return Outcome(result=Value.of(base, rest), gain=gain, meets_target=meets)


def leading(standings: Sequence[Standing]) -> Standing:
    """Return the condition that gains refer to: one that is missed, and no cost if possible."""
    return min(standings, key=lambda each: (each.met, each.arithmetic))


def outcome_at(study: Study, standings: Sequence[Standing], point: Points) -> Outcome:
    """Return the gain in the leading measure, and whether every condition holds."""
    found = {each.target.text: each.after(study, point) for each in standings}
    first = found[leading(standings).target.text]
    if len(found) == 1:
        return first
    misses = [text for text, each in found.items() if not each.meets_target]
    results = [each.result for each in found.values()]
    return replace(first, meets_target=not misses, misses=misses, results=results)
