"""The refusal of a net that has too many markings, as early as that is certain."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from doe.core.scope import Scope
from doe.flatnet.transitions import Markings, Transition
from doe.formalisms.spn.repetition import SearchTree, pumped_places
from doe.formalisms.spn.size_estimate import Size, least_size
from doe.language.errors import InvalidPoint, Location, SolveError, listing
from doe.language.limits import STATES
from doe.numerics.autodiff import Array
from doe.numerics.errors import TRY_SIMULATION

_SAMPLED_FROM = 800_000
"""The markings, or their worth in firings, from which a sample costs less than the search."""
_WITHIN_REACH = STATES.ceiling / 5
"""A lower bound above this leaves little hope, since it is often several times too low."""


@dataclass
class SizeWatch:
    """Follows the search of a net, and samples its markings once they are many."""

    initial: Markings
    transitions: Sequence[Transition]
    point: Scope
    location: Location
    _size: Size | None = None
    _weight: float = 1.0
    """For how many markings one counts, with its places and its firings."""

    def allows(self, used: float, each: float) -> bool:
        """Whether the net may still fit. The arguments are those of a `reachability.Watch`."""
        limit = STATES.value
        if self._size is None and used * limit > min(limit, _SAMPLED_FROM):
            self._size, self._weight = Size(0.0, 0.0), each * limit
            with suppress(InvalidPoint):  # the search reports it, if it gets that far
                net = self.initial, self.transitions, self.point
                self._size = least_size(*net, limit, _WITHIN_REACH)
        return self._size is None or self._size.surely <= limit

    def refusal(self, counts: Array, markings: int, firings: int) -> SolveError:
        """The error for a search that was stopped. `counts` are some of its markings, in order."""
        size, limit = self._size or Size(0.0, 0.0), STATES.value
        cause = f"the net has over {limit:,} markings"
        if size.surely > limit:
            cause += f" (a random sample of them shows at least {_rounded(size.surely):,})"
        elif markings <= limit:
            cause = (
                f"the net is too large at {markings:,} markings of "
                f"{len(self.initial.places):,} places, with {firings:,} firings"
            )
        error = too_large(self.initial, counts, cause, self.location)
        reach = _WITHIN_REACH / 3 if size.is_rising else _WITHIN_REACH
        hint = with_limit(error.hint, size.likely * self._weight, reach)
        return SolveError(error.cause, self.location, hint)


def with_limit(advice: str, needed: float, reach: float = STATES.ceiling) -> str:
    """Add to some advice how to raise the limit, unless the markings needed are out of reach."""
    if needed > reach:
        return advice
    if needed < 2 * STATES.value:
        return STATES.or_raise(advice)
    return f"{advice}; or set the environment variable {STATES.variable} above {_rounded(needed):,}"


def _rounded(number: float) -> int:
    """A number rounded down to two digits."""
    unit = int(10 ** max(int(math.log10(number)) - 1, 0))
    return int(number) // unit * unit


def refuse_unbounded(
    tree: SearchTree, transitions: Sequence[Transition], point: Scope, location: Location
) -> None:
    """Refuse a net whose first markings prove that it is beyond the highest limit."""
    with suppress(InvalidPoint):
        places, fired = pumped_places(tree, transitions, point, STATES.ceiling)
        if places:
            reached = int(tree.markings.tokens(places[0]).max())
            names = listing(f'"{name}"' for name in fired)
            cause = f"the net has over {STATES.ceiling:,} markings, as {names} can fire on and on"
            raise _growing(cause, places, reached, location)


def too_large(initial: Markings, counts: Array, cause: str, location: Location) -> SolveError:
    """The error for too large a net, which names the places that may be unbounded.

    A place is suspected if both it and the whole net hold more tokens than early in the search.
    """
    early = np.concatenate([initial.counts, counts[: len(counts) // 16]])
    peak = counts.max(axis=0, initial=0)
    gain = peak - early.max(axis=0).astype(np.int64)
    if gain.max() <= 0 or counts.sum(axis=1).max() <= early.sum(axis=1).max():
        return SolveError(cause, location, f"lower the token counts, or {TRY_SIMULATION}")
    order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
    names = list(initial.places)
    return _growing(cause, [names[index] for index in order], peak[order[0]], location)


def _growing(cause: str, places: list[str], reached: int, location: Location) -> SolveError:
    place, *others = (f'"{name}"' for name in places)
    cause += f"; the place {place} has reached {reached:,} tokens and may be unbounded"
    cause += f" (also growing: {listing(others)})" if others else ""
    hint = f"bound it with inhibitors = {{ {place} = 100 }} on the transitions that fill it"
    return SolveError(cause, location, f"{hint}, or {TRY_SIMULATION}")
