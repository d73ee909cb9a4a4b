"""The convolution of entries with kernels, at the nodes of one panel.

The range of integration is cut into pieces on which both factors are polynomials, so Gauss
quadrature is exact. Each piece gives a block that pairs their coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE
from doe.solvers.smp.renewal.basis import Basis
from doe.solvers.smp.renewal.kernels import DENSITY, PENDING, STAYING, TABLES, Kernels
from doe.solvers.smp.renewal.piecewise import Piecewise, cover, span

_CHUNK = 256
"""Pieces whose blocks are made at once: few enough to stay in the processor's cache."""


class Panel:
    """The times of a panel: its start, then its nodes.

    Each is a base and an offset, so that a short age keeps its digits at a late time. The start
    stands for the limit from the right, and the end for the limit from the left.
    """

    def __init__(self, start: float, end: float, basis: Basis) -> None:
        self.start, self.end, self.width, self.basis = start, end, end - start, basis
        self.count = basis.terms + 1
        self.pieces = 0
        """How many pieces have been summed for it, which measures the work."""
        self.base: Array = np.append(np.full(basis.terms, start), end)
        self.offset: Array = np.concatenate([[0.0], self.width * basis.nodes[:-1], [0.0]])
        self.inwards: Array = np.zeros(self.count)
        self.inwards[[0, -1]] = TIE * start, -TIE * end

    def since(self, times: Array) -> Array:
        """The age of each of `times` at each time of the panel, as (count, times)."""
        return np.asarray((self.base[:, None] - times) + self.offset[:, None])

    def gap(self, time: Array, entry: Array, age: Array) -> Array:
        """time - entry - age, subtracted in the order that makes any cancellation exact."""
        larger, smaller = np.maximum(entry, age), np.minimum(entry, age)
        return np.asarray((self.base[time] - larger) - smaller + self.offset[time])


class Atoms(NamedTuple):
    """Entries that happen at exact times."""

    times: Array
    weights: Num
    """(atoms, 2, states): the probability, and its product with the motion of the time."""


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The parts of a convolution integral. Each pairs one panel of entries with one of kernels."""

    time: Array
    entry: Array
    kernel: Array
    blocks: Callable[[Array], Array]
    """Makes the blocks of some pieces, given in order, as (pieces, kernel terms, entry terms)."""

    def only(self, mask: Array) -> "_Pieces":
        """The pieces of a mask."""
        kept = np.flatnonzero(mask)
        time, entry, kernel = self.time[kept], self.entry[kept], self.kernel[kept]
        return _Pieces(time, entry, kernel, lambda index: self.blocks(kept[index]))

    def then(self, other: "_Pieces") -> "_Pieces":
        """These pieces, followed by the other's."""

        def blocks(index: Array) -> Array:
            mine = index < len(self.time)
            if mine.all():
                return self.blocks(index)
            theirs = other.blocks(index[~mine] - len(self.time))
            return np.concatenate([self.blocks(index[mine]), theirs])

        time, entry = np.append(self.time, other.time), np.append(self.entry, other.entry)
        return _Pieces(time, entry, np.append(self.kernel, other.kernel), blocks)

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """The indices and blocks of a few pieces at a time. To save memory, blocks are not kept."""
        for index in batch.chunks(np.arange(len(self.time)), _CHUNK):
            yield index, self.blocks(index)


def convolve(panel: Panel, history: Piecewise, kernels: Kernels, current: bool) -> tuple[Num, Num]:
    """The tables convolved with the entry densities.

    Returns the share of past panels, as (times, clocks, TABLES), and if the history is `current`,
    that of a unit density at each node of this panel, as (times, nodes, clocks, TABLES).
    """
    edges = np.append(history.edges, panel.end) if current else history.edges
    pieces = _overlaps(panel, edges, len(history), kernels).then(_points(panel, edges, kernels))
    own = pieces.entry == 2 * len(history)
    past = pieces.only(~own)
    used, index = np.unique(past.entry, return_inverse=True)
    entries = ad.stack(history.nodes[node] for node in used.tolist())
    known = _contract(panel, replace(past, entry=index), entries, kernels)
    return known, _response(panel, pieces.only(own), kernels) if current else ad.ZERO


