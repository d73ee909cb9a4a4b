"""The subordinated CTMC of an MRGP, which runs while one general delay does.

With generator Q, density g and survival S, it gives ∫ exp(Qt) g(t) dt, where the chain is when the
delay ends, and ∫ exp(Qt) S(t) dt, how long it is in each state until then.

Method: Gauss panels whose widths are powers of two. The matrices at one width's nodes are the
squares of those at the next smaller, so a stiff chain or a heavy tail costs only the logarithm of
its span. Nothing is subtracted. All panels are halved until every entry stands still.
"""

from __future__ import annotations

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.delay_panels import NODES, WEIGHTS, Mesh, Stretch, halves, stretches, unresolved
from doe.numerics.distributions import Deterministic, Distribution, Pareto
from doe.numerics.errors import TRY_SIMULATION, NumericalError
from doe.numerics.uniformization import exponential_of, squared

MAX_STATES = 1200
_TOLERANCE, _SMALLEST_JUDGED = 2e-9, 1e-100
_MOST_HALVINGS, _MOST_PANELS = 8, 20_000
_LEVELS_BELOW = 8  # under the finest panel, so that paths of many jumps are not cut short
_CHUNK_NUMBERS, _MAX_NUMBERS = 20_000, 3e8


def require_size(states: int) -> None:
    """Refuse a subordinated chain that is too large for dense matrices."""
    if states > MAX_STATES:
        raise _too_large(states)


