"""Reads the conditions on a design's factors, which are written in the expression language."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from doe.campaign.design_request import DesignRequest
from doe.core import arithmetic
from doe.core.schema import Definition, ModelSections
from doe.core.terms import (
    COMPARISONS,
    CONDITIONS,
    Apply,
    Name,
    Number,
    Piecewise,
    Term,
    is_applied,
    names_in,
)
from doe.designs.design import Factor
from doe.designs.region import Condition, Region
from doe.engine.compilation import CompiledModel
from doe.engine.settings import owner_of
from doe.language import syntax
from doe.language.errors import InputError, unknown
from doe.language.parser import parse
from doe.language.source import Scalar, from_python
from doe.language.units import SPELLINGS
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.split import plain

Gap = Callable[[Array], Array]
_QUOTED = re.compile(r"""(["']).+?\1""")
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_ROUND_OFF = 1e-13
_STRICT = 1e-5
"""How far inside a strict inequality the runs stay, as a share of how far its gap varies."""
_FAR = 1e200
"""The gap of a comparison that no small step can change."""


def region_of(request: DesignRequest, written: list[Scalar]) -> Region:
    """Return the region in which the campaign's factors meet some conditions."""
    reader = _Reader(request)
    return Region(request.factors, [each for text in written for each in reader.read(text)])


class _Reader:
    def __init__(self, request: DesignRequest) -> None:
        self._request = request
        self._factors = {factor.name: factor for factor in request.factors}
        self._box = Region(request.factors)
        self._typical = self._box.in_box(np.random.default_rng(0).random((64, len(self._factors))))
        """Points that show how large the sides of a comparison are."""

    @cached_property
    def _compiled(self) -> CompiledModel:
        """The model, which gives meaning to names. Without one, an empty model stands in."""
        request = self._request
        if request.model:
            point = request.base
            for factor in request.factors:
                point = point.with_column(factor.name, factor.settings[:1], factor.location)
            return request.model.compiled(point)
        # A factor that is declared is not taken for a unit, as "day" would be in 10/day.
        table = {"kind": "", "parameters": dict.fromkeys(SPELLINGS.keys() & self._factors, 0)}
        sections = ModelSections.read(from_python(table, ""))
        return CompiledModel(Definition("", "", sections, {}, "", (), False), {}, {})

    def read(self, written: Scalar) -> Iterator[Condition]:
        """Yield a condition, or each of several that are joined by "and"."""
        # The language has no text, so a level in quotes is parsed as a name of the same length.
        masked = _QUOTED.sub(lambda found: "_" * len(found[0]), written.value)
        node = parse(replace(written, value=masked))
        term = self._compiled.top.term(node)
        if unit := self._time_unit(node, term):
            term = self._compiled.top.term(node, unit=unit)
        if not is_applied(term, *CONDITIONS, "if"):
            raise InputError("expected a condition", written.location, 'write, say, "a + b <= 10"')
        term = self._in_factors(term, written.value)
        if not names_in([term]):
            cause = "this condition depends on no factor"
            raise InputError(cause, written.location, "remove it, or vary what it names")
        for part in term.operands if is_applied(term, "and") else [term]:
            text = written.value if part is term else _text(part, written.value)
            is_equality = is_applied(part, "==") and self._can_move(part)
            gap = self._difference(part) if is_equality else self._gap(part, True)
            yield Condition(text, part.location, gap, is_equality)

    def _time_unit(self, node: syntax.Node, term: Term) -> str | None:
        """Return the unit of the parameters in a condition that has a time or a rate in it."""
        model, known = self._request.model, self._compiled.top.parameters
        parts = (syntax.with_rates(x, lambda word: word in known) for x in syntax.walk(node))
        timed = [x for part in parts for x in syntax.walk(part) if getattr(x, "unit", None)]
        if not timed:
            return None
        if model is None:
            cause = "without a model file the factors have no unit of time"
            raise InputError(cause, timed[0].location, "write a plain number, as the levels are")
        names = [name for name in names_in([term]) if name in self._compiled.parameters]
        units = {owner_of(model.definition, name).sections.time_unit for name in names}
        if len(units) > 1:
            cause = f"these parameters are in different units ({', '.join(sorted(units))})"
            raise InputError(
                cause, timed[0].location, "write plain numbers, in each one's own unit"
            )
        return next(iter(units), None)

    def _in_factors(self, term: Term, text: str) -> Term:
        """Return a term that names only factors, with levels and parameters spelt out."""
        if isinstance(term, Number):
            return term
        if isinstance(term, Name):
            return self._named(term, text)
        if not isinstance(term, Apply) or isinstance(term, Piecewise):
            cause = "a condition on the design cannot depend on a measure or on time"
            raise InputError(cause, term.location, "write it with factors and parameters")
        if term.operator in COMPARISONS and (comparison := self._with_level(term, text)):
            return comparison
        return replace(term, operands=tuple(self._in_factors(x, text) for x in term.operands))

    def _named(self, term: Name, text: str) -> Term:
        name, compiled = _word(term, text), self._compiled
        if factor := self._factors.get(name):
            if not _has_numbers(factor):
                hint = f"compare it with one of its levels, as in {name} == '{factor.levels[0]}'"
                raise InputError(f'the levels of "{name}" are not numbers', term.location, hint)
            return replace(term, name=name)
        if name not in compiled.parameters:
            what = "factor or parameter" if self._request.model else "factor"
            raise unknown(what, name, [*self._factors, *compiled.listed], term.location)
        if name in compiled.inputs:
            return Number(term.span, compiled.inputs[name])
        return self._in_factors(compiled.needed(name), "")

    def _with_level(self, term: Apply, text: str) -> Term | None:
        """Return the comparison of a categorical factor with a level's name, if this is one."""
        words = [_word(x, text) if isinstance(x, Name) else "" for x in term.operands]
        for side in (0, 1):
            factor, word = self._factors.get(words[side]), words[1 - side]
            if factor is None or factor.numeric or not word:
                continue
            levels = [str(level) for level in factor.levels]
            if word not in levels:
                if _has_numbers(factor) and word in {*self._factors, *self._compiled.parameters}:
                    return None
                where = term.operands[1 - side].location
                raise unknown(f'level of "{factor.name}"', word, levels, where)
            if not _has_numbers(factor) and term.operator not in ("==", "!="):
                cause = f'the levels of "{factor.name}" have no order'
                raise InputError(cause, term.location, "compare with == or !=")
            level = Number(term.span, float(_numbers(factor)[levels.index(word)]))
            operands = (Name(term.span, factor.name), level)
            return replace(term, operands=operands[::-1] if side else operands)
        return None

    def _value(self, term: Term, points: Array) -> Array:
        def column(leaf: Term) -> Array:
            assert isinstance(leaf, Name)
            factor = self._factors[leaf.name]
            values = points[:, list(self._factors).index(leaf.name)]
            return values if factor.numeric else _numbers(factor)[values.astype(int)]

        with np.errstate(all="ignore"):
            value = ad.value(plain(arithmetic.evaluate(term, column)))
        return np.broadcast_to(value, len(points))

    def _can_move(self, term: Term) -> bool:
        ranges = {axis.factor.name for axis in self._box.axes if axis.is_range}
        return bool(ranges.intersection(names_in([term])))

    def _gap(self, term: Term, wanted: bool) -> Gap:
        """Return the gap that is not positive where a condition has the `wanted` truth."""
        if is_applied(term, "not"):
            return self._gap(term.operands[0], not wanted)
        if is_applied(term, "and", "or"):
            gaps = [self._gap(operand, wanted) for operand in term.operands]
            combine = np.maximum if (term.operator == "and") == wanted else np.fmin
            return lambda points: combine.reduce([gap(points) for gap in gaps])
        if is_applied(term, "if"):
            then, otherwise = (self._gap(operand, wanted) for operand in term.operands[1:])
            test = self._gap(term.operands[0], True)
            return lambda points: np.where(test(points) <= 0, then(points), otherwise(points))
        if is_applied(term, *COMPARISONS) and self._can_move(term):
            return self._comparison(term, term.operator if wanted else _OPPOSITE[term.operator])
        return lambda x: np.where((np.abs(self._value(term, x)) > 0) == wanted, -_FAR, _FAR)

    def _comparison(self, term: Apply, operator: str) -> Gap:
        if operator == "==":
            difference = self._difference(term)
            return lambda points: np.abs(difference(points))
        typical = self._difference(term)(self._typical)
        margin = _STRICT * _size(typical - typical[::-1]) * (operator in ("<", ">", "!="))
        if all(not self._is_real(name) for name in names_in([term])):
            margin = min(margin, _STRICT)  # so that n < 1000000 keeps 999999
        if operator == "!=":
            difference = self._difference(term)
            return lambda points: margin - np.abs(difference(points))
        sign = 1 if "<" in operator else -1
        shifted = self._difference(term, sign * margin)
        return lambda points: sign * shifted(points)

    def _is_real(self, name: str) -> bool:
        return bool(self._box.continuous[list(self._factors).index(name)])

    def _difference(self, term: Term, shift: float = 0.0) -> Gap:
        """Return the left side less the right, which is exactly 0 where it is only round-off."""
        assert isinstance(term, Apply)
        size = sum(_size(self._value(side, self._typical)) for side in term.operands)

        def difference(points: Array) -> Array:
            left, right = (self._value(side, points) for side in term.operands)
            with np.errstate(invalid="ignore"):
                gap, noise = left - right + shift, _ROUND_OFF * (np.abs(left) + size)
            return np.where(np.abs(gap) < noise, 0.0, gap)

        return difference


def _size(values: Array) -> float:
    """Return the usual magnitude of some values."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _has_numbers(factor: Factor) -> bool:
    return all(isinstance(setting, float) for setting in factor.settings)


def _numbers(factor: Factor) -> Array:
    """Return what each level of a categorical factor counts as: its value, or else its place."""
    return np.array(factor.settings if _has_numbers(factor) else range(len(factor.levels)), float)


def _text(term: Term, text: str) -> str:
    return text[term.span.start : term.span.end]


def _word(term: Name, text: str) -> str:
    """Return a name, or the text in quotes that it stands for."""
    return _text(term, text)[1:-1] if _QUOTED.fullmatch(_text(term, text)) else term.name
