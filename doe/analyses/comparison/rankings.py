"""The rankings that the other analyses made, all in one form."""

import math
from typing import NamedTuple

from doe.analyses.effects import result as effects
from doe.analyses.global_sensitivity import result as global_sensitivity
from doe.analyses.one_at_a_time import result as one_at_a_time
from doe.analyses.sensitivity import result as sensitivity
from doe.document.blocks import Results


class Score(NamedTuple):
    """The place of one factor in one ranking."""

    rank: int | None
    size: float
    margin: float = 0.0
    """Half the interval of the size."""


Ranking = dict[str, Score]


def factor_rankings(results: Results) -> dict[str, dict[str, Ranking]]:
    """Return the rankings of the factors by response, then by method."""
    found: dict[str, dict[str, Ranking]] = {}
    for response, terms in effects.main_effects(results).items():
        if response not in results.get("selection", {}):  # a search ranks only a few factors
            found.setdefault(response, {})["effect"] = {x.term: _share(x) for x in terms}
    for response, slopes in sensitivity.Result.read(results).sensitivity.items():
        found.setdefault(response, {})["sensitivity"] = {
            x.name: Score(x.rank, abs(x.scaled), _margin(x.low, x.high)) for x in slopes
        }
    for response, ranges in one_at_a_time.Result.read(results).ranges.items():
        found.setdefault(response, {})["range"] = {x.name: Score(x.rank, x.swing) for x in ranges}
    sampled = global_sensitivity.Result.read(results)
    for response, methods in sampled.global_.items():
        for method, rows in methods.items():
            details = sampled.global_details[response][method]
            # Groups are not the factors of the other methods. A table has only its effects besides,
            # whose place its global indices take where they fit poorly.
            if sampled.global_groups or details.table_runs:
                continue
            key = details.index
            found.setdefault(response, {})[method] = {
                x.name: Score(x.rank, x.indices[key], x.indices.get(f"{key}_conf", 0)) for x in rows
            }
    return found


def _share(row: effects.Effect) -> Score:
    """A share goes with the effect's square, so it has twice the relative error."""
    margin = _margin(row.test.low, row.test.high) if row.test else 0.0
    return Score(row.rank, row.share, 2 * row.share * margin / abs(row.effect or math.inf))


def _margin(low: float | None, high: float | None) -> float:
    return 0.0 if low is None or high is None else (high - low) / 2
