"""Solved values as the run store keeps them: arrays of numbers, and JSON for the rest.

A store may come from a colleague, so nothing in it is unpickled.
"""

import json
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from doe.engine.evaluation import Evaluation
from doe.engine.loops import Convergence, slowest
from doe.engine.options import Interval
from doe.numerics.autodiff import Array

_POINT = np.dtype(
    [("key", "<u8", 2), ("base", "<f8"), ("rest", "<f8"), ("error", "<f8"), ("method", "<u2")]
)


class Chunk(NamedTuple):
    """The stored values of one measure at some points."""

    numbers: bytes
    details: str


def packed(found: Evaluation, measure: str, keys: Array) -> Chunk:
    """Pack one measure for the store. Failed points are left out, so the next run retries them."""
    values = found.measures[measure]
    rows = np.setdiff1d(np.arange(len(keys)), list(found.failures)).astype(int)
    used = values.method[rows].tolist()
    methods = {name: number for number, name in enumerate(dict.fromkeys(used))}
    numbers = np.empty(len(rows), _POINT)
    numbers["key"], numbers["method"] = keys[rows], list(map(methods.__getitem__, used))
    for name in ("base", "rest", "error"):
        numbers[name] = getattr(values, name)[rows]
    intervals = {
        int(np.searchsorted(rows, row)): asdict(each) | {"deviations": each.deviations.tolist()}
        for row, each in values.intervals.items()
    }
    convergence = [asdict(each) for each in found.convergence]
    details = {"methods": list(methods), "intervals": intervals, "convergence": convergence}
    return Chunk(numbers.tobytes(), json.dumps(details))


def restore(chunks: list[Chunk], into: Evaluation, measure: str, keys: Array) -> Array:
    """Fill in the points that the chunks hold, and return their mask. The latest value wins."""
    known = np.zeros(len(keys), dtype=bool)
    numbers = [np.frombuffer(chunk.numbers, _POINT) for chunk in chunks]
    if not sum(map(len, numbers)):
        return known
    stored, values = np.concatenate(numbers), into.measures[measure]
    order = np.argsort(stored["key"][:, 0], kind="stable")
    place = order[np.searchsorted(stored["key"][order, 0], keys[:, 0], side="right") - 1]
    known = np.asarray((stored["key"][place] == keys).all(axis=1))
    rows = np.flatnonzero(known)
    rows = rows[np.argsort(place[rows], kind="stable")]
    for name in ("base", "rest", "error"):
        getattr(values, name)[rows] = stored[name][place[rows]]
    starts = np.cumsum([0, *map(len, numbers)])
    cuts = np.searchsorted(place[rows], starts)
    for index in np.flatnonzero(np.diff(cuts)).tolist():
        own, details = rows[cuts[index] : cuts[index + 1]], json.loads(chunks[index].details)
        methods = np.array(details["methods"], dtype=object)
        values.method[own] = methods[stored["method"][place[own]]]
        for row in own.tolist() if details["intervals"] else ():
            if found := details["intervals"].get(str(place[row] - starts[index])):
                found["deviations"] = np.array(found["deviations"])
                found["cautions"] = tuple(found["cautions"])
                values.intervals[row] = Interval(**found)
        loops = [
            Convergence(tuple(x["parameters"]), tuple(x["values"]), tuple(x["changes"]), x["error"])
            for x in details["convergence"]
        ]
        into.convergence = slowest([*into.convergence, *loops])
    return known
