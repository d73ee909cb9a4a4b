"""Members of a family that the net cannot tell apart, so that only their counts matter.

Two members are alike if exchanging their places maps the net onto itself. Markings that differ
only by such exchanges are then one state, exactly, for any measure that the exchanges leave alone.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from doe.core.parameter_graph import ParameterGraph
from doe.core.terms import Apply, Name, Number, Term, Tokens, tokens_in
from doe.flatnet.transitions import Transition
from doe.numerics.autodiff import Array

_UNORDERED = ("+", "*", "and", "or", "min", "max", "==", "!=")
_FEWEST_MEMBERS, _FEWEST_PLACES, _MOST_KINDS = 3, 10, 6
Swap = Mapping[str, str]


@dataclass(eq=False, repr=False)
class Symmetry:
    """The permutations of a family's members that leave the net as it is. They allow lumping."""

    _initial: Mapping[str, Term]
    _transitions: Sequence[Transition]
    _compiled: ParameterGraph
    _tracing: bool

    def __post_init__(self) -> None:
        self._names = list(self._initial)
        self._users: dict[str, set[Transition]] = defaultdict(set)
        for transition in self._transitions:
            counted = tokens_in([*transition.shape_terms(), transition.speed])
            for name in [*(self._names[place] for place in transition.arc_places()), *counted]:
                self._users[name].add(transition)
        self._as_written: dict[Transition, Hashable] = {}
        self.classes = [kind for members in self._families() for kind in self._kinds(members)]
        """The classes of symmetric members. Each member is given as its places."""
        number = {name: index for index, name in enumerate(self._names)}
        self._columns = [np.array([[number[p] for p in own] for own in x]) for x in self.classes]

    def canonical(self, counts: Array) -> Array:
        """Sort the members of each class by their tokens, in place, and return the counts."""
        for columns in self._columns:
            members = counts[:, columns]
            order = np.lexsort(np.moveaxis(members, 2, 0), axis=-1)
            counts[:, columns] = np.take_along_axis(members, order[:, :, None], axis=1)
        return counts

    def leaves_alone(self, terms: Iterable[Term], transitions: Sequence[str] = ()) -> bool:
        """Whether no exchange of members changes the terms or the set of named transitions."""
        chosen = [each for each in self._transitions if each.name in transitions]
        forms = [(term, self._form(term, {})) for term in terms]
        return all(
            self._keeps(chosen, swap)
            and all(self._form(term, swap) == form for term, form in forms)
            for first, *others in self.classes
            for swap in (_exchange(first, other) for other in others)
        )

    def _families(self) -> Iterator[list[list[str]]]:
        """The members that may be exchanged, each as the places that have one first index.

        Families that arcs join are exchanged together.
        """
        stems = {name: name.partition("[")[0] for name in self._names if name.endswith("]")}
        joined = {stem: {stem} for stem in stems.values()}
        for each in self._transitions:
            names = (self._names[place] for place in each.arc_places())
            together = set().union(*(joined[stems[name]] for name in names if name in stems))
            joined |= dict.fromkeys(together, together)
        for linked in dict.fromkeys(map(frozenset, joined.values())):
            members: dict[str, list[str]] = defaultdict(list)
            for name in (name for name, stem in stems.items() if stem in linked):
                members[name[:-1].partition("[")[2].partition(",")[0]].append(name)
            yield list(members.values())

    def _kinds(self, members: list[list[str]]) -> list[list[list[str]]]:
        """Sort members into classes of those that can be exchanged."""
        kinds: list[list[list[str]]] = []
        for member in members:
            kind = next((each for each in kinds if self._alike(each[0], member)), None)
            if kind is not None:
                kind.append(member)
            elif len(kinds) < _MOST_KINDS:
                kinds.append([member])
        return [kind for kind in kinds if len(kind) >= _FEWEST_MEMBERS]

    def _alike(self, one: list[str], other: list[str]) -> bool:
        if len(one) != len(other):
            return False
        swap = _exchange(one, other)
        starts = [[self._form(self._initial[name], {}) for name in own] for own in (one, other)]
        users = set().union(*(self._users[name] for name in swap))
        return starts[0] == starts[1] and self._keeps(users, swap)

    def _keeps(self, transitions: Iterable[Transition], swap: Swap) -> bool:
        """Whether an exchange of places maps some transitions onto themselves."""
        transitions = list(transitions)
        for each in transitions:
            if each not in self._as_written:
                self._as_written[each] = self._signature(each, {})
        before = Counter(self._as_written[each] for each in transitions)
        return before == Counter(self._signature(each, swap) for each in transitions)

    def _signature(self, own: Transition, swap: Swap) -> Hashable:
        names = self._names
        arcs = [
            frozenset((swap.get(names[p], names[p]), self._form(term, swap)) for p, term in each)
            for each in (own.inputs, own.outputs, own.inhibitors)
        ]
        terms = (own.guard, own.speed, own.servers, own.priority)
        return (*arcs, own.is_mean, *(term and self._form(term, swap) for term in terms))

    def _form(self, term: Term, swap: Swap) -> Hashable:
        """A key for a term after an exchange. It is equal for terms that mean the same."""
        if isinstance(term, Tokens):
            return swap.get(term.name, term.name)
        if isinstance(term, Apply):
            parts = [self._form(operand, swap) for operand in term.operands]
            unordered = term.operator in _UNORDERED
            return term.operator, frozenset(Counter(parts).items()) if unordered else tuple(parts)
        # Each member's own parameter has its own derivative, even where all have one value.
        if isinstance(term, Name) and not self._tracing:
            written = self._compiled.term(term.name)
            if isinstance(written, Name | Number):
                return self._form(written, swap)
        return term


def find_symmetry(
    initial: Mapping[str, Term],
    transitions: Sequence[Transition],
    compiled: ParameterGraph,
    tracing: bool,
) -> Symmetry | None:
    """A net's symmetry, or None if there is too little to gain or the net has clocks."""
    if sum("[" in name for name in initial) < _FEWEST_PLACES or any(t.delay for t in transitions):
        return None
    found = Symmetry(initial, transitions, compiled, tracing)
    places = sum(len(member) for members in found.classes for member in members)
    return found if places >= _FEWEST_PLACES else None


def _exchange(one: list[str], other: list[str]) -> Swap:
    return dict(zip([*one, *other], [*other, *one], strict=True))
