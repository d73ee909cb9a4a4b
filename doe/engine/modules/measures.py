"""Measures at many combinations of sizes, such as six subsystems of one to six copies each.

Each combination would have to be compiled by itself. Instead a measure is cut into the parts whose
shape varies. Each is solved for its own few sizes, and the arithmetic above is done at all points.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from doe.core.structure import MeasureValue
from doe.core.terms import Apply, Name, Number, Piecewise, Quantity, Term
from doe.engine import quantities
from doe.engine.batches import ERROR_FLOOR, Batch
from doe.engine.compilation import CompiledModel
from doe.engine.evaluation import Evaluation
from doe.engine.loop_iteration import settle
from doe.engine.model import Model, Progress
from doe.engine.modules.diagrams import by_modules, is_of_a_diagram
from doe.engine.modules.nets import by_subnets, is_of_a_split_net
from doe.engine.modules.tabulation import Anchor, NotModular, Tabulator, settings_behind
from doe.engine.options import Options
from doe.engine.settings import Points
from doe.formalisms.spn.net import Net
from doe.language.errors import DoeError, InvalidPoint
from doe.language.source import Scalar
from doe.numerics import autodiff as ad
from doe.numerics import batch, split

Finder = Callable[[CompiledModel], Term]
"""Finds the same part of a measure in the model as it is compiled for any sizes."""
_FEWEST, _FEWEST_LATER = 48, 12
"""The combinations of sizes from which it pays, at first and once the parts are known."""
_GAIN, _GAIN_IF_LARGE, _SMALL_BATCH = 2, 64, 20
_DEEPEST, _ANCHORS = 100, 32
_ARITHMETIC = "arithmetic"


class ModularSolver:
    """Solves points by parts where that pays. It keeps the parts for later requests."""

    def __init__(self) -> None:
        self._anchors: dict[object, Anchor] = {}

    def evaluate(
        self,
        model: Model,
        measures: Sequence[Scalar],
        points: Points,
        options: Options,
        progress: Progress,
    ) -> Evaluation | None:
        """Return the values and the failures, or None if the points are best solved as usual."""
        key = model, tuple(points.columns), points.duplicated, tuple(x.value for x in measures)
        fewest = _FEWEST_LATER if key in self._anchors else _FEWEST
        if len(points) < fewest or options.method == "simulation":
            return None
        with suppress(NotModular, DoeError), np.errstate(all="ignore"):
            anchor = self._anchors.get(key) or _anchor(model, measures, points)
            if (shapes := _shapes(model.compiled_for(anchor.point, measures), points)) < fewest:
                return None
            anchor.trim()
            found = _evaluated(Tabulator(anchor, points, shapes // anchor.gain, progress), measures)
            self._anchors[key] = anchor
            return found
        return None


def _shapes(compiled: CompiledModel, points: Points) -> int:
    """Return the number of combinations of sizes, or 0 if only one size varies."""
    names, top = set(compiled.sizes), compiled.top.structure
    if isinstance(top, Net) and len(top.whole.parts) > 1:  # its numbers of tokens count too
        names |= compiled.integers() & compiled.inputs.keys()
    sizes = [x for name in names if len(x := points.columns[name]) > 1]
    if len(sizes) < 2 or compiled.cuts or any(x.dtype == object for x in sizes):
        return 0
    return len(batch.distinct(np.array(sizes))[0])


def _anchor(model: Model, measures: Sequence[Scalar], points: Points) -> Anchor:
    """Return one of the points that can be solved exactly."""
    # The steps are uneven, so that they do not keep to one level of a factorial.
    for share in np.arange(_ANCHORS) * 0.618034 % 1:
        point = points.take([int(share * len(points))])
        with suppress(InvalidPoint):
            if _shapes(model.compiled_for(point, measures), points) < _FEWEST:
                break
            is_small = model.evaluate(measures, point).batch > _SMALL_BATCH
            return Anchor(model, measures, point, _GAIN if is_small else _GAIN_IF_LARGE)
    raise NotModular


def _evaluated(tabulate: Tabulator, measures: Sequence[Scalar]) -> Evaluation:
    count, compiled = len(tabulate.points), tabulate.base.compiled
    inputs = {name: tabulate.points.columns[name].astype(float) for name in compiled.inputs}
    whole = Batch(compiled, inputs, count, quantities.answer, settle)
    cutter, result = _Cutter(tabulate, whole), Evaluation.empty(measures, count)
    for measure in measures:
        term = cutter.cut(partial(CompiledModel.measure, written=measure))
        value, error = whole.estimate(term, ERROR_FLOOR)
        values = result.measures[measure.value]
        values.base[:], values.rest[:] = map(ad.value, split.parts(value))
        used = quantities.methods_of(whole, term).tolist()
        names = {x: "+".join(y for y in x.split("+") if y != _ARITHMETIC) for x in set(used)}
        values.error[:], values.method[:] = error, [names[x] or _ARITHMETIC for x in used]
    for settings, rows, error_ in reversed(tabulate.failures):
        # The fault may lie in a part that also has settings of the anchor, and not of these rows.
        if any(other & settings and other - settings for other in tabulate.used):
            raise NotModular
        result.discard(rows, error_)
    return result


class _Cutter:
    """Rewrites a measure so that a batch of all points can evaluate it.

    Each part that it tabulates becomes a quantity, whose answer it gives to that batch.
    """

    def __init__(self, tabulate: Tabulator, whole: Batch) -> None:
        self._tabulate, self._whole = tabulate, whole
        self._compiled, self._varying = whole.compiled, tabulate.varying
        self._parameters: dict[str, Term] = {}

    def cut(self, find: Finder, depth: int = 0) -> Term:
        compiled = self._compiled
        term = find(compiled)
        if not compiled.size_log.of(term) & self._varying and depth < _DEEPEST:
            if isinstance(term, Number) or (
                isinstance(term, Name) and term.name in compiled.inputs
            ):
                return term
            if isinstance(term, Apply) and not isinstance(term, Piecewise):
                finders = (partial(_operand, find, place) for place in range(len(term.operands)))
                return replace(term, operands=tuple(self.cut(x, depth + 1) for x in finders))
            if isinstance(term, Name) and "[" not in term.name:
                if term.name not in self._parameters:
                    inner = partial(CompiledModel.needed, name=term.name)
                    self._parameters[term.name] = self.cut(inner, depth + 1)
                return self._parameters[term.name]
            if is_of_a_diagram(compiled, term) and self._has_many_sizes(term):
                return self._answered(term, by_modules(self._tabulate, find))
            if is_of_a_split_net(compiled, term) and self._has_many_sizes(term):
                return self._answered(term, by_subnets(self._tabulate, find))
        return self._answered(term, self._tabulate(partial(_read, find)))

    def _has_many_sizes(self, term: Term) -> bool:
        return len(settings_behind(self._compiled, [term]) & self._varying) > 1

    def _answered(self, term: Term, answer: MeasureValue) -> Quantity:
        stand_in = Quantity(term.span, f"<part {len(self._whole.answers)}>", "down")
        self._whole.answers[stand_in] = answer
        return stand_in


def _operand(find: Finder, place: int, compiled: CompiledModel) -> Term:
    term = find(compiled)
    assert isinstance(term, Apply)
    return term.operands[place]


def _read(find: Finder, scope: Batch) -> tuple[MeasureValue, set[str]]:
    term = find(scope.compiled)
    value, error = scope.estimate(term, ERROR_FLOOR)
    found = MeasureValue(value, quantities.methods_of(scope, term), error)
    return found, settings_behind(scope.compiled, [term])
