"""Where a curve passes a level: a target, the edge of a band, or a percentile."""

from typing import NamedTuple

import numpy as np

from doe.analyses.sweeps.curves import Curve, CurveKey
from doe.analyses.sweeps.events import levels_of, threshold_of, with_turns
from doe.analyses.sweeps.result import Event, Sweep
from doe.analyses.sweeps.subject import Place


class Passage(NamedTuple):
    """How one curve lies to one level."""

    curve: CurveKey
    starts_above: bool | None
    """At its first point that is clear of the level. None if the noise leaves no such point."""
    places: list[Place]
    """Where it passes the level: the first few, in order."""
    is_complete: bool
    """Whether every point has a value that is clear of the level."""


def own_events(events: list[Event], curve: Curve, index: int) -> list[Event]:
    return [x for x in events if x.response == curve.response and x.curves == [index]]


def passages_of(sweep: Sweep, curve: Curve, events: list[Event]) -> dict[float, Passage]:
    """Return a curve's passage through each level, given its own events."""
    if not curve.numeric or len(curve.solved) < 2 or any(x.kind == "unresolved" for x in events):
        return {}
    _, y, noise = with_turns(curve, events)
    found = {}
    for level, includes_level in levels_of(sweep, curve.response).items():
        gaps = y - threshold_of(curve, level, includes_level)
        clear = np.flatnonzero(abs(gaps) > (noise if curve.simulated else 0))
        places = [
            Place(x.low, x.high)
            for x in events
            if x.kind in ("rise", "fall") and x.value and x.value.value == level
        ]
        starts_above = bool(gaps[clear[0]] > 0) if len(clear) else None
        found[level] = Passage(curve.key, starts_above, places, len(clear) == len(y))
    return found