def convolve_atoms(panel: Panel, atoms: Atoms, kernels: Kernels) -> tuple[Num, Array]:
    """The tables convolved with the atoms, and the density of wins of those at the panel's start.

    An atom that meets the atom of a deterministic clock makes another atom, and is left out.
    """
    system, basis, kinks = kernels.race.system, panel.basis, kernels.kinks
    ages = panel.since(atoms.times)
    for end in (0, -1):
        slack = abs(panel.inwards[end])
        kink = kinks[np.searchsorted(kinks, ages[end] + slack, side="right") - 1]
        ages[end] = np.where(np.abs(ages[end] - kink) <= slack, kink, ages[end])
    where = np.searchsorted(kernels.edges, ages, side="right") - 1
    where[-1] = np.searchsorted(kernels.edges, ages[-1]) - 1
    time, atom = np.nonzero(where >= 0)
    low, high = kernels.edges[where[time, atom]], kernels.edges[where[time, atom] + 1]
    x, moving = (ages[time, atom] - low) / (high - low), ad.is_traced(atoms.weights)

    def blocks(i: Array) -> Array:
        values = basis.at(x[i])
        if not moving:
            return values[..., None]
        return np.stack([values, -(values @ basis.slope) / (high[i] - low[i])[:, None]], axis=-1)

    pieces = _Pieces(time, atom, 2 * where[time, atom], blocks)
    known = _contract(panel, pieces, atoms.weights[:, : 1 + moving], kernels)
    if (where < 0).any():  # all the wins of an atom that is yet to come are pending
        waiting = ((where < 0) @ atoms.weights[:, 0])[:, system.owner] * kernels.wins
        known = known + waiting[:, :, None] * (np.arange(TABLES) == PENDING)
    known = known * (~system.fixed[:, None] | (np.arange(TABLES) == STAYING))

    fresh = ad.value(atoms.weights)[ages[0] == 0, 0].sum(axis=0)[system.owner]
    tabulated = ad.value(kernels.nodes)[0, 0, :, DENSITY]
    return known, ad.times(fresh, kernels.at_zero) - fresh * tabulated


def _overlaps(panel: Panel, edges: Array, past: int, kernels: Kernels) -> _Pieces:
    """The pieces in which a node of the entries meets a node of the kernels."""
    where = np.searchsorted(kernels.edges, panel.since(edges)) - 1
    oldest, youngest = where[:, :-1], where[:, 1:]
    within = oldest == youngest
    within[:, past:] = False

    # Runs of entry panels within one kernel panel.
    change = np.diff(within.astype(np.int8), prepend=0, append=0, axis=1)
    run_time, first = np.nonzero(change == 1)
    runs, run = cover(first, np.nonzero(change == -1)[1])
    # Entry panels that span kernel edges: a part at each end, and whole kernel panels between.
    cut_time, cut = np.nonzero(~within)
    old, young = oldest[cut_time, cut], youngest[cut_time, cut]
    between, which = cover(young + 1, old)
    young = np.where(young == old, -1, young)

    time = np.concatenate([run_time[run], cut_time, cut_time, cut_time[which]])
    entry = np.concatenate([runs, 2 * cut, 2 * cut, 2 * cut[which]])
    kernel = np.concatenate([2 * oldest[run_time, first][run], 2 * old, 2 * young, between])
    time, entry, kernel = (x[kernel >= 0] for x in (time, entry, kernel))

    s0, s1 = (edges[i] for i in span(entry))
    u0, u1 = (kernels.edges[i] for i in span(kernel))
    head, tail = panel.gap(time, s0, u0), -panel.gap(time, s1, u1)
    length = np.minimum(np.minimum(s1 - s0, u1 - u0), np.minimum(head, tail))
    # A sliver that is only the rounding of entry + age would spoil an exact zero.
    slack = np.abs(panel.inwards[time]) / 100
    keep = (length > 0) & ((head > slack) | (np.minimum(s0, u0) < 1e5 * slack))
    keep &= (tail > slack) | (np.minimum(s1, u1) < 1e5 * slack)
    time, entry, kernel, s0, s1, u0, u1, length = (
        x[keep] for x in (time, entry, kernel, s0, s1, u0, u1, length)
    )
    kernel_from = np.clip(panel.gap(time, s1, u0), 0, u1 - u0 - length) / (u1 - u0)
    entry_from = np.clip(panel.gap(time, s0, u1), 0, s1 - s0 - length) / (s1 - s0)
    # The age falls as the time of entry rises.
    origins = np.stack([kernel_from + length / (u1 - u0), entry_from])
    extents = np.stack([-length / (u1 - u0), length / (s1 - s0)])
    basis = panel.basis

    def blocks(i: Array) -> Array:
        left, right = basis.at(origins[:, i, None] + extents[:, i, None] * basis.gauss)
        right *= (length[i, None] * basis.gauss_weights)[..., None]
        return np.asarray(left.swapaxes(1, 2) @ right)

    return _Pieces(time, entry, kernel, blocks)


