"""A method's indices as the rows and the details of the results."""

import itertools
from dataclasses import replace

import numpy as np

from doe.analyses.global_sensitivity.result import Details, Factor, Pair
from doe.analyses.values import ranked
from doe.stats.global_methods import fast
from doe.stats.global_methods.common import WIDE, Indices

ROUND_OFF = 1e-11  # of the response's own size; variation below it is not ranked


def rows_of(found: Indices, names: list[str], index: str) -> list[Factor]:
    # A factor with no influence gets indices such as 1e-32, which are only round-off.
    least = ROUND_OFF * np.abs(found.columns[index]).max()
    columns = {key: np.where(np.abs(x) < least, 0.0, x) for key, x in found.columns.items()}
    rows = [
        Factor(name=name, indices={key: float(x[i]) for key, x in columns.items()}, rank=None)
        for i, name in enumerate(names)
    ]
    # Factors that score no more than one with no influence are not told apart.
    return ranked(rows, [float(score) if score > found.floor else 0.0 for score in columns[index]])


def completed(details: Details, found: Indices, names: list[str]) -> Details:
    """Add how far the indices can be trusted, and those of pairs."""
    if found.disagreement is not None:
        converged = found.disagreement <= fast.TOLERANCE
        details = replace(details, disagreement=found.disagreement, converged=converged)
    keys = found.columns.keys() & {"total_conf", "first_order_conf", "share_conf"}
    if keys:
        widest = float(max(found.columns[key].max() for key in keys))
        converged = max(widest, found.drift or 0.0) <= WIDE
        details = replace(details, widest_interval=widest, drift=found.drift, converged=converged)
    if found.pairs:
        pairs = [
            Pair(
                first=names[i],
                second=names[j],
                indices={key: float(x[i, j]) for key, x in found.pairs.items()},
            )
            for i, j in itertools.combinations(range(len(names)), 2)
        ]
        pairs.sort(key=lambda pair: -pair.indices["second_order"])
        details = replace(details, pairs=pairs)
    return details
