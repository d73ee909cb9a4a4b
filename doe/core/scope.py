"""The values of a model's parameters over a batch of points, computed when first needed."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from doe.core import arithmetic
from doe.core.arithmetic import Value
from doe.core.parameter_graph import ParameterGraph
from doe.core.terms import Name, Piecewise, Quantity, Term, Tokens, names_in, walk
from doe.language.errors import InputError, InvalidPoint
from doe.language.units import UNITS
from doe.numerics import autodiff as ad
from doe.numerics import batch, split
from doe.numerics.autodiff import Array, Num
from doe.numerics.split import Split, plain
from doe.solvers.periodic.averaging import WORST_DEPENDENCE, PhaseAverage

WORST_ERROR = 1e-5
TokenLookup = Callable[[str], Array]
"""Gives a place's tokens in some states, with shape (states, 1)."""


@dataclass
class Phases:
    """What a batch has seen of periodic parts that act together in the long run.

    Their mean jumps when periods fall out of step. The derivative by a parameter that would make
    them do so is taken with the phases `held`, as fractions of their periods.
    """

    periods: list[Num] = field(default_factory=list)
    ratios: list[Num] = field(default_factory=list)
    """The ratios of the periods that are in step. Both lists hold logarithms."""
    held: bool = False


class Scope:
    """Some points of a batch. `Root` is all of them; the other subclasses are views of it."""

    root: Root
    width: int
    unit: str
    """The time unit of the model that is being solved."""
    is_probe = False
    """Whether its values have been moved from the user's. Such values are not checked."""

    def parameter(self, name: str) -> Value:
        raise NotImplementedError

    def value(self, term: Term, tokens: TokenLookup | None = None) -> Value:
        """A term's value at each point. One that is close to 1 may be a `Split`."""

        def lookup(leaf: Term) -> Value:
            if isinstance(leaf, Name):
                if leaf.name in self.root.compiled.timed and not isinstance(self, _Epoch | _Nearby):
                    raise _not_constant(leaf)
                return self.parameter(leaf.name)
            if isinstance(leaf, Tokens):
                assert tokens
                return tokens(leaf.name)
            if isinstance(leaf, Quantity):
                return self._quantity(leaf)
            return self._piecewise(leaf, lookup)

        return arithmetic.evaluate(term, lookup, self.hold_still)

    def number(self, term: Term, tokens: TokenLookup | None = None) -> Num:
        """A term's value at each point, as one array."""
        return plain(self.value(term, tokens))

    def checked(self, term: Term, valid: Callable[[Array], Array], rule: str) -> Num:
        """A term's value, which must be `valid` at every point."""
        number = self.number(term)
        self.require(valid(ad.value(number)), term, number, rule)
        return number

    def whole(self, term: Term, what: str, least: int = 0) -> Array:
        """A term's value, which must be a whole number at every point."""
        number = arithmetic.whole(self.number(term))
        self.require(is_count(number, least), term, number, count_rule(what, least))
        return number

    def require(self, valid: Any, term: Term, number: Num, rule: str, where: str = "") -> None:
        """Refuse the batch if some value breaks a rule. The caller finds out which points do."""
        if np.all(valid):
            return
        wrong = np.broadcast_to(ad.value(number), np.shape(valid))[~valid][0]
        shown = "undefined" if np.isnan(wrong) else f"{wrong:.10g}"
        names = names_in([term])
        subject = f"{names[0]} is" if isinstance(term, Name) else "it is"
        cause = f"{rule}, but {subject} {shown}{where}"
        raise InvalidPoint(cause, term.location, self._blame(names))

    def select(self, points: Array) -> Scope:
        return self if len(points) == self.width else _Selection(self, points, self.unit)

    def in_unit(self, unit: str) -> Scope:
        return self if unit == self.unit else _Selection(self, np.arange(self.width), unit)

    def hold_still(self, x: Num, tolerance: ad.Operand = 1e-9) -> None:
        """Record that derivatives hold only while `x` stays as it is, such as at a tie.

        A derivative is undefined if a relative step of 1 in its parameter would move `x` by more
        than the tolerance.
        """
        if ad.is_traced(x):
            self.root.still.append(x / tolerance)

    def staggered(self, phase: Num) -> Num:
        """The phase by which a periodic part is staggered. See `Phases` for its derivative."""
        phases = self.root.phases
        return ad.primitive(ad.value(phase), (phase, lambda g: 0 * g if phases.held else g))

    def note_phases(self, average: PhaseAverage) -> None:
        """Tell the batch of periodic parts that act together, for its errors and derivatives."""
        root, periods = self.root, [cycle.period for cycle in average.cycles]
        if average.leaves_out_dependence:
            root.worst_error = WORST_DEPENDENCE
        root.phases.periods += [ad.log(x) for x in periods if ad.is_traced(x) and ad.value(x).all()]
        for cycle in average.in_step:
            first, *others = (periods[member] for member in cycle.group.members)
            root.phases.ratios += [ad.log(x / first) for x in others if ad.is_traced(x, first)]
            for gap in cycle.gaps:
                self.hold_still(gap)

    def nearby(self) -> Scope:
        """The same scope, with slightly other values of all that is being differentiated."""
        return _Nearby(self)

    def groups(self, names: Iterable[str]) -> list[Array]:
        """The points, in groups that agree on the values of some parameters."""
        return batch.groups(self.keys(names))

    def keys(self, names: Iterable[str]) -> Array:
        """An array whose columns are equal at two points only if the named parameters are."""
        rows = [np.zeros(self.width)]
        for name in self.root.untimed(names) if self.width > 1 else ():
            if name not in self.root.compiled.fixed:
                rows += [x for x in map(ad.value, split.parts(self.parameter(name))) if x.size > 1]
        return np.array(rows)

    def epochs(self, terms: Iterable[Term]) -> list[tuple[Num, Scope]]:
        """The epochs, or spans of time in which some terms are constant.

        Each is given as the time at which it begins, and the scope of the values during it.
        """
        compiled, terms = self.root.compiled, list(terms)
        timed = compiled.behind(names_in(terms)) & compiled.timed if compiled.timed else set()
        used = walk([*terms, *map(compiled.term, sorted(timed))])
        schedules = [term for term in used if isinstance(term, Piecewise)]
        if not schedules:
            return [(np.zeros(1), self)]
        times = {}
        for schedule in schedules:
            earliest = np.zeros(1)
            for step in schedule.operands[1::2]:
                time = self.number(step)
                at = ad.value(time)
                rule = "the times of piecewise must be finite, in order and not negative"
                self.require((at >= earliest) & np.isfinite(at), step, at, rule)
                if schedule.unit != self.unit:
                    time = time * float(UNITS[schedule.unit]) / float(UNITS[self.unit])
                times[schedule.unit, step], earliest = time, at
        changes = ad.stack(times.values())
        rank = np.argsort(np.argsort(ad.value(changes), axis=0, kind="stable"), axis=0)
        begins = ad.concatenate([np.zeros((1, 1)), ad.sort(changes)])
        return [
            (begins[epoch], _Epoch(self, dict(zip(times, rank < epoch, strict=True))))
            for epoch in range(len(times) + 1)
        ]

    def _quantity(self, quantity: Quantity) -> Value:
        raise NotImplementedError

    def _piecewise(self, term: Term, lookup: arithmetic.Lookup) -> Value:
        raise _not_constant(term)

    def _blame(self, names: list[str]) -> str:
        """A hint that names the settings or the lines from which a bad value came."""
        compiled = self.root.compiled
        behind = compiled.behind(names) & compiled.parameters.keys()
        sources = [name for name in reversed(compiled.order) if name in behind]
        given = [name for name in sources if compiled.is_set(name)]
        if given:
            return f"check the value given to {', '.join(given[:4])}"
        places = [f"{name} ({compiled.parameters[name].location.place})" for name in sources[:4]]
        return f"check {', '.join(places)}" if places else "correct the value"


