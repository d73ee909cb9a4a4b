"""The responses that say the same as another, as downtime does beside availability."""

import math
import re
from collections.abc import Callable

from doe.document.blocks import Results
from doe.document.numbers import number

_NAME = re.compile(r"(.*\.)?((?:un)?(?:avail|reli)ability|downtime|nines)(\(.*\))?")
_AS_PROBABILITY: dict[str, Callable[[float], float]] = {
    "availability": lambda x: 1 - x,
    "reliability": lambda x: 1 - x,
    "downtime": lambda x: x / 8760,
    "nines": lambda x: 10 ** -max(x, 0),
}
_CHECKED_RUNS = 200


def restatements(results: Results) -> dict[str, str]:
    """Map each such response to the one that stands for it.

    That is the target's, or else downtime, whose changes are easiest to read, or else the first.
    """
    runs = (results.get("runs") or [])[:_CHECKED_RUNS]
    target = (results.get("run_target") or {}).get("response")
    names = list(runs[0]["responses"]) if runs else []
    names.sort(key=lambda name: (name != target, not name.endswith("downtime")))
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
