"""Values of a parameter at which one period falls in step with another, and a mean jumps."""

from __future__ import annotations

import itertools
from contextlib import suppress

import numpy as np

from doe.analyses.improve.result import InStep
from doe.analyses.improve.target_search import Search
from doe.analyses.values import Value
from doe.engine.inspection import periods
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.errors import DoeError

_RATIOS = np.unique([a / b for a, b in itertools.product(range(1, 25), repeat=2) if a * b <= 24])
"""A ratio a:b moves the mean about 1/(ab) as much as equal periods do."""
_ON_THE_SAFE_SIDE, _ON_THE_OTHER = 2.0, 1.05
_NUDGE = np.pi * 1e-6
_SMALLEST_JUMP = 1e-3


def moves_a_period(model: Model, point: Points, name: str, value: float) -> bool:
    """Whether a parameter changes one period against another."""
    return bool(_in_step_values(model, point, name, value).size)


def traps(
    search: Search, model: Model, point: Points, recommended: float, safe_above: bool
) -> list[InStep]:
    """Return the in-step values beside a recommended one that miss the target, nearest first.

    A user rounds towards the safe side, so that side is searched further.
    """
    values = _in_step_values(model, point, search.parameter.name, recommended)
    factor = values / recommended if safe_above else recommended / values
    values = values[(factor <= _ON_THE_SAFE_SIDE) & (factor >= 1 / _ON_THE_OTHER)]
    values = values[np.argsort(np.abs(np.log(values / recommended)))]
    if not len(values):
        return []
    base, rest = search.probe.origin
    there, beside = search.probe(values), search.probe(values * (1 + _NUDGE))
    misses = search.better * (there - search.gap) < 0
    worse = search.better * (beside - there) > _SMALLEST_JUMP * np.abs((rest or base) + there)
    beside_meets = search.better * (beside - search.gap) >= 0
    return [
        InStep(value=float(value), result=Value.of(base, rest + change))
        for value, change in zip(
            *(x[misses & (worse | beside_meets)] for x in (values, there)), strict=True
        )
    ]


def _in_step_values(model: Model, point: Points, name: str, value: float) -> np.ndarray:
    """Return the in-step values near `value`, taking a period as linear in the parameter."""
    with suppress(DoeError):
        first, second = (value * (1 + _NUDGE), value * (1 + 1e-2 + _NUDGE))
        before, after = (periods(model, point.with_column(name, [x])) for x in (first, second))
        still, start, end = (
            np.array(sorted(x)) for x in (before & after, before - after, after - before)
        )
        if len(start) == len(end):
            wanted = np.outer(_RATIOS, still).reshape(-1, 1)
            found = first + (wanted - start) * (second - first) / (end - start)
            return np.unique([float(f"{x:.12g}") for x in found[found * value > 0]])
    return np.zeros(0)