class Root(Scope):
    """All the points of a batch, with what models record while they are solved."""

    def __init__(self, compiled: ParameterGraph, width: int, tracing: bool) -> None:
        self.root, self.compiled, self.width, self.unit = self, compiled, width, compiled.top.unit
        self.tracing = tracing
        """Whether derivatives are being taken."""
        self.still: list[Num] = []
        self.phases = Phases()
        self.worst_error = WORST_ERROR
        """The relative error above which a value is refused."""
        self.expected_points = width
        """The points of the whole request. They decide if a compiled solver is worth loading."""
        self.size = 1
        """Roughly how many numbers a point has needed, to size the next batch by."""

    def untimed(self, names: Iterable[str]) -> list[str]:
        """The names, with each that changes with time replaced by the constants that it uses."""
        compiled, names = self.compiled, list(names)
        behind = sorted(compiled.behind(name for name in names if name in compiled.timed))
        parameters = (name for name in [*names, *behind] if name in compiled.parameters)
        return [name for name in parameters if name not in compiled.timed]


class _Selection(Scope):
    """Some of the points of another scope, perhaps in another unit of time."""

    def __init__(self, parent: Scope, points: Array, unit: str) -> None:
        self.root, self.width, self.unit = parent.root, len(points), unit
        self._parent, self._points = parent, points

    def parameter(self, name: str) -> Value:
        return self._taken(self._parent.parameter(name))

    def _quantity(self, quantity: Quantity) -> Value:
        return self._taken(self._parent._quantity(quantity))

    def _taken(self, value: Value) -> Value:
        if isinstance(value, Split):
            return Split(*(batch.columns(part, self._points) for part in split.parts(value)))
        return batch.columns(value, self._points)


