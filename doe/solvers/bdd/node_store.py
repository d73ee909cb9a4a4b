"""oxidd's managers, which hold the nodes of all decision diagrams in this process.

A manager has room for a fixed number of nodes, and all models share it. So when it is full, the
diagrams that are kept only to save time are dropped, and the work is tried once more. A model is
refused only if it does not fit by itself.
"""

import gc
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, TypeVar, cast
from weakref import WeakSet

from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from doe.language import limits
from doe.numerics.errors import NumericalError

_T = TypeVar("_T")
_Manager = TypeVar("_Manager", BDDManager, ZBDDManager)

# An operation recurses once for each variable, with about 200 bytes of stack. The first number is
# safe on a caller's stack of 1 MB, and the second on the 1 GB that oxidd gives its own threads.
_FEW_VARIABLES, _MOST_VARIABLES = 3_000, 2_000_000
_CACHED_OPERATIONS = 1 << 18
_POLL = 0.01  # seconds


class Keeper(Protocol):
    """Something that keeps decision diagrams only to save time."""

    def release(self, in_use: object) -> None:
        """Drop the diagrams that can be built again, unless they belong to `in_use`."""


keepers: WeakSet[Keeper] = WeakSet()
_managers: dict[tuple[type, int, int], Any] = {}


class TooManyNodes(NumericalError):
    """A model's decision diagram does not fit within the limit."""

    def __init__(self) -> None:
        advice = "name parts that belong together close to each other, or move some into submodels"
        super().__init__(
            f"the model needs over {limits.NODES.value:,} decision nodes",
            limits.NODES.or_raise(advice),
        )


def manager_for(kind: type[_Manager], variables: int) -> _Manager:
    """A shared manager with at least so many variables. Each reserves gigabytes of address space.

    A manager with one thread works on the caller's stack, which a deep diagram would overflow. With
    two, it hands each operation to its own threads, which costs about 10 microseconds.
    """
    if variables > _MOST_VARIABLES:
        raise NumericalError(
            f"the model has {variables:,} parts, and a decision diagram takes {_MOST_VARIABLES:,}",
            "move some into submodels",
        )
    nodes, threads = limits.NODES.value, 1 if variables <= _FEW_VARIABLES else 2
    if (kind, nodes, threads) not in _managers:
        _managers[kind, nodes, threads] = kind(nodes, _CACHED_OPERATIONS, threads)
    manager = _managers[kind, nodes, threads]
    manager.add_vars(max(0, variables - manager.num_vars()))
    return cast(_Manager, manager)


def with_room(build: Callable[[], _T], in_use: object = None) -> _T:
    """The result of `build`, which is called again if it overflows among other diagrams."""
    for _ in range(2):
        with suppress(DDMemoryError):
            return build()
        # Only now is the error gone, whose traceback kept the unfinished diagram alive.
        _make_room(in_use)
    raise TooManyNodes


def _make_room(in_use: object) -> None:
    """Drop the diagrams that are not in use, and free their nodes."""
    for keeper in list(keepers):
        keeper.release(in_use)
    gc.collect()
    for manager in list(_managers.values()):
        # oxidd starts a collection of its own when it is nearly full, and skips ours meanwhile.
        # That one began too early to find what was just released.
        while True:
            before = manager.gc_count()
            if manager.gc() or manager.gc_count() > before:
                break
            time.sleep(_POLL)
