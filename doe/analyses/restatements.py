"""The responses that say the same as another, as downtime does beside availability."""

import math
import re
from collections.abc import Callable, Hashable, Mapping

from doe.document.blocks import Results
from doe.document.numbers import number
from doe.language.units import HOURS_A_YEAR

_NAME = re.compile(r"(.*\.)?((?:un)?(?:avail|reli)ability|downtime|nines)(\(.*\))?")
_AS_PROBABILITY: dict[str, Callable[[float], float]] = {
    "availability": lambda x: 1 - x,
    "reliability": lambda x: 1 - x,
    "downtime": lambda x: x / HOURS_A_YEAR,
    "nines": lambda x: 10 ** -max(x, 0),
}
_CHECKED_RUNS = 200
_SAME = 1e-6


def restatements(results: Results) -> dict[str, str]:
    """Map each such response to the one that stands for it.

    That is the target's, or else downtime, whose changes are easiest to read, or else the first.
    """
    runs = (results.get("runs") or [])[:_CHECKED_RUNS]
    target = results.get("run_target") or {}
    bounded = [each.get("response") for each in (target, *target.get("also", []))]
    names = list(runs[0]["responses"]) if runs else []
    names.sort(key=lambda name: (name not in bounded, not name.endswith("downtime")))
    kept: dict[object, dict[str, list[float]]] = {}
    found = {}
    for match in filter(None, map(_NAME.fullmatch, names)):
        name, (owner, measure, time) = match[0], match.groups()
        failing = _AS_PROBABILITY.get(measure, float)
        own = [failing(number(run["responses"][name])) for run in runs]
        kin = kept.setdefault((owner, "reli" in measure, time), {})
        if same := next((other for other, values in kin.items() if _agree(own, values)), None):
            found[name] = same
        else:
            kin[name] = own
    return found


def _agree(first: list[float], second: list[float]) -> bool:
    """A model may give one of these names to a measure of its own, so the values must agree."""
    pairs = [(x, y) for x, y in zip(first, second, strict=True) if not math.isnan(x + y)]
    return bool(pairs) and all(math.isclose(x, y, rel_tol=1e-3, abs_tol=1e-15) for x, y in pairs)


def repeats(changes: Mapping[str, Mapping[Hashable, float]]) -> dict[str, str]:
    """Return each measure that only repeats an earlier one, with that one.

    One does so if all its changes are in proportion to the other's, as those of availability are
    to those of downtime. A single change is in proportion to any, so it shows nothing.
    """
    found: dict[str, str] = {}
    shapes: dict[str, dict[Hashable, float]] = {}
    for measure, own in changes.items():
        known = {key: x for key, x in own.items() if x and math.isfinite(x)}
        if len(known) < 2:
            continue
        largest = max(map(abs, known.values()))
        shape = {key: x / largest for key, x in known.items()}
        if same := next((name for name, x in shapes.items() if _in_proportion(shape, x)), None):
            found[measure] = same
        else:
            shapes[measure] = shape
    return found


def _in_proportion(one: Mapping[Hashable, float], other: Mapping[Hashable, float]) -> bool:
    pairs = [(one.get(key, 0.0), other.get(key, 0.0)) for key in {*one, *other}]
    return any(all(abs(x - sign * y) <= _SAME for x, y in pairs) for sign in (1, -1))