class _Epoch(Scope):
    """Another scope during one interval of time, in which no parameter changes."""

    def __init__(self, parent: Scope, passed: Mapping[tuple[str, Term], Array]) -> None:
        self.root, self.width, self.unit = parent.root, parent.width, parent.unit
        self._parent, self._passed = parent, passed
        self._values: dict[str, Value] = {}

    def parameter(self, name: str) -> Value:
        if name not in self.root.compiled.timed:
            return self._parent.parameter(name)
        if name not in self._values:
            self._values[name] = self.value(self.root.compiled.needed(name))
        return self._values[name]

    def select(self, points: Array) -> Scope:
        passed = {step: batch.columns(flags, points) for step, flags in self._passed.items()}
        return _Epoch(self._parent.select(points), passed)

    def _quantity(self, quantity: Quantity) -> Value:
        return self._parent._quantity(quantity)

    def _piecewise(self, term: Term, lookup: arithmetic.Lookup) -> Value:
        assert isinstance(term, Piecewise)
        terms = term.operands[::2]
        value, *later = (arithmetic.evaluate(each, lookup, self.hold_still) for each in terms)
        for step, after in zip(term.operands[1::2], later, strict=True):
            value = split.where(self._passed[term.unit, step], after, value)
        return value


class _Nearby(Scope):
    """Another scope with each parameter that is being differentiated moved slightly."""

    is_probe = True

    def __init__(self, parent: Scope) -> None:
        self.root, self.width, self.unit = parent.root, parent.width, parent.unit
        self._parent = parent

    def parameter(self, name: str) -> Value:
        # Each moves by its own amount, so that a difference of equal parameters moves too.
        return _moved(self._parent.parameter(name), 1 + zlib.crc32(name.encode()) / 2**32)

    def _quantity(self, quantity: Quantity) -> Value:
        return _moved(self._parent._quantity(quantity), 1.0)

    def _piecewise(self, term: Term, lookup: arithmetic.Lookup) -> Value:
        return self._parent._piecewise(term, lookup)


def _moved(value: Value, amount: float) -> Value:
    number = plain(value)
    if not ad.is_traced(number):
        return value
    return ad.value(number) * (1 - 1e-9 * amount) + 1e-30 * amount


def is_count(number: Array, least: int = 0) -> Array:
    return np.asarray((number == np.round(number)) & (number >= least) & (number < 2**31))


def count_rule(what: str, least: int = 0) -> str:
    return f"{what} must be a whole number from {least} to 2^31"


def _not_constant(term: Term) -> InputError:
    hint = "only rates, weights, branch probabilities and the arguments of delays can change"
    return InputError("this changes with time, and a constant is needed here", term.location, hint)