def while_running(rates: Num, law: Distribution) -> Num:
    """The two integrals above from each state, as (2, states, states, points).

    `rates` is (states, states + 1, points). Its last column is for the moves that leave the chain.
    """
    states = len(rates)
    require_size(states)

    def solve(rates: Num, *parameters: Num) -> Num:
        remaining = iter(parameters)
        width = batch.width_of(rates, *parameters)
        square = ad.concatenate([rates, np.zeros((1, states + 1, width))]).transpose(2, 0, 1)
        own = law.map(lambda _: ad.broadcast_to(next(remaining), (width,)))
        return _converged(square, own)[:, :, :states, :states].transpose(1, 2, 3, 0)

    points = np.arange(batch.width_of(rates, *law.parameters()))
    parts = batch.chunks(points, _CHUNK_NUMBERS // (states + 8) ** 2)
    return batch.in_parts(parts, solve, rates, *law.parameters())


def _converged(rates: Num, law: Distribution) -> Num:
    """The integrals on finer and finer meshes, until two agree."""
    plain_rates, plain_law = ad.value(rates), law.map(ad.value)
    fastest = plain_rates.sum(axis=2).max(axis=1)
    meshes = [stretch.mesh(fastest) for stretch in stretches(plain_law)]
    coarse = ad.value(_integrals(plain_rates, plain_law, meshes))
    for _ in range(_MOST_HALVINGS):
        meshes = [{level + 1: halves(own) for level, own in mesh.items()} for mesh in meshes]
        fine = ad.value(_integrals(plain_rates, plain_law, meshes))
        agreed = (fine == coarse) | (np.abs(fine - coarse) <= _TOLERANCE * fine + _SMALLEST_JUDGED)
        if agreed[:, :, :-1, :-1].all() and (np.abs(fine[:, 0].sum(axis=2) - 1) < 1e-8).all():
            traced = ad.is_traced(rates, *law.parameters())
            return _integrals(rates, law, meshes) if traced else fine
        coarse = fine
    raise unresolved()


def _integrals(rates: Num, law: Distribution, meshes: list[Mesh]) -> Num:
    """Both integrals on the given meshes, as (points, 2, states, states)."""
    total: Num = ad.ZERO
    so_far: Num = np.eye(rates.shape[1])[None, None]
    parts = stretches(law)
    for stretch, mesh in zip(parts, meshes, strict=True):
        within, across = _over_stretch(stretch, rates, mesh)
        total, so_far = total + so_far @ within, so_far @ across[:, None]
    end = parts[-1].begin + parts[-1].length
    left = np.ones(len(rates)) if isinstance(law, Deterministic) else law.tails(end)[0]
    time_left: Num = ad.ZERO
    if isinstance(law, Pareto):
        time_left = ad.where(ad.value(law.shape) > 1, end * left / (law.shape - 1), np.inf)
    return total + ad.weigh(so_far, ad.stack([left, time_left]).transpose(1, 0)[:, :, None, None])


def _over_stretch(stretch: Stretch, rates: Num, mesh: Mesh) -> tuple[Num, Num]:
    """Both integrals from the start of the stretch, and exp(Q · length)."""
    rates, states = rates * stretch.length[:, None, None], rates.shape[1]
    _require_room(rates, mesh)
    leaving = rates.sum(2)
    clock = np.maximum(ad.value(leaving).max(axis=1, keepdims=True), 1e-300)
    base = max(max(mesh) + _LEVELS_BELOW, int(np.log2(clock.max())) + 6)
    jump = rates + (clock - leaving)[:, :, None] * np.eye(states)
    table = exponential_of(jump[:, None] * (np.append(NODES, 1) * 0.5**base)[:, None, None])
    panels = np.zeros(0)
    sums: Num = np.zeros((1, 0, 2, states, states))
    for level in range(base - 1, -1, -1):
        table = squared(table)
        if len(own := mesh.get(level, panels[:0])):
            weights = _weights(stretch, level, own).reshape(len(rates), -1, len(NODES))
            fresh = weights @ table[:, :-1].reshape(len(rates), len(NODES), -1)
            fresh = fresh.reshape(len(rates), len(own), 2, states, states)
            panels, sums = np.append(panels, own), ad.concatenate([sums, fresh], axis=1)
        if level and len(panels):
            order = np.argsort(panels)
            later = table[:, -1][:, None, None] @ sums[:, order[1::2]]
            panels, sums = panels[order[::2]] / 2, sums[:, order[::2]] + later
    return sums[:, 0], table[:, -1]


def _weights(stretch: Stretch, level: int, panels: Array) -> Num:
    """The weights for the density and for the survival, as (points, panels, 2, nodes)."""
    width = stretch.length * 0.5**level
    times = stretch.begin + (panels[:, None] + NODES).reshape(-1, 1) * width
    shape = (len(panels), len(NODES), -1)
    if isinstance(stretch.law, Deterministic):
        curves: list[Num] = [np.zeros(times.shape), np.ones(times.shape)]
    else:
        curves = [stretch.law.density(times), stretch.law.tails(times)[0]]
    mass, alive = (ad.weigh(x.reshape(*shape), WEIGHTS[:, None] * width) for x in curves)
    if panels[0] == 0 and not stretch.law.kinks():
        # A density may have a pole at 0, whose mass Gauss's rule would miss.
        missed = stretch.law.tails(width[None])[1] - mass[0].sum(0, keepdims=True)
        mass = mass + missed * np.eye(len(panels) * len(NODES), 1).reshape(*shape)
    return ad.stack([mass, alive]).transpose(3, 1, 0, 2)


def _require_room(rates: Num, mesh: Mesh) -> None:
    """Refuse a mesh with too many panels, or one whose matrices would not fit in memory."""
    sizes = [len(panels) for panels in mesh.values()]
    if sum(sizes) > _MOST_PANELS:
        raise unresolved()
    matrices = 8 * max(sizes)
    if ad.is_traced(rates):  # nothing is freed until the derivatives are known
        matrices = 16 * sum(sizes) + 22 * (max(mesh) + 30)
    if matrices * ad.value(rates).size > _MAX_NUMBERS:
        raise _too_large(rates.shape[1] - 1)


def _too_large(states: int) -> NumericalError:
    return NumericalError(
        f"{states:,} states in which one general delay runs are too many for the "
        "Markov regenerative solution",
        f"lower the token counts, or {TRY_SIMULATION}",
    )
