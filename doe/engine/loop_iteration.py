"""Solves a loop of submodels by fixed-point iteration over a batch, with its derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from doe.core.arithmetic import Value
from doe.core.parameter_graph import Loop
from doe.core.scope import WORST_ERROR
from doe.engine.batches import Batch
from doe.engine.loops import Convergence
from doe.language.errors import InvalidPoint, NeedsSimulation, SolveError
from doe.numerics import autodiff as ad
from doe.numerics import fixed_point, split
from doe.numerics.autodiff import Array
from doe.numerics.errors import NumericalError
from doe.numerics.split import Split, plain


def settle(batch: Batch, loop: Loop) -> dict[str, Value]:
    """The values at a loop's cuts, by Anderson (1965) acceleration.

    The batch records how it went.
    """
    names = list(loop.guesses)

    def image(x: Split) -> tuple[Split, Array]:
        opened = _Opened(batch, loop, _by_name(names, x), tracing=False)
        estimates = [opened.estimate(batch.compiled.needed(name)) for name in names]
        values, errors = zip(*estimates, strict=True)
        opened.release()
        return _stacked(values, batch.width), ad.value(ad.stack(errors))

    def if_valid(x: Split) -> tuple[Split, Array] | None:
        try:
            return image(x)
        except InvalidPoint:
            return None

    guess = _stacked(map(batch.value, loop.guesses.values()), batch.width)
    try:
        found = fixed_point.solve(if_valid, guess, image(guess))
        if (found.error > WORST_ERROR).any():
            raise NumericalError(f"its estimated relative error is {found.error.max():.0e}")
    except NeedsSimulation as error:
        cause = f"a fixed point needs exact values of its models, and {error.cause}"
        raise SolveError(cause, error.location, "use exponential or Erlang delays") from None
    except NumericalError as error:
        cause = f"the fixed point of {', '.join(names)} did not converge: {error.cause}"
        hint = "try another first guess, or write the parts that interact as one net"
        raise SolveError(cause, loop.guesses[names[0]].location, hint) from None
    last = int(np.argmax(np.isfinite(found.changes).sum(axis=0)))
    reached = tuple(ad.value(plain(found.value))[:, last].tolist())
    changes = tuple(found.changes[:, last].tolist())
    batch.convergence.append(Convergence(tuple(names), reached, changes, float(found.error.max())))
    values = _by_name(names, found.value)
    return _with_derivatives(batch, loop, values) if batch.tracing else values


class _Opened(Batch):
    """A batch with given values at a loop's cuts. What is outside the loop comes from `outer`."""

    def __init__(self, outer: Batch, loop: Loop, cuts: Mapping[str, Value], tracing: bool) -> None:
        super().__init__(outer.compiled, {}, outer.width, outer.answer, outer.settle)
        self._outer, self._loop, self.tracing = outer, loop, tracing
        self._values, self.phases = dict(cuts), outer.phases

    def release(self) -> None:
        self._outer.size = max(self._outer.size, self.size)
        super().release()

    def _settle(self, cut: str) -> None:
        self._values[cut] = self._compute(cut)  # of another loop

    def _compute(self, name: str) -> Value:
        if name not in self._loop.members:
            value = self._outer.parameter(name)
            return value if self.tracing else _untraced(value)
        value = super()._compute(name)
        return self._outer.nudged(name, value) if self.tracing else value


def _with_derivatives(batch: Batch, loop: Loop, values: dict[str, Value]) -> dict[str, Value]:
    """Trace the fixed point. If x = g(x, p), then dx = (I - dg/dx)^-1 dg/dp dp."""
    shifts = [ad.watch(0.0, batch.width) for _ in values]
    cuts = dict(zip(values, map(split.shifted, values.values(), shifts), strict=True))
    opened = _Opened(batch, loop, cuts, tracing=True)
    nudged = (batch.nudged(name, opened.value(batch.compiled.needed(name))) for name in values)
    images = [ad.broadcast_to(plain(value), (batch.width,)) for value in nudged]
    slopes = np.array([ad.gradients(each, shifts) for each in images])
    gain = fixed_point.amplification(slopes.transpose(2, 0, 1))
    moves = ad.displacement(ad.stack(images))
    return {
        name: split.shifted(x, ad.elementwise(ad.value(moves), (moves, row.T.copy)).sum(axis=0))
        for (name, x), row in zip(values.items(), gain.transpose(1, 0, 2), strict=True)
    }


def _untraced(value: Value) -> Value:
    if isinstance(value, Split):
        return Split(ad.value(value.base), ad.value(value.rest))
    return ad.value(value)


def _stacked(values: Iterable[Value], width: int) -> Split:
    """The values as rows of one `Split`. Only a value near 1, like an availability, has a base."""
    parts = [split.parts(value) for value in values]
    stacked = (ad.value(ad.stack(each)) for each in zip(*parts, strict=True))
    base, rest = (np.broadcast_to(each, (len(parts), width)) for each in stacked)
    kept = (base == 1) & (np.abs(rest) <= 0.5) & (rest != 0)
    return Split(1.0 * kept, np.where(kept, rest, base + rest))


def _by_name(names: list[str], x: Split) -> dict[str, Value]:
    return {
        name: Split(base, rest) if base.any() else rest
        for name, base, rest in zip(names, ad.value(x.base), ad.value(x.rest), strict=True)
    }
