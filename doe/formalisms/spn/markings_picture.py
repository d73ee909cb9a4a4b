"""The graph of a net's tangible markings, or of the likeliest of them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from doe.core import state_picture
from doe.core.picture_data import Outline, Subject
from doe.core.solved import located
from doe.core.states import StateSolution
from doe.flatnet.transitions import Markings, Transition
from doe.formalisms.spn.net import Net
from doe.language.errors import DoeError
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array

_MOST_SPELT_OUT = 3
"""A marking with tokens in more places is labelled by how it differs from the initial one."""
_MOST_FOLLOWED = 50


def outline(subject: Subject) -> Outline | None:
    names, net = subject.names, subject.names.structure
    assert isinstance(net, Net)
    if not subject.solve_nets or not any(names.tokens):
        return None
    try:
        with located(names.location):
            size = net.inspect(subject.batch.in_unit(names.unit)).size
            count = size.get("tangible states", 0)
            if "tangible states once lumped" in size:
                subject.notes.append("the net's markings are not drawn: they have been lumped")
                return None
            if count > subject.most_markings:
                return None
            solution = subject.solution()
            assert isinstance(solution, StateSolution)
            return _graph(subject, net, solution)
    except DoeError as reason:
        subject.notes.append(f"the net's markings are not drawn: {reason.cause}")
        return None


def _graph(subject: Subject, net: Net, solution: StateSolution) -> Outline:
    graph, chances = solution.dynamics.graph, state_picture.long_run(solution)
    chosen, how = state_picture.choose(graph.source, graph.target, 0, solution.is_down, chances)
    places = {member.name: index for index, member in enumerate(subject.names.tokens)}
    counts = np.hstack([solution.tokens(place)[chosen] for place in places]).astype(np.int64)
    terms = [subject.names.term(m.entry, m.bindings) for m in subject.names.tokens]
    initial = np.array([subject.batch.whole(term, "tokens")[0] for term in terms], dtype=np.int64)
    starts = {x.tobytes() for x in _settled(subject, net, Markings(places, initial[None]))}
    as_changes = bool(np.count_nonzero(counts, axis=1).max() > _MOST_SPELT_OUT)

    def name(marking: Array) -> str:
        listed = marking != (initial if as_changes else 0)
        held = [f"{place}={marking[index]}" for place, index in places.items() if listed[index]]
        return ", ".join(held) or ("initial marking" if as_changes else "no tokens")

    inside = np.isin(graph.source, chosen) & np.isin(graph.target, chosen)
    ends = (np.searchsorted(chosen, x[inside]).tolist() for x in (graph.source, graph.target))
    firing = _firings(subject, net, Markings(places, counts))
    return {
        "kind": "states",
        "of": "net",
        "chosen": how,
        "as_changes": as_changes,
        "states": [
            {
                "name": name(marking),
                "count": 1,
                "down": bool(solution.is_down[state]) if net.has_system else None,
                "initial": marking.tobytes() in starts,
                "probability": chances.of([state]),
            }
            for state, marking in zip(chosen, counts, strict=True)
        ],
        "arrows": [
            {
                "from": source,
                "to": target,
                "labels": [each.name for each in firing[source, target]],
                "general": any(map(_is_general, firing[source, target])),
            }
            for source, target in sorted(set(zip(*ends, strict=True)))
            # A stage of a delay is a move that no transition makes.
            if source != target or (source, target) in firing
        ],
        "left_out": state_picture.left_out(chosen, solution.is_down, chances),
        "values": {},
    }


def _is_general(transition: Transition) -> bool:
    return transition.delay is not None and not transition.delay.is_exponential


def _firings(
    subject: Subject, net: Net, shown: Markings
) -> dict[tuple[int, int], list[Transition]]:
    """The timed transitions between markings. A solution has only their summed rates."""
    number = {marking.tobytes(): index for index, marking in enumerate(shown.counts)}
    found: dict[tuple[int, int], list[Transition]] = defaultdict(list)
    for transition in (each for each in net.transitions if not each.immediate):
        rows = _live(subject, transition, shown)
        after = transition.fire(shown[rows], subject.batch) if len(rows) else rows
        for source, marking in zip(rows.tolist(), after, strict=True):
            for end in _settled(subject, net, Markings(shown.places, marking[None])):
                if end.tobytes() in number:
                    found[source, number[end.tobytes()]].append(transition)
    return found


def _live(subject: Subject, transition: Transition, markings: Markings) -> Array:
    """The rows of the markings in which a transition is enabled and has a speed."""
    rows = transition.enabled(markings, subject.batch)[0]
    if not len(rows):
        return rows
    during = [values for _, values in subject.batch.epochs([transition.speed])]
    speeds = sum(ad.value(transition.speeds(markings[rows], x, check=False)) for x in during)
    return np.asarray(rows[np.broadcast_to(np.ravel(speeds) != 0, rows.shape)])


def _settled(subject: Subject, net: Net, marking: Markings) -> Iterator[Array]:
    """The tangible markings that one marking leads to at once."""
    waiting, seen = [marking], {marking.counts.tobytes()}
    while waiting and len(seen) <= _MOST_FOLLOWED:
        here = waiting.pop()
        enabled = {
            each: ad.scalar(subject.batch.number(each.priority, here.tokens))
            for each in net.transitions
            if each.priority and len(_live(subject, each, here))
        }
        if not enabled:
            yield here.counts[0]
        for each in (each for each in enabled if enabled[each] == max(enabled.values())):
            after = each.fire(here, subject.batch)
            if after.tobytes() not in seen:
                seen.add(after.tobytes())
                waiting.append(Markings(here.places, after))
