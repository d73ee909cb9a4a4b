"""Fold-overs, replicates, blocks, centre points and the run order of a chosen design.

Source: Box, Hunter and Hunter (2005).
"""

from dataclasses import replace

import numpy as np

from doe.designs.coded import crossed, from_coded, numeric_and_others
from doe.designs.design import Design, require_size, require_two_levels, two_nearest
from doe.language.errors import InputError, Location, listing
from doe.numerics.autodiff import Array
from doe.stats.aliasing import parity, recognise

_BLOCK_SEARCHES = 300


def folded(design: Design, reversed_factors: list[int], location: Location) -> Design:
    """Add a fold-over: the same runs again, with the levels of some factors reversed."""
    require_two_levels(design.factors, "a fold-over")
    mirror = design.runs ^ np.isin(np.arange(len(design.factors)), reversed_factors)
    runs = np.vstack([design.runs, mirror])
    if len(np.unique(runs, axis=0)) == len(np.unique(design.runs, axis=0)):
        hint = 'fold on one factor, as in fold = ["A"], or use replicates'
        raise InputError("this fold-over only repeats the same runs", location, hint)
    if design.name:
        return replace(design, runs=runs, name=f"folded {design.name}", notes=[])
    return replace(design, runs=runs)


def repeated(design: Design, replicates: int, blocks: int, location: Location) -> Design:
    """Replicate a design, and divide it into blocks.

    A block is one or more whole replicates where it can be. Otherwise the blocks split a regular
    fraction, and are confounded with some of its interactions.
    """
    require_size(len(design.runs) * replicates, location, "use fewer replicates")
    count = len(design.runs)
    copies = design.take(np.tile(np.arange(count), replicates))
    replicate = np.repeat(np.arange(replicates), count)
    if blocks == 1:
        return copies
    if replicates % blocks == 0:
        return replace(copies, blocks=replicate * blocks // replicates)
    within = blocks // replicates if blocks % replicates == 0 else blocks
    found = _confounded_blocks(design, within)
    if found is None:
        possible = [
            n for n in range(1, 4 * blocks) if replicates % n == 0 or _confounded_blocks(design, n)
        ]
        offers = " and ".join(map(str, two_nearest(possible, blocks)))
        cause = (
            f"this design cannot be split into {blocks} blocks without confounding a main effect"
        )
        hint = f"the nearest are {offers} blocks; or make each block a replicate"
        raise InputError(cause, location, hint)
    block = np.tile(found[0], replicates) + (replicate * within if within < blocks else 0)
    note = f"Confounded with blocks: {listing(found[1])}."
    return replace(copies, blocks=block, notes=[*design.notes, note])


def centred(design: Design, points: int, location: Location) -> Design:
    """Add `points` centre points to each block, for each combination of categorical levels."""
    numeric = numeric_and_others(design.factors, "a design with centre points")[0]
    is_numeric = np.array([factor.numeric for factor in design.factors])
    centre = crossed(design.factors, np.zeros((points, len(numeric))))
    blocks = 1 if design.blocks is None else int(design.blocks.max()) + 1
    require_size(len(design.runs) + blocks * len(centre), location, "use fewer centre points")
    matrix = np.vstack([np.where(is_numeric, 2 * design.runs - 1, design.runs), *[centre] * blocks])
    made = from_coded(design.kind, design.name, design.factors, matrix)
    block = design.blocks
    if block is not None:
        block = np.append(block, np.repeat(np.arange(blocks), len(centre)))
    return replace(made, notes=design.notes + made.notes, blocks=block)


def ordered(design: Design, seed: int | None, made: int = 0) -> Design:
    """Sort the runs by block. With a seed, also shuffle them within each block.

    The first `made` runs have been made already, and keep their places.
    """
    count = len(design.runs)
    place = np.minimum(np.arange(count), made)
    if design.blocks is not None:
        design = design.take(np.lexsort([design.blocks, place]))
    if seed is None:
        return design
    block = np.zeros(count) if design.blocks is None else design.blocks
    order = np.lexsort([np.random.default_rng(seed).random(count), block, place])
    return replace(design, standard_order=np.arange(count)).take(order)


def _confounded_blocks(design: Design, blocks: int) -> tuple[Array, list[str]] | None:
    """Return each run's block, and the terms that are confounded with the blocks.

    A seeded search keeps those terms to high orders. Returns None if it would lose a main effect.
    """
    found = None if design.corners is None else recognise(design.corners)
    if found is None or blocks.bit_count() != 1 or not 1 < blocks < 2 ** len(found[0].base):
        return None
    chains, random = found[0].chains(), np.random.default_rng(0)
    order = np.array([len(chain[0]) for chain in chains])
    words = np.arange(len(chains))

    def search(greedy: bool) -> tuple[list[int], Array]:
        chosen: list[int] = []
        span = np.zeros(1, dtype=int)
        while len(span) < blocks:
            lowest = order[words[:, None] ^ span].min(axis=1)
            score = lowest if greedy or chosen else np.minimum(lowest, 2)
            chosen.append(int(random.choice(np.flatnonzero(score == score.max()))))
            span = np.append(span, span ^ chosen[-1])
        return chosen, span[1:]

    searches = max(2, _BLOCK_SEARCHES * 256 // max(len(chains), 256))
    tries = [search(greedy=index == 0) for index in range(searches)]
    chosen, span = max(tries, key=lambda each: sorted(order[each[1]].tolist()))
    if order[span].min() < 2:
        return None
    block = sum(parity(found[1], word) << bit for bit, word in enumerate(chosen))
    lost = ["*".join(design.factors[factor].name for factor in chains[word][0]) for word in span]
    return np.asarray(block), lost
