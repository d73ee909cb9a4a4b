"""The choice of the factors of importance splitting from pilot runs, so that they need no tuning.

A marking's factor makes the markings that are at least as rare get a tenth of the visits that all
markings get without splitting. Each pilot uses the factors of the one before, and so reaches rarer
markings.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.solvers.simulation import tables
from doe.solvers.simulation.runner import NO_SPLITTING, Runner, Tally
from doe.solvers.simulation.tables import Plan, Rarity, Tables

_SHARE = 0.1
_BAND = np.log(3)  # markings that are this close in rarity get one factor
_MOST_COUNTS = 4096
_MOST_PILOTS, _PILOT_FIRINGS = 24, 100_000
_DEPTH_ALWAYS_SEEN, _DEPTH_PAST_NEED, _DEEPEST = 1e9, 1e3, 1e38
_ENOUGH_HITS, _FEWEST_SAMPLES = 30, 3
_PLAIN_VARIANCE = 30  # relative, for one firing: the first runs then see such episodes often


def explore(runner: Runner, plan: Plan, runs: int, wanted: Array) -> tuple[Rarity, Tally]:
    """Run deeper and deeper pilots, until past where the `wanted` rewards and counters are seen.

    Going further shows what plain simulation would miss: a rare failure with a long repair.
    """
    plan = plan._replace(learning=True, most_firings=float(_PILOT_FIRINGS))
    rarity, depth, stalled = NO_SPLITTING, 1.0, 0
    net = runner.nets[0]
    if not net.first_clocked and (net.transitions["law"] == tables.FIXED).all():
        return rarity, runner.run(plan, rarity, runs)  # with no chance, copies would all be alike
    for _ in range(_MOST_PILOTS):
        tally = runner.run(plan, rarity, runs)
        depth, need = max(depth, rarity.factors.max()), _needed(tally, wanted)
        enough = min(max(_DEPTH_ALWAYS_SEEN, need * _DEPTH_PAST_NEED), _DEEPEST)
        rarity = capped(learnt(runner.nets[0], tally), enough)
        stalled = stalled + 1 if rarity.factors.max() < 2 * depth else 0
        if depth >= enough or stalled > (1 if need < np.inf else 3):
            break
    return rarity, tally


def for_measuring(rarity: Rarity, pilot: Tally, wanted: Array) -> Rarity:
    """The factors for the real runs: no higher than is needed, and none unless something is rare.

    A failure with a long repair is rare even if its markings are not. So the test uses the variance
    that the episodes in rare markings would give plain simulation, and how many episodes give it.
    """
    need = _needed(pilot, wanted)
    amounts, _, squares, cubes = pilot.sums.by_level.sum(axis=(0, 2))[:, wanted]
    variance = squares / amounts**2 * (pilot.total(tables.PLAIN_FIRINGS) + pilot.runs)
    frequent = (variance < _PLAIN_VARIANCE) | (squares**3 / cubes**2 > _ENOUGH_HITS)
    if max(rarity.factors.max(), rarity.at_target) == 1 or (need < np.inf and frequent.all()):
        return NO_SPLITTING
    return capped(rarity, need)


def capped(rarity: Rarity, depth: float) -> Rarity:
    """The same factors, with none above `depth`."""
    factors, at_target = np.minimum(rarity.factors, depth), min(rarity.at_target, float(depth))
    return rarity._replace(factors=factors, at_target=at_target)


def _needed(tally: Tally, wanted: Array) -> float:
    """The factor up to which 99% of each wanted sum is gathered; infinite if one is unseen."""
    amounts, hits = tally.sums.by_level.sum(axis=0)[:2, :, wanted]
    if (hits.sum(axis=0) < _ENOUGH_HITS).any():
        return np.inf
    reached = np.cumsum(amounts, axis=0) >= 0.99 * amounts.sum(axis=0)
    return float(10 ** ((reached.argmax(axis=0).max(initial=0) + 1) / 2))


def learnt(net: Tables, tally: Tally) -> Rarity:
    """The factors that a pilot suggests.

    Among many equally rare markings few may be failures, so those get a factor of their own.
    """
    entries = tally.sums.by_level[:, 0, :, len(net.rewards)].sum()
    steps = tally.total(tables.PLAIN_FIRINGS) + tally.runs
    factor = float(min(_SHARE * steps / entries, _DEEPEST)) if entries else 0.0
    return _by_frequency(net, tally)._replace(at_target=factor if factor > 10 else 0.0)


def _by_frequency(net: Tables, tally: Tally) -> Rarity:
    """The factors by rarity. A small net's markings are rated singly, a large net's by place."""
    start = np.append(net.registers[0, : net.places], tally.runs)
    samples = np.vstack([start, tally.samples[tally.samples[:, -1] > 0]])
    counts = np.minimum(samples[:, :-1], _MOST_COUNTS - 2).astype(np.int64) * read_places(net)
    weights, width = samples[:, -1] / samples[:, -1].sum(), int(counts.max(initial=0)) + 2
    random = np.random.default_rng(0).integers(1, 2**28, net.places) * read_places(net)
    keys, which = np.unique(counts @ random, return_inverse=True)
    if len(keys) <= max(len(samples) / 30, 100):
        visits, sure = np.bincount(which, weights), np.bincount(which) >= _FEWEST_SAMPLES
        sure[which[0]] = True
        bands, factors = _bands(-np.log(visits[sure]), visits[sure])
        scores = 1.0 * random[:, None] * np.arange(width)
        return Rarity(scores, 1.0 * keys[sure], factors[bands], True)

    scores = np.array([_surprise(column, weights, width) for column in counts.T])
    scores /= _places_changed_with(net)[:, None]
    rarities = scores[np.arange(net.places), counts].sum(axis=1)
    factors = _bands(rarities, weights)[1]
    # Rounding must not put a marking on the other side of a boundary from where it was here.
    return Rarity(scores, rarities.min() + _BAND * np.arange(len(factors)) - 1e-9, factors, False)


def read_places(net: Tables) -> Array:
    """A mask of the places that anything depends on. The others only collect tokens."""
    read = np.concatenate([net.code[:, 2:].ravel(), net.formulas[:, 2]])
    tested = [net.arcs[own["inputs"] : own["changes"], 0] for own in net.transitions]
    return np.isin(np.arange(net.places), np.concatenate([read, *tested]))


def _bands(rarities: Array, weights: Array) -> tuple[Array, Array]:
    """The band of each rarity, and the factor of each band."""
    bands = ((rarities - rarities.min()) / _BAND).astype(int)
    this_or_rarer = np.cumsum(np.bincount(bands, weights)[::-1])[::-1]
    factors = _SHARE / this_or_rarer
    return bands, np.where(factors < 2, 1.0, np.minimum(factors, _DEEPEST))


def _surprise(counts: Array, weights: Array, width: int) -> Array:
    """Minus the logarithm of how common each token count is. Unseen ones are interpolated."""
    shares = np.bincount(counts, weights, width)
    seen = np.flatnonzero(shares)
    return np.asarray(np.interp(np.arange(width), seen, np.log(shares.max() / shares[seen])))


def _places_changed_with(net: Tables) -> Array:
    """For each place, how many places change with it on average, itself included.

    A token that leaves one place and enters another is one event, and must count once.
    """
    sizes, uses = np.zeros(net.places), np.zeros(net.places)
    for own in net.transitions:
        changed = net.arcs[own["changes"] : own["arcs_end"], 0]
        sizes[changed] += len(changed)
        uses[changed] += 1
    return np.maximum(sizes / np.maximum(uses, 1), 1)
