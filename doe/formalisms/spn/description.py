"""What `doe check` says of a net."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from doe.core.families import stem_of
from doe.core.structure import Inspection
from doe.formalisms.spn.state_space import StateSpace
from doe.formalisms.spn.subnet import Subnet

_MOST_LISTED = 1000


def describe(
    size: dict[str, int], parts: Sequence[Subnet], spaces: Sequence[StateSpace]
) -> Inspection:
    """The sizes of a net's state spaces, with its dead transitions and absorbing states."""

    def count(key: str, number: int) -> None:
        size[key] = size.get(key, 0) + number

    lumped = " once lumped" if any(space.is_lumped for space in spaces) else ""
    is_split = len(parts) > 1
    size["tangible states" + lumped] = math.prod(len(space.markings) for space in spaces)
    dead: list[str] = []
    absorbing: list[str] = []
    for part, space in zip(parts, spaces, strict=True):
        graph, states = space.between_markings, len(space.expanded.state_nodes)
        vanishing = "vanishing markings in the parts" if is_split else "vanishing markings"
        count(vanishing, int(space.reachable.vanishing.sum()))
        if states > graph.nodes:
            count("states with their clocks", states)
        fired = set(space.reachable.case_transition.tolist())
        # In a lumped net one member's transitions may stand for those of all.
        stems = {stem_of(part.transitions[index].name) for index in fired if space.is_lumped}
        idle = (each.name for index, each in enumerate(part.transitions) if index not in fired)
        dead += [name for name in idle if stem_of(name) not in stems]
        stuck = np.ones(graph.nodes, dtype=bool)
        stuck[graph.source[graph.source != graph.target]] = False
        absorbing += map(space.markings.label, np.flatnonzero(stuck)[:_MOST_LISTED].tolist())
    if is_split:
        size["independent parts"] = len(parts)
    heading = "absorbing states of parts" if is_split else "absorbing states"
    return Inspection(size, {"dead transitions": dead, heading: absorbing})
