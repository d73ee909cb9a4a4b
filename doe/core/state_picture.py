"""What the state graphs of processes and nets share: probabilities, and which states to show."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from doe.core.states import StateSolution
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.solvers.stochastic_process import LONG_RUN

MOST_STATES, MOST_ARROWS = 16, 40
"""The limits of a graph that is drawn whole."""
_CHOSEN, _CHOSEN_DOWN = 10, 3


class Chances(NamedTuple):
    """The steady-state probability of each state, and its error."""

    values: Array
    errors: Array

    def of(self, states: Any) -> float | None:
        """The probability of some states, or None if it has fewer digits than a picture prints."""
        value = float(self.values[states].sum())
        return value if self.errors[states].sum() <= 1e-4 * value else None


def long_run(solution: StateSolution) -> Chances:
    found = solution.dynamics.occupancy(LONG_RUN)
    values = ad.value(found.values)[:, 0, 0]
    return Chances(values, np.broadcast_to(found.errors[:, 0, 0], values.shape))


def fits(states: int, arrows: int) -> bool:
    return states <= MOST_STATES and arrows <= MOST_ARROWS


def choose(
    source: Array, target: Array, start: int, is_down: Array, chances: Chances | None
) -> tuple[list[int], str]:
    """The states to show, and how they were chosen.

    If the process leaves its start for good, the steady state says nothing of the way there. The
    states nearest to the start are shown then.
    """
    pairs = np.unique(source * len(is_down) + target) if len(is_down) <= MOST_STATES else source
    if fits(len(is_down), len(pairs)):
        return list(range(len(is_down))), "all"
    if chances is None or chances.values[start] == 0:
        return _nearest(source, target, start), "nearest"
    order = np.argsort(-chances.values, kind="stable")
    down = order[is_down[order]][:_CHOSEN_DOWN].tolist()
    chosen = list(dict.fromkeys([start, *down, *order[:_CHOSEN].tolist()]))[:_CHOSEN]
    return sorted(chosen), "likeliest"


def left_out(chosen: list[int], is_down: Array, chances: Chances | None) -> dict[str, object]:
    """A summary of the states that are not shown."""
    rest = ~np.isin(np.arange(len(is_down)), chosen)
    return {
        "states": int(rest.sum()),
        "down": int((rest & is_down).sum()),
        "probability": None if chances is None else chances.of(rest),
    }


def _nearest(source: Array, target: Array, start: int) -> list[int]:
    """The first states that a breadth-first search from the start meets."""
    seen, waiting = {start: None}, deque([start])
    while waiting and len(seen) < _CHOSEN:
        neighbours = np.unique(target[source == waiting.popleft()]).tolist()
        fresh = [state for state in neighbours if state not in seen]
        seen |= dict.fromkeys(fresh)
        waiting += fresh
    return sorted(list(seen)[:_CHOSEN])