def _points(panel: Panel, edges: Array, kernels: Kernels) -> _Pieces:
    """The pieces in which a point mass of the kernels picks out the entry density at one time."""
    basis = panel.basis
    # Derivatives are differenced between the ends of panels. Were the two limits taken from
    # different sides, a jump of the entry density would be lost between them.
    side = -np.abs(panel.inwards) if ad.is_traced(kernels.nodes) else panel.inwards
    entered = panel.since(kernels.kinks) + side[:, None]
    where = np.searchsorted(edges, entered, side="right") - 1
    time, kink = np.nonzero((where >= 0) & (where < len(edges) - 1))
    entry = where[time, kink]
    width = edges[entry + 1] - edges[entry]
    x = np.clip(panel.gap(time, edges[entry], kernels.kinks[kink]) / width, 0, 1)

    def blocks(i: Array) -> Array:
        result = np.zeros((len(i), basis.terms, basis.terms))
        result[:, 0] = basis.at(x[i])
        result[:, 1] = -(result[:, 0] @ basis.slope) / width[i, None]
        return result

    return _Pieces(time, 2 * entry, kernels.first_point + kink, blocks)


def _contract(panel: Panel, pieces: _Pieces, entries: Num, kernels: Kernels) -> Num:
    """The sum over pieces of kernel · block · entry, as (times, clocks, TABLES)."""
    system, nodes = kernels.race.system, ad.value(kernels.nodes)
    if not len(pieces.time):
        return np.zeros((panel.count, system.clocks, TABLES))
    panel.pieces += len(pieces.time)
    used, index = np.unique(pieces.kernel, return_inverse=True)
    cell, terms = pieces.time * len(used) + index, panel.basis.terms

    def moments() -> Array:
        each = np.empty((len(cell), terms, system.states))
        for i, blocks in pieces.chunks():
            each[i] = blocks @ ad.value(entries)[pieces.entry[i]]
        summed = ad.sum_rows(each, cell, panel.count * len(used)).reshape(-1, system.states)
        by_clock: Array = np.ascontiguousarray(summed.T)[system.owner]
        return by_clock.reshape(system.clocks, panel.count, -1)

    def tables() -> Array:
        return np.reshape(nodes[used], (-1, system.clocks, TABLES)).transpose(1, 0, 2)

    def to_entries(gradient: Array) -> Array:
        by_clock = gradient.transpose(1, 0, 2) @ tables().transpose(0, 2, 1)
        by_state = ad.sum_rows(by_clock, system.owner, system.states)
        by_cell = by_state.reshape(system.states, -1, terms).transpose(1, 2, 0).copy()
        each = np.empty((len(cell), *entries.shape[1:]))
        for i, blocks in pieces.chunks():
            each[i] = blocks.swapaxes(1, 2) @ by_cell[cell[i]]
        return ad.sum_rows(each, pieces.entry, len(entries))

    def to_tables(gradient: Array) -> Array:
        by_clock = moments().transpose(0, 2, 1) @ gradient.transpose(1, 0, 2)
        result = np.zeros(nodes.shape)
        result[used] = by_clock.transpose(1, 0, 2).reshape(len(used), *nodes.shape[1:])
        return result

    result = (moments() @ tables()).transpose(1, 0, 2)
    return ad.primitive(result, (entries, to_entries), (kernels.nodes, to_tables))


def _response(panel: Panel, pieces: _Pieces, kernels: Kernels) -> Num:
    """The tables convolved with a unit entry density at each node of the panel."""
    nodes, terms = ad.value(kernels.nodes), panel.basis.terms
    used, index = np.unique(pieces.kernel, return_inverse=True)

    def matrix() -> Array:
        dense = np.zeros((panel.count, terms, len(used), terms))
        for i, blocks in pieces.chunks():
            dense[pieces.time[i], :, index[i]] = (blocks @ panel.basis.fit).swapaxes(1, 2)
        return dense.reshape(panel.count * terms, -1)

    def to_tables(gradient: Array) -> Array:
        result = np.zeros(nodes.shape)
        flat = matrix().T @ gradient.reshape(panel.count * terms, -1)
        result[used] = flat.reshape(len(used), *nodes.shape[1:])
        return result

    result = matrix() @ nodes[used].reshape(len(used) * terms, -1)
    result = result.reshape(panel.count, terms, *nodes.shape[2:])
    return ad.primitive(result, (kernels.nodes, to_tables))
